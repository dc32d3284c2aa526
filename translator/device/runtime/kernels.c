#include "kernels.h"

#include <math.h>

#include "simd.h"

#define NORM_EPSILON 1e-5f

static void pad(float *x, uint32_t count, float value) {
    for (uint32_t i = count; i < PAD16(count); i++) x[i] = value;
}

#if !defined(SIGN_ARMV7) && !defined(SIGN_ARMV7EM)
float sign_quantize(const float *x, uint32_t tiles, int8_t *bytes) {
    vector top = v_all(MIN_MAGNITUDE);
    for (uint32_t i = 0; i < 16 * tiles; i += LANES) top = v_max(top, v_abs(v_load(x + i)));
    float largest = v_largest(top);
    for (uint32_t i = 0; i < 16 * tiles; i += 8) v_narrow8(bytes + i, x + i, v_all(127 / largest));
    return largest / 127;
}

float sign_dot_tiles(const float *a, const float *b, uint32_t tiles) {
    vector sums = v_all(0), others = v_all(0);
    for (uint32_t i = 0; i < 16 * tiles; i += 2 * LANES) {
        sums = v_add_product(sums, v_load(a + i), v_load(b + i));
        others = v_add_product(others, v_load(a + i + LANES), v_load(b + i + LANES));
    }
    return v_total(v_add(sums, others));
}

void sign_add_scaled_tiles(float *sum, const float *x, float factor, uint32_t tiles) {
    for (; tiles--; sum += 16, x += 16)
        for (uint32_t i = 0; i < 16; i += LANES)
            v_store(sum + i, v_add_product(v_load(sum + i), v_load(x + i), v_all(factor)));
}
#endif

void sign_affine(const matmul_context *matmul, const blob_matrix *matrix, float *x, float *y) {
    const sign_model *model = matmul->model;
    const float *bias = AT(model, float, matrix->bias);
    uint32_t panels = PAD8(matrix->rows) / 8, tiles = PAD16(matrix->columns) / 16;
    pad(x, matrix->columns, 0);
    if (matrix->scales) {
        float scale = sign_quantize(x, tiles, matmul->bytes);
#ifdef SIGN_ARMV7EM
        sign_widen(matmul->bytes, tiles);
#endif
        sign_product_int8(AT(model, int8_t, matrix->weights), AT(model, uint16_t, matrix->scales), bias,
                          matmul->bytes, scale, panels, tiles, y);
    } else {
        sign_product(AT(model, float, matrix->weights), bias, x, panels, tiles, y);
    }
}

void sign_affine_batch(const matmul_context *matmul, const blob_matrix *matrix, float *x, float *y,
                       uint32_t frames, size_t stride) {
#ifdef SIGN_AVX2
    if (frames > 1) {
        for (uint32_t i = 0; i < frames; i++) pad(x + i * stride, matrix->columns, 0);
        sign_product_batch(AT(matmul->model, float, matrix->weights), AT(matmul->model, float, matrix->bias),
                           x, PAD8(matrix->rows) / 8, PAD16(matrix->columns) / 16, y, frames, stride);
        return;
    }
#endif
    for (; frames--; x += stride, y += stride) sign_affine(matmul, matrix, x, y);
}

void sign_pack(const sign_model *model, float *x, uint32_t count, void *row) {
    if (model->int8) {
        pad(x, count, 0);
        *(float *)row = sign_quantize(x, PAD16(count) / 16, (int8_t *)row + 4);
    } else {
        memcpy(row, x, 4 * count);
    }
}

void sign_unpack(const sign_model *model, const void *row, uint32_t count, float *x) {
    if (model->int8) {
        vector scale = v_all(*(const float *)row);
        const int8_t *bytes = (const int8_t *)row + 4;
        for (const float *end = x + count; x < end; x += 16, bytes += 16) {
            v_widen8(x, bytes, scale);
            v_widen8(x + 8, bytes + 8, scale);
        }
    } else {
        memcpy(x, row, 4 * count);
    }
}

float sign_dot(const float *a, const float *b, uint32_t count) {
    float sum = count >= 16 ? sign_dot_tiles(a, b, count / 16) : 0;
    for (uint32_t i = count & ~15u; i < count; i++) sum += a[i] * b[i];
    return sum;
}

void sign_scale(float *x, float factor, uint32_t count) {
    for (; count >= LANES; count -= LANES, x += LANES) v_store(x, v_mul(v_load(x), v_all(factor)));
    while (count--) *x++ *= factor;
}

void sign_add_scaled(float *sum, const float *x, float factor, uint32_t count) {
    for (uint32_t i = count & ~15u; i < count; i++) sum[i] += x[i] * factor;
    if (count >= 16) sign_add_scaled_tiles(sum, x, factor, count / 16);
}

void sign_add_products(float *sum, const float *a, const float *b, uint32_t count) {
    for (; count >= LANES; count -= LANES, sum += LANES, a += LANES, b += LANES)
        v_store(sum, v_add_product(v_load(sum), v_load(a), v_load(b)));
    while (count--) *sum++ += *a++ * *b++;
}

