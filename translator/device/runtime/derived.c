/* Operations that compute new features from others, as in translator/features/derived.py. */
#include <math.h>

#include "kernels.h"
#include "operations.h"

#define MIN_WINDOW 3

static int windows_open(operation *self, double rate, uint32_t inputs, arena *memory) {
    if (!sign_window_open(self, self->spec->seconds * rate, MIN_WINDOW)) return 0;
    self->history = TAKE(memory, float, (uint64_t)self->length *inputs);
    return 1;
}

/* An input's window with this sample, oldest first. Before its first sample, a signal is constant. */
static const float *slide_window(operation *self, uint32_t input, const float *sample) {
    uint32_t last = self->length - 1;
    float *window = self->history + (size_t)input * self->length, value = sample[self->columns[input]];
    for (uint32_t i = 0; i < last; i++) window[i] = self->seen ? window[i + 1] : value;
    window[last] = value;
    return window;
}

static int opposite_signs(float a, float b) { return (a < 0 && b > 0) || (a > 0 && b < 0); }

static float mean_of(const float *x, uint32_t count) {
    float sum = 0;
    for (uint32_t i = 0; i < count; i++) sum += x[i] - x[0]; /* exact for a constant */
    return x[0] + sum / (float)count;
}

static float root_mean_square(const float *x, uint32_t count, float centre) {
    float sum = 0;
    for (uint32_t i = 0; i < count; i++) sum += (x[i] - centre) * (x[i] - centre);
    return sqrtf(sum / (float)count);
}

static float mean_absolute(const float *x, uint32_t count, float centre) {
    float sum = 0;
    for (uint32_t i = 0; i < count; i++) sum += fabsf(x[i] - centre);
    return sum / (float)count;
}

static float statistic(uint32_t name, const float *x, uint32_t count, float rate) {
    float sum = 0;
    switch (name) {
    case STATISTIC_MEAN: return mean_of(x, count);
    case STATISTIC_DEVIATION: return root_mean_square(x, count, mean_of(x, count));
    case STATISTIC_MAD: return mean_absolute(x, count, mean_of(x, count));
    case STATISTIC_RMS: return root_mean_square(x, count, 0);
    case STATISTIC_MAV: return mean_absolute(x, count, 0);
    case STATISTIC_MAXIMUM: return x[sign_argmax(x, count)];
    case STATISTIC_MINIMUM:
        for (sum = x[0]; count--;) sum = x[count] < sum ? x[count] : sum;
        return sum;
    case STATISTIC_ZC:
        for (uint32_t i = 1; i < count; i++) sum += (float)opposite_signs(x[i], x[i - 1]);
        return sum * rate / (float)(count - 1);
    case STATISTIC_SSC:
        for (uint32_t i = 2; i < count; i++)
            sum += (float)opposite_signs(x[i] - x[i - 1], x[i - 1] - x[i - 2]);
        return sum * rate / (float)(count - 2);
    default: /* STATISTIC_WL */
        for (uint32_t i = 1; i < count; i++) sum += fabsf(x[i] - x[i - 1]);
        return sum * rate / (float)(count - 1);
    }
}

/* `values` names the statistics. Without any, it is the waveform length, as in format 1. */
static uint32_t statistic_count(const operation *self) { return max_u32(1, self->spec->values.count); }

static int statistics_valid(const operation *self) {
    for (uint32_t i = 0; i < self->spec->values.count; i++)
        if (!(self->values[i] >= 0 && self->values[i] < STATISTIC_COUNT)) return 0;
    return self->spec->columns.count % (1 + statistic_count(self)) == 0;
}

static int statistics_open(operation *self, double rate, arena *memory) {
    return windows_open(self, rate, self->spec->columns.count / (1 + statistic_count(self)), memory);
}

static int statistics_push(operation *self, float *sample) {
    uint32_t names = statistic_count(self), inputs = self->spec->columns.count / (1 + names);
    const uint16_t *output = self->columns + inputs;
    for (uint32_t input = 0; input < inputs; input++) {
        const float *window = slide_window(self, input, sample);
        for (uint32_t i = 0; i < names; i++) {
            uint32_t name = self->spec->values.count ? (uint32_t)self->values[i] : STATISTIC_WL;
            sample[*output++] = statistic(name, window, self->length, self->rate);
        }
    }
    self->seen = 1;
    return 1;
}

operation_type sign_statistics_type(void) {
    return (operation_type){statistics_valid, statistics_open, statistics_push};
}

static int correlations_valid(const operation *self) { return self->spec->columns.count % 3 == 0; }

static int correlations_open(operation *self, double rate, arena *memory) {
    return windows_open(self, rate, self->spec->columns.count / 3 * 2, memory);
}

static int correlations_push(operation *self, float *sample) {
    uint32_t pairs = self->spec->columns.count / 3;
    for (uint32_t pair = 0; pair < pairs; pair++) {
        const float *a = slide_window(self, 2 * pair, sample), *b = slide_window(self, 2 * pair + 1, sample);
        float aa = 0, bb = 0, ab = 0;
        for (uint32_t i = 0; i < self->length; i++) aa += a[i] * a[i], bb += b[i] * b[i], ab += a[i] * b[i];
        float norms = sqrtf(aa) * sqrtf(bb);
        sample[self->columns[2 * pairs + pair]] = norms > 0 ? ab / norms : 0;
    }
    self->seen = 1;
    return 1;
}

operation_type sign_correlations_type(void) {
    return (operation_type){correlations_valid, correlations_open, correlations_push};
}

/* Two columns and their difference, or the six features of two joints and of the rotation between them. */
static int angles_valid(const operation *self) {
    return self->spec->columns.count == 3 || self->spec->columns.count == 18;
}

static int angles_push(operation *self, float *sample) {
    const uint16_t *columns = self->columns;
    if (self->spec->columns.count == 3) {
        sample[columns[2]] = sample[columns[0]] - sample[columns[1]];
        return 1;
    }
    float first[6], axes[9];
    for (int i = 0; i < 6; i++) first[i] = sample[columns[i]], axes[i] = sample[columns[6 + i]];
    for (int i = 0; i < 3; i++)
        axes[6 + i] = axes[(i + 1) % 3] * axes[3 + (i + 2) % 3] - axes[(i + 2) % 3] * axes[3 + (i + 1) % 3];
    for (int i = 0; i < 6; i++) sample[columns[12 + i]] = sign_dot(first + i / 3 * 3, axes + i % 3 * 3, 3);
    return 1;
}

operation_type sign_angles_type(void) { return (operation_type){angles_valid, NULL, angles_push}; }
