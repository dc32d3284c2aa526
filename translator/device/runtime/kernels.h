/* Arithmetic on vectors. Where a vector is called padded, it has room for PAD16 of its length, and what lies
 * in that room is overwritten. */
#ifndef SIGN_KERNELS_H
#define SIGN_KERNELS_H

#include "blob.h"

#define PI_F 3.14159265f

/* Where a float32 product waits for its weights and memory is plentiful, frames share one pass over them. */
#if !defined(SIGN_PORTABLE) && defined(__AVX2__) && defined(__FMA__)
#define SIGN_AVX2
#define MAX_BATCH_FRAMES 16u
#else
#define MAX_BATCH_FRAMES 1u
#endif

static inline uint32_t batch_capacity(const sign_model *model) { return model->int8 ? 1 : MAX_BATCH_FRAMES; }

/* What a matrix product needs beside its operands. */
typedef struct {
    const sign_model *model;
    int8_t *bytes; /* room for the longest input, as int8 */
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

/* In place, on a padded vector. */
void sign_relu(float *x, uint32_t count);
void sign_normalize(float *x, uint32_t count);
void sign_log_softmax(float *x, uint32_t count);
void sign_exp(float *x, uint32_t count);
void sign_sigmoid(float *x, uint32_t count);
void sign_tanh(float *x, uint32_t count);

#endif
