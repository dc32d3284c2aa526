/* Matrix products in plain C. */
#include "kernels.h"
#include "simd.h"

#if !defined(SIGN_NEON) && !defined(SIGN_AVX2) && !defined(SIGN_ARMV7EM)

void sign_product(const float *weights, const float *bias, const float *x, uint32_t panels, uint32_t tiles,
                  float *y) {
    for (; panels--; bias += 8, y += 8) {
        float sums[8];
        memcpy(sums, bias, sizeof sums);
        for (uint32_t column = 0; column < 16 * tiles; column++, weights += 8)
            for (int row = 0; row < 8; row++) sums[row] += weights[row] * x[column];
        memcpy(y, sums, sizeof sums);
    }
}

void sign_product_int8(const int8_t *weights, const uint16_t *scales, const float *bias, const int8_t *x,
                       float scale, uint32_t panels, uint32_t tiles, float *y) {
    for (; panels--; scales += 8, bias += 8, y += 8) {
        int32_t sums[8] = {0};
        for (const int8_t *part = x; part < x + 16 * tiles; part += 16)
            for (int row = 0; row < 8; row++, weights += 16)
                for (int column = 0; column < 16; column++) sums[row] += weights[column] * part[column];
        for (int row = 0; row < 8; row++) {
            uint32_t bits = (uint32_t)scales[row] << 16;
            float row_scale;
            memcpy(&row_scale, &bits, 4);
            y[row] = bias[row] + (float)sums[row] * (row_scale * scale);
        }
    }
}

#endif
