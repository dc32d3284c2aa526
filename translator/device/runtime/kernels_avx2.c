/* Matrix products for x86-64 with AVX2 and FMA, and in float32 with AVX-512 where there is that too. */
#include "kernels.h"
#include "simd.h"

#ifdef SIGN_AVX2

/* A strip is one column of SPAN panels. `next` is the distance from one panel to the other. */
#ifdef __AVX512F__
#define SPAN 2u
#define TALLEST 3u /* strips in a block: its sums must fit the registers */
typedef __m512 strip;
static inline strip s_load(const float *x, size_t next) {
    __m512d low = _mm512_castpd256_pd512(_mm256_castps_pd(v_load(x)));
    return _mm512_castpd_ps(_mm512_insertf64x4(low, _mm256_castps_pd(v_load(x + next)), 1));
}
static inline strip s_add_product(strip sum, strip a, float b) {
    return _mm512_fmadd_ps(a, _mm512_set1_ps(b), sum);
}
static inline void s_store(float *x, strip a) { _mm512_storeu_ps(x, a); }
#else
#define SPAN 1u
#define TALLEST 6u
typedef vector strip;
static inline strip s_load(const float *x, size_t next) { return v_load(((void)next, x)); }
static inline strip s_add_product(strip sum, strip a, float b) { return v_add_product(sum, a, v_all(b)); }
static inline void s_store(float *x, strip a) { v_store(x, a); }
#endif

/* With constant `strips` and `frames`, the sums stay in registers, and each weight is loaded once for all the
 * frames. A sum is always taken column by column, so no result depends on how frames are grouped. */
__attribute__((always_inline)) static inline void blocks(const float *weights, const float *bias,
                                                         const float *x, uint32_t panels, size_t columns,
                                                         float *y, size_t stride, uint32_t frames,
                                                         uint32_t strips) {
    for (uint32_t first = 0; first < panels; first += strips * SPAN) {
        strip sums[TALLEST][4];
        const float *from[TALLEST];
        size_t next[TALLEST];
        for (uint32_t i = 0; i < strips; i++) { /* past the matrix's end, the last panel is read again */
            size_t panel = first + i * SPAN < panels ? first + i * SPAN : panels - 1;
            size_t step = panel + 1 < panels ? 8 : 0;
            from[i] = weights + 8 * panel * columns;
            next[i] = step * columns;
            for (uint32_t j = 0; j < frames; j++) sums[i][j] = s_load(bias + 8 * panel, step);
        }
        for (size_t column = 0; column < columns; column++) {
            strip parts[TALLEST];
            for (uint32_t i = 0; i < strips; i++) parts[i] = s_load(from[i] + 8 * column, next[i]);
            for (uint32_t j = 0; j < frames; j++)
                for (uint32_t i = 0; i < strips; i++)
                    sums[i][j] = s_add_product(sums[i][j], parts[i], x[j * stride + column]);
        }
        for (uint32_t i = 0; i < strips; i++)
            for (uint32_t j = 0; j < frames; j++)
                if (first + i * SPAN < panels) s_store(y + j * stride + 8 * (first + i * SPAN), sums[i][j]);
    }
}

void sign_product(const float *weights, const float *bias, const float *x, uint32_t panels, uint32_t tiles,
                  float *y) {
    blocks(weights, bias, x, panels, 16 * tiles, y, 0, 1, TALLEST);
}

void sign_product_batch(const float *weights, const float *bias, const float *x, uint32_t panels,
                        uint32_t tiles, float *y, uint32_t frames, size_t stride) {
    for (; frames >= 4; frames -= 4, x += 4 * stride, y += 4 * stride)
        blocks(weights, bias, x, panels, 16 * tiles, y, stride, 4, 3);
    for (; frames >= 2; frames -= 2, x += 2 * stride, y += 2 * stride)
        blocks(weights, bias, x, panels, 16 * tiles, y, stride, 2, TALLEST);
    if (frames) sign_product(weights, bias, x, panels, tiles, y);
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
        __m256i row_scales =
            _mm256_slli_epi32(_mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)scales)), 16);
        v_store(y, v_add_product(v_load(bias), rows, v_mul(_mm256_castsi256_ps(row_scales), v_all(scale))));
    }
}

#endif
