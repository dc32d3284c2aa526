/* Matrix products for x86-64 with AVX2 and FMA. */
#include "kernels.h"
#include "simd.h"

#ifdef SIGN_AVX2

void sign_product(const float *weights, const float *bias, const float *x, uint32_t panels, uint32_t tiles,
                  float *y) {
    for (; panels--; bias += 8, y += 8) {
        vector sums[8]; /* enough to hide the multiply-add's latency */
        for (int i = 0; i < 8; i++) sums[i] = i ? v_all(0) : v_load(bias);
        for (const float *part = x; part < x + 16 * tiles; part += 8, weights += 64)
            for (int i = 0; i < 8; i++)
                sums[i] = v_add_product(sums[i], v_load(weights + 8 * i), v_all(part[i]));
        for (int i = 0; i < 4; i++) sums[i] = v_add(sums[i], sums[i + 4]);
        v_store(y, v_add(v_add(sums[0], sums[1]), v_add(sums[2], sums[3])));
    }
}

void sign_product_int8(const int8_t *weights, const uint16_t *scales, const float *bias, const int8_t *x,
                       float scale, uint32_t panels, uint32_t tiles, float *y) {
    const __m256i ones = _mm256_set1_epi16(1), order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    for (; panels--; scales += 8, bias += 8, y += 8) {
        __m256i sums[4]; /* two rows each */
        for (int i = 0; i < 4; i++) sums[i] = _mm256_setzero_si256();
        for (const int8_t *part = x; part < x + 16 * tiles; part += 16) {
            /* The instruction multiplies unsigned by signed bytes, so the input's signs move to the weights.
             */
            __m256i input = _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)part));
            __m256i magnitudes = _mm256_abs_epi8(input);
            for (int i = 0; i < 4; i++, weights += 32) {
                __m256i rows = _mm256_sign_epi8(_mm256_loadu_si256((const void *)weights), input);
                sums[i] = _mm256_add_epi32(sums[i],
                                           _mm256_madd_epi16(_mm256_maddubs_epi16(magnitudes, rows), ones));
            }
        }
        __m256i totals =
            _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3]));
        vector rows = _mm256_cvtepi32_ps(_mm256_permutevar8x32_epi32(totals, order));
        __m256i own = _mm256_slli_epi32(_mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)scales)), 16);
        v_store(y, v_add_product(v_load(bias), rows, v_mul(_mm256_castsi256_ps(own), v_all(scale))));
    }
}

#endif
