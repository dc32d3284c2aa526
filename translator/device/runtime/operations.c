#include "operations.h"

#include <math.h>
#include <string.h>

#include "kernels.h"

#define MAX_WINDOW 65536

int sign_window_open(operation *self, double samples, uint32_t least) {
    if (!(samples <= MAX_WINDOW)) return 0;
    self->length = (uint32_t)fmax(least, rint(samples));
    return 1;
}

static int always_valid(const operation *self) { return (void)self, 1; }

static int bridge_valid(const operation *self) { return self->spec->values.count == self->features; }

static int bridge_open(operation *self, double rate, arena *memory) {
    (void)rate;
    self->history = TAKE(memory, float, self->features);
    if (memory->base) memcpy(self->history, self->values, 4 * self->features);
    return 1;
}

static int bridge_push(operation *self, float *sample) {
    if (self->features >= 16 && all_below(sample, self->features, MAX_SAMPLE)) {
        memcpy(self->history, sample, 4 * self->features);
        return 1;
    }
    for (float *last = self->history, *end = last + self->features; last < end; last++, sample++) {
        if (fabsf(*sample) < MAX_SAMPLE) *last = *sample;
        else *sample = *last;
    }
    return 1;
}

static int rms_open(operation *self, double rate, arena *memory) {
    if (!sign_window_open(self, self->spec->seconds * rate, 1)) return 0;
    self->history = TAKE(memory, float, (uint64_t)self->length * self->spec->columns.count);
    return 1;
}

/* The window is summed afresh, since a running sum would keep a spike's rounding error for ever. */
static int rms_push(operation *self, float *sample) {
    self->seen = min_u32(self->seen + 1, self->length);
    for (uint32_t i = 0; i < self->spec->columns.count; i++) {
        float *window = self->history + (size_t)i * self->length, *value = sample + self->columns[i];
        window[self->next] = *value;
        *value = sqrtf(sign_dot(window, window, self->seen) / (float)self->seen);
    }
    self->next = ring_index(self->next + 1, self->length);
    return 1;
}

static int log_valid(const operation *self) { return self->spec->values.count == self->spec->columns.count; }

static int log_push(operation *self, float *sample) {
    for (uint32_t i = 0; i < self->spec->columns.count; i++) {
        float *value = sample + self->columns[i];
        *value = sign_logf((*value < 0 ? 0 : *value) + self->values[i]);
    }
    return 1;
}

static int median_open(operation *self, double rate, arena *memory) {
    if (!sign_window_open(self, (self->spec->seconds * rate - 1) / 2, 0)) return 0;
    self->delay = self->length;
    self->length = 2 * self->delay + 1;
    self->history = TAKE(memory, float, (uint64_t)self->length *PAD8(self->features));
    self->work = TAKE(memory, float, self->length);
    return 1;
}

static int median_push(operation *self, float *sample) {
    size_t stride = PAD8(self->features);
    const float *rows = self->history;
    for (uint32_t copies = self->seen ? 1 : self->delay + 1; copies--;) {
        memcpy(self->history + self->next * stride, sample, 4 * self->features);
        self->next = ring_index(self->next + 1, self->length);
        self->seen = min_u32(self->seen + 1, self->length);
    }
    if (self->seen < self->length) return 0;
    if (self->length == 3 || self->length == 5) {
        const float *five[5]; /* counting two of three rows twice leaves their median as it is */
        for (uint32_t i = 0; i < 5; i++) five[i] = rows + ring_index(i, self->length) * stride;
        sign_median5(five, self->features, sample);
        return 1;
    }
    float *column = self->work;
    for (uint32_t i = 0; i < self->features; i++) {
        for (uint32_t j = 0; j < self->length; j++) column[j] = rows[j * stride + i];
        sample[i] = sign_select(column, (int)self->length, (int)self->delay);
    }
    return 1;
}

const float *sign_operation_latest(const operation *self) {
    uint32_t row = ring_index(self->next + self->length - 1, self->length);
    return self->history + (size_t)row * PAD8(self->features);
}

static operation_type type_of(uint32_t kind) {
    switch (kind) {
    case OPERATION_BRIDGE: return (operation_type){bridge_valid, bridge_open, bridge_push};
    case OPERATION_FILTER: return sign_filter_type();
    case OPERATION_RMS: return (operation_type){always_valid, rms_open, rms_push};
    case OPERATION_LOG: return (operation_type){log_valid, NULL, log_push};
    case OPERATION_MEDIAN: return (operation_type){always_valid, median_open, median_push};
    case OPERATION_STATISTICS: return sign_statistics_type();
    case OPERATION_CORRELATIONS: return sign_correlations_type();
    case OPERATION_ANGLES: return sign_angles_type();
    case OPERATION_TILT: return sign_tilt_type();
    case OPERATION_UNROLL: return sign_unroll_type();
    case OPERATION_AFFINE: return sign_affine_type();
    case OPERATION_TURN_RATE: return sign_turn_rate_type();
    default: return (operation_type){NULL, NULL, NULL};
    }
}

static operation unopened(const sign_model *model, const blob_operation *spec, uint32_t features) {
    return (operation){.push = type_of(spec->kind).push,
                       .spec = spec,
                       .columns = AT(model, uint16_t, spec->columns.at),
                       .values = AT(model, float, spec->values.at),
                       .features = features};
}

int sign_operation_valid(const sign_model *model, const blob_operation *spec, uint32_t features) {
    operation self = unopened(model, spec, features);
    return self.push && spec->seconds >= 0 && type_of(spec->kind).valid(&self);
}

int sign_operation_open(operation *self, const sign_model *model, const blob_operation *spec,
                        uint32_t features, double rate, arena *memory) {
    operation_type type = type_of(spec->kind);
    *self = unopened(model, spec, features);
    self->rate = (float)rate;
    return !type.open || type.open(self, rate, memory);
}
