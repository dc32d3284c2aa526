/* Matrix products for 64-bit ARM, with the NEON instructions that every such core has. */
#include "kernels.h"
#include "simd.h"

#if defined(SIGN_NEON) && defined(__aarch64__)

void sign_product(const float *weights, const float *bias, const float *x, uint32_t panels, uint32_t tiles,
                  float *y) {
    for (; panels--; bias += 8, y += 8) {
        vector low = v_load(bias), high = v_load(bias + 4), odd_low = v_all(0), odd_high = v_all(0);
        for (const float *part = x; part < x + 16 * tiles; part += 16) {
            for (int i = 0; i < 16; i += 4, weights += 32) {
                vector input = v_load(part + i);
                low = vfmaq_laneq_f32(low, v_load(weights), input, 0);
                high = vfmaq_laneq_f32(high, v_load(weights + 4), input, 0);
                odd_low = vfmaq_laneq_f32(odd_low, v_load(weights + 8), input, 1);
                odd_high = vfmaq_laneq_f32(odd_high, v_load(weights + 12), input, 1);
                low = vfmaq_laneq_f32(low, v_load(weights + 16), input, 2);
                high = vfmaq_laneq_f32(high, v_load(weights + 20), input, 2);
                odd_low = vfmaq_laneq_f32(odd_low, v_load(weights + 24), input, 3);
                odd_high = vfmaq_laneq_f32(odd_high, v_load(weights + 28), input, 3);
            }
        }
        v_store(y, v_add(low, odd_low));
        v_store(y + 4, v_add(high, odd_high));
    }
}

void sign_product_int8(const int8_t *weights, const uint16_t *scales, const float *bias, const int8_t *x,
                       float scale, uint32_t panels, uint32_t tiles, float *y) {
    while (panels--) {
        int32x4_t sums[8];
        for (int row = 0; row < 8; row++) sums[row] = vdupq_n_s32(0);
        for (const int8_t *part = x; part < x + 16 * tiles; part += 16) {
            int8x16_t input = vld1q_s8(part);
            for (int row = 0; row < 8; row++, weights += 16) {
                int8x16_t line = vld1q_s8(weights);
                int16x8_t pairs = vmlal_high_s8(vmull_s8(vget_low_s8(line), vget_low_s8(input)), line, input);
                sums[row] = vpadalq_s16(sums[row], pairs);
            }
        }
        for (int row = 0; row < 8; row += 4, scales += 4, bias += 4, y += 4) {
            int32x4_t totals =
                vpaddq_s32(vpaddq_s32(sums[row], sums[row + 1]), vpaddq_s32(sums[row + 2], sums[row + 3]));
            vector own = vreinterpretq_f32_u32(vshll_n_u16(vld1_u16(scales), 16));
            v_store(y, v_add_product(v_load(bias), vcvtq_f32_s32(totals), v_mul(own, v_all(scale))));
        }
    }
}

#endif