/* The rows and `middle` have room for PAD8(count). */
void sign_median5(const float *const rows[5], uint32_t count, float *middle) {
    for (uint32_t i = 0; i < count; i += LANES) {
        vector a = v_load(rows[0] + i), b = v_load(rows[1] + i), c = v_load(rows[2] + i),
               d = v_load(rows[3] + i);
        vector low = v_max(v_min(a, b), v_min(c, d)), high = v_min(v_max(a, b), v_max(c, d));
        v_store(middle + i, v_max(v_min(low, high), v_min(v_max(low, high), v_load(rows[4] + i))));
    }
}

uint32_t sign_argmax(const float *x, uint32_t count) {
    uint32_t best = 0;
    float top = x[0];
    for (uint32_t i = 1; i < count; i++)
        if (x[i] > top) top = x[best = i];
    return best;
}

/* Hoare's selection. */
float sign_select(float *values, int count, int rank) {
    for (int low = 0, high = count - 1; low < high;) {
        float pivot = values[rank];
        int i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot) i++;
            while (pivot < values[j]) j--;
            if (i > j) break;
            float moved = values[i];
            values[i++] = values[j];
            values[j--] = moved;
        }
        if (j < rank) low = i;
        if (rank < i) high = j;
    }
    return values[rank];
}

void sign_relu(float *x, uint32_t count) {
    for (uint32_t i = 0; i < count; i += LANES) v_store(x + i, v_max(v_load(x + i), v_all(0)));
}

void sign_normalize(float *x, uint32_t count) {
    vector sums = v_all(0);
    pad(x, count, 0);
    for (uint32_t i = 0; i < count; i += LANES) sums = v_add(sums, v_load(x + i));
    vector mean = v_all(v_total(sums) / (float)count);
    for (uint32_t i = 0; i < count; i += LANES) v_store(x + i, v_sub(v_load(x + i), mean));
    sign_scale(x, 1 / sqrtf(sign_dot(x, x, count) / (float)count + NORM_EPSILON), count);
}

/* e^x as 2^n e^r, with r within half of ln 2 and e^r by its series: good to a float's last bits. */
static inline vector exponential(vector x) {
    x = v_min(v_max(x, v_all(-87)), v_all(87));
    vector biased = v_add_product(v_all(ROUNDER + 127), x, v_all(1.44269504f));
    vector n = v_sub(biased, v_all(ROUNDER + 127));
    vector r = v_add_product(v_add_product(x, n, v_all(-0.693359375f)), n, v_all(2.12194440e-4f));
    vector sum = v_add_product(v_all(1.0f / 120), r, v_all(1.0f / 720));
    sum = v_add_product(v_all(1.0f / 24), r, sum);
    sum = v_add_product(v_all(1.0f / 6), r, sum);
    sum = v_add_product(v_all(0.5f), r, sum);
    sum = v_add_product(v_all(1), r, sum);
    return v_mul(v_add_product(v_all(1), r, sum), v_as_exponent(biased));
}

float sign_expf(float x) { return v_first(exponential(v_all(x))); }

/* x = 2^n m with m near 1, and log m = 2 atanh((m - 1) / (m + 1)) by its series. */
float sign_logf(float x) {
    uint32_t bits;
    memcpy(&bits, &x, 4);
    if (bits - 0x00800000u >= 0x7f000000u) return logf(x); /* not a positive, normal number */
    bits += 0x3f800000u - 0x3f3504f3u;                     /* so that m begins at the root of a half */
    float n = (float)((int32_t)(bits >> 23) - 127), m;
    bits = (bits & 0x007fffffu) + 0x3f3504f3u;
    memcpy(&m, &bits, 4);
    float s = (m - 1) / (m + 1), square = s * s;
    return n * 0.693147181f + s * (2 + square * (2.0f / 3 + square * (2.0f / 5 + square * (2.0f / 7))));
}

void sign_log_softmax(float *x, uint32_t count) {
    vector top = v_all(-1e30f), sums = v_all(0);
    pad(x, count, -1e30f);
    for (uint32_t i = 0; i < count; i += LANES) top = v_max(top, v_load(x + i));
    top = v_all(v_largest(top));
    for (uint32_t i = 0; i < count; i += LANES) sums = v_add(sums, exponential(v_sub(v_load(x + i), top)));
    vector total = v_all(sign_logf(v_total(sums)));
    for (uint32_t i = 0; i < count; i += LANES) v_store(x + i, v_sub(v_sub(v_load(x + i), top), total));
}

void sign_exp(float *x, uint32_t count) {
    for (uint32_t i = 0; i < count; i += LANES) v_store(x + i, exponential(v_load(x + i)));
}

void sign_sigmoid(float *x, uint32_t count) {
    for (uint32_t i = 0; i < count; i += LANES)
        v_store(x + i, v_add(v_all(1), exponential(v_sub(v_all(0), v_load(x + i)))));
    for (uint32_t i = 0; i < count; i++) x[i] = 1 / x[i];
}

void sign_tanh(float *x, uint32_t count) {
    sign_scale(x, 2, count);
    sign_sigmoid(x, count);
    for (uint32_t i = 0; i < count; i += LANES)
        v_store(x + i, v_add_product(v_all(-1), v_load(x + i), v_all(2)));
}
