/* Arithmetic on vectors. Where a vector is called padded, it has room for PAD16 of its length, and what lies
 * in that room is overwritten. */
#ifndef SIGN_KERNELS_H
#define SIGN_KERNELS_H

#include <math.h>

#include "blob.h"

#define PI_F 3.14159265f

/* Where a float32 product waits for its weights and memory is plentiful, frames share one pass over them. */
#if !defined(SIGN_PORTABLE) && defined(__AVX2__) && defined(__FMA__)
#define SIGN_AVX2
#define MAX_BATCH_FRAMES 16u
#else
#define MAX_BATCH_FRAMES 1u
#endif

/* A Cortex-M with DSP instructions and a floating-point unit. Its int8 product takes the input in 16 bits. */
#if !defined(SIGN_PORTABLE) && defined(__GNUC__) && defined(__ARM_FEATURE_DSP) && defined(__ARM_FP) &&       \
    __ARM_ARCH_PROFILE == 'M'
#define SIGN_ARMV7EM
#define INPUT_VALUE_BYTES 2u
void sign_widen(int8_t *bytes, uint32_t tiles);
#else
#define INPUT_VALUE_BYTES 1u
#endif

static inline uint32_t batch_capacity(const sign_model *model) {
    return model->int8 || is_pooled(model) ? 1 : MAX_BATCH_FRAMES;
}

static inline float clipped(float value, float limit) {
    return fabsf(value) > limit ? copysignf(limit, value) : value;
}
static inline float or_zero(float value) { return isnan(value) ? 0 : value; }
/* A standardised feature's difference, as the network takes it. */
static inline float scaled_change(float now, float before, float step, float limit) {
    return or_zero(clipped((now - before) / step, limit));
}

/* What a matrix product needs beside its operands. */
typedef struct {
    const sign_model *model;
    int8_t *bytes; /* room for the longest input, with INPUT_VALUE_BYTES a value */
} matmul_context;

/* y = matrix x + bias. Both are padded. */
void sign_affine(const matmul_context *matmul, const blob_matrix *matrix, float *x, float *y);
/* The same for up to `batch_capacity` frames, which lie `stride` floats apart. */
void sign_affine_batch(const matmul_context *matmul, const blob_matrix *matrix, float *x, float *y,
                       uint32_t frames, size_t stride);

/* The products of each instruction set, over `panels` of 8 rows and `tiles` of 16 columns. */
void sign_product(const float *weights, const float *bias, const float *x, uint32_t panels, uint32_t tiles,
                  float *y);
#ifdef SIGN_AVX2
void sign_product_batch(const float *weights, const float *bias, const float *x, uint32_t panels,
                        uint32_t tiles, float *y, uint32_t frames, size_t stride);
#endif
void sign_product_int8(const int8_t *weights, const uint16_t *scales, const float *bias, const int8_t *x,
                       float scale, uint32_t panels, uint32_t tiles, float *y);

/* Over one or more `tiles` of 16 values. Quantising is symmetric, to 127 at the most, and gives the scale. */
#define MIN_MAGNITUDE 1e-20f
float sign_quantize(const float *x, uint32_t tiles, int8_t *bytes);
float sign_dot_tiles(const float *a, const float *b, uint32_t tiles);
void sign_add_scaled_tiles(float *sum, const float *x, float factor, uint32_t tiles);

/* Between a padded vector and a row of `row_bytes`. */
void sign_pack(const sign_model *model, float *x, uint32_t count, void *row);
void sign_unpack(const sign_model *model, const void *row, uint32_t count, float *x);

float sign_dot(const float *a, const float *b, uint32_t count);
void sign_scale(float *x, float factor, uint32_t count);
void sign_add_scaled(float *sum, const float *x, float factor, uint32_t count);
void sign_add_products(float *sum, const float *a, const float *b, uint32_t count);
void sign_median5(const float *const rows[5], uint32_t count, float *middle);
uint32_t sign_argmax(const float *x, uint32_t count);
/* The value that would stand at `rank` if they were sorted. It reorders them. */
float sign_select(float *values, int count, int rank);

/* A quick test that no value is NaN or reaches the limit. For a long vector it may fail although none does.
 */
static inline int all_below(const float *x, uint32_t count, float limit) {
    if (count >= 16) return sign_dot(x, x, count) < limit * limit / 2;
    while (count && fabsf(x[count - 1]) < limit) count--;
    return !count;
}

/* As expf and logf, to about a float's last bit, in far fewer instructions. The exponential stops at e^+-87.
 */
float sign_expf(float x);
float sign_logf(float x);

/* In place, on a padded vector. */
void sign_relu(float *x, uint32_t count);
void sign_normalize(float *x, uint32_t count);
void sign_log_softmax(float *x, uint32_t count);
void sign_exp(float *x, uint32_t count);
void sign_sigmoid(float *x, uint32_t count);
void sign_tanh(float *x, uint32_t count);

#endif
