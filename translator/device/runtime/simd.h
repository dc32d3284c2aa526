/* A vector of floats, and the few operations that the kernels need. -DSIGN_PORTABLE asks for plain C. */
#ifndef SIGN_SIMD_H
#define SIGN_SIMD_H

#include <stdint.h>
#include <string.h>

#include "kernels.h"

/* Added to a float below 2^22, it leaves the nearest integer in the low bits. */
#define ROUNDER 12582912.0f

#if !defined(SIGN_PORTABLE) && defined(__ARM_NEON)
#define SIGN_NEON
#define LANES 4u
#include <arm_neon.h>

typedef float32x4_t vector;
static inline vector v_all(float x) { return vdupq_n_f32(x); }
static inline vector v_load(const float *x) { return vld1q_f32(x); }
static inline void v_store(float *x, vector a) { vst1q_f32(x, a); }
static inline vector v_add(vector a, vector b) { return vaddq_f32(a, b); }
static inline vector v_sub(vector a, vector b) { return vsubq_f32(a, b); }
static inline vector v_mul(vector a, vector b) { return vmulq_f32(a, b); }
static inline vector v_min(vector a, vector b) { return vminq_f32(a, b); }
static inline vector v_max(vector a, vector b) { return vmaxq_f32(a, b); }
static inline vector v_abs(vector a) { return vabsq_f32(a); }
#ifdef __aarch64__
static inline vector v_add_product(vector sum, vector a, vector b) { return vfmaq_f32(sum, a, b); }
#else
#define SIGN_ARMV7
static inline vector v_add_product(vector sum, vector a, vector b) { return vmlaq_f32(sum, a, b); }
#endif
static inline vector v_as_exponent(vector a) {
    return vreinterpretq_f32_u32(vshlq_n_u32(vreinterpretq_u32_f32(a), 23));
}
static inline float v_first(vector a) { return vgetq_lane_f32(a, 0); }
static inline float v_total(vector a) {
    float32x2_t half = vadd_f32(vget_low_f32(a), vget_high_f32(a));
    return vget_lane_f32(vpadd_f32(half, half), 0);
}
static inline float v_largest(vector a) {
    float32x2_t half = vmax_f32(vget_low_f32(a), vget_high_f32(a));
    return vget_lane_f32(vpmax_f32(half, half), 0);
}
static inline int16x4_t v_low_halves(const float *x, vector factor) {
    return vmovn_s32(vreinterpretq_s32_f32(v_add_product(v_all(ROUNDER), v_load(x), factor)));
}
static inline void v_narrow8(int8_t *bytes, const float *x, vector factor) {
    vst1_s8(bytes, vmovn_s16(vcombine_s16(v_low_halves(x, factor), v_low_halves(x + 4, factor))));
}
static inline void v_widen8(float *x, const int8_t *bytes, vector factor) {
    int16x8_t halves = vmovl_s8(vld1_s8(bytes));
    v_store(x, v_mul(vcvtq_f32_s32(vmovl_s16(vget_low_s16(halves))), factor));
    v_store(x + 4, v_mul(vcvtq_f32_s32(vmovl_s16(vget_high_s16(halves))), factor));
}

#elif defined(SIGN_AVX2)
#define LANES 8u
#include <immintrin.h>

typedef __m256 vector;
static inline vector v_all(float x) { return _mm256_set1_ps(x); }
static inline vector v_load(const float *x) { return _mm256_loadu_ps(x); }
static inline void v_store(float *x, vector a) { _mm256_storeu_ps(x, a); }
static inline vector v_add(vector a, vector b) { return _mm256_add_ps(a, b); }
static inline vector v_sub(vector a, vector b) { return _mm256_sub_ps(a, b); }
static inline vector v_mul(vector a, vector b) { return _mm256_mul_ps(a, b); }
static inline vector v_min(vector a, vector b) { return _mm256_min_ps(a, b); }
static inline vector v_max(vector a, vector b) { return _mm256_max_ps(a, b); }
static inline vector v_abs(vector a) { return _mm256_andnot_ps(v_all(-0.0f), a); }
static inline vector v_add_product(vector sum, vector a, vector b) { return _mm256_fmadd_ps(a, b, sum); }
static inline vector v_as_exponent(vector a) {
    return _mm256_castsi256_ps(_mm256_slli_epi32(_mm256_castps_si256(a), 23));
}
static inline float v_first(vector a) { return _mm256_cvtss_f32(a); }
static inline float v_total(vector a) {
    __m128 half = _mm_add_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    half = _mm_add_ps(half, _mm_movehl_ps(half, half));
    return _mm_cvtss_f32(_mm_add_ss(half, _mm_movehdup_ps(half)));
}
static inline float v_largest(vector a) {
    __m128 half = _mm_max_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    half = _mm_max_ps(half, _mm_movehl_ps(half, half));
    return _mm_cvtss_f32(_mm_max_ss(half, _mm_movehdup_ps(half)));
}
static inline void v_narrow8(int8_t *bytes, const float *x, vector factor) {
    __m256i whole = _mm256_cvtps_epi32(v_mul(v_load(x), factor));
    __m128i halves = _mm_packs_epi32(_mm256_castsi256_si128(whole), _mm256_extracti128_si256(whole, 1));
    _mm_storeu_si64(bytes, _mm_packs_epi16(halves, halves));
}
static inline void v_widen8(float *x, const int8_t *bytes, vector factor) {
    v_store(x, v_mul(_mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadu_si64(bytes))), factor));
}

#else
#define LANES 1u

typedef float vector;
static inline vector v_all(float x) { return x; }
static inline vector v_load(const float *x) { return *x; }
static inline void v_store(float *x, vector a) { *x = a; }
static inline vector v_add(vector a, vector b) { return a + b; }
static inline vector v_sub(vector a, vector b) { return a - b; }
static inline vector v_mul(vector a, vector b) { return a * b; }
static inline vector v_min(vector a, vector b) { return a < b ? a : b; }
static inline vector v_max(vector a, vector b) { return a > b ? a : b; }
static inline vector v_abs(vector a) { return a < 0 ? -a : a; }
static inline vector v_add_product(vector sum, vector a, vector b) { return sum + a * b; }
static inline vector v_as_exponent(vector a) {
    uint32_t bits;
    memcpy(&bits, &a, 4);
    bits <<= 23;
    memcpy(&a, &bits, 4);
    return a;
}
static inline float v_first(vector a) { return a; }
static inline float v_total(vector a) { return a; }
static inline float v_largest(vector a) { return a; }
static inline void v_narrow8(int8_t *bytes, const float *x, vector factor) {
    for (int i = 0; i < 8; i++) {
        float rounded = x[i] * factor + ROUNDER;
        uint32_t bits;
        memcpy(&bits, &rounded, 4);
        bytes[i] = (int8_t)((int)((bits + 128) & 255) - 128);
    }
}
static inline void v_widen8(float *x, const int8_t *bytes, vector factor) {
    for (int i = 0; i < 8; i++) x[i] = bytes[i] * factor;
}
#endif

#endif
