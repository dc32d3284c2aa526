/* Operations that take the wearing out of a signal, in place, as in translator/features/invariants.py. */
#include <math.h>

#include "kernels.h"
#include "operations.h"

/* `values` is the world's vertical axis, and 1 if the quaternion is the inverse one. */
static int tilt_valid(const operation *self) {
    return self->spec->columns.count == 4 && self->spec->values.count == 2 && self->values[0] >= 0 &&
           self->values[0] < 3;
}

static int tilt_open(operation *self, double rate, arena *memory) {
    (void)rate;
    self->history = TAKE(memory, float, 4);
    return 1;
}

static int tilt_push(operation *self, float *sample) {
    /* The axes in cyclic order, with the vertical one last. */
    uint32_t vertical = (uint32_t)self->values[0];
    float *at[4] = {sample + self->columns[0]}, now[4], *before = self->history;
    for (uint32_t i = 1; i < 4; i++) at[i] = sample + self->columns[1 + (vertical + i) % 3];
    for (uint32_t i = 0; i < 4; i++) now[i] = *at[i];
    sign_scale(now, 1 / fmaxf(sqrtf(sign_dot(now, now, 4)), 1e-30f), 4);
    if (self->values[1] != 0) now[0] = -now[0];
    if (!self->seen) memcpy(before, now, sizeof now);

    /* The vertical part of the rotation from the sample before, whichever sign each quaternion has. */
    float w = now[0], x = now[1], y = now[2], z = now[3], agreement = sign_dot(now, before, 4);
    float turn = z * before[0] - w * before[3] + y * before[1] - x * before[2];
    *at[0] = 2 * self->rate * turn * (float)((agreement > 0) - (agreement < 0));
    *at[1] = 2 * (x * z - w * y);
    *at[2] = 2 * (y * z + w * x);
    *at[3] = w * w - x * x - y * y + z * z;
    memcpy(before, now, sizeof now);
    self->seen = 1;
    return 1;
}

operation_type sign_tilt_type(void) { return (operation_type){tilt_valid, tilt_open, tilt_push}; }

/* `values` is one full turn. */
static int turn_rate_valid(const operation *self) {
    return self->spec->values.count == 1 && self->values[0] > 0;
}

static int turn_rate_open(operation *self, double rate, arena *memory) {
    (void)rate;
    self->history = TAKE(memory, float, self->spec->columns.count);
    return 1;
}

static int turn_rate_push(operation *self, float *sample) {
    for (uint32_t i = 0; i < self->spec->columns.count; i++) {
        float *angle = sample + self->columns[i];
        float turns = self->seen ? (*angle - self->history[i]) / self->values[0] : 0;
        self->history[i] = *angle;
        *angle = (turns - floorf(turns + 0.5f)) * self->rate;
    }
    self->seen = 1;
    return 1;
}

operation_type sign_turn_rate_type(void) {
    return (operation_type){turn_rate_valid, turn_rate_open, turn_rate_push};
}

/* `values` is the floor. */
static int unroll_valid(const operation *self) {
    return self->spec->columns.count && self->spec->columns.count % 2 == 0 && self->spec->values.count == 1;
}

/* `history` is the mean of gravity's two components, and how fast it follows. */
static int unroll_open(operation *self, double rate, arena *memory) {
    self->history = TAKE(memory, float, 3);
    if (memory->base) self->history[2] = (float)(1 / (1 + self->spec->seconds * rate));
    return 1;
}

static int unroll_push(operation *self, float *sample) {
    float *mean = self->history, follow = self->seen ? mean[2] : 1, damping = self->values[0];
    for (uint32_t i = 0; i < 2; i++) mean[i] += follow * (sample[self->columns[i]] - mean[i]);
    float length = sqrtf(mean[0] * mean[0] + mean[1] * mean[1] + damping * damping);
    float sine = mean[0] / length, cosine = mean[1] / length;
    for (const uint16_t *pair = self->columns; pair < self->columns + self->spec->columns.count; pair += 2) {
        float first = sample[pair[0]], second = sample[pair[1]];
        sample[pair[0]] = first * cosine - second * sine;
        sample[pair[1]] = first * sine + second * cosine;
    }
    self->seen = 1;
    return 1;
}

operation_type sign_unroll_type(void) { return (operation_type){unroll_valid, unroll_open, unroll_push}; }

/* `values` is a row of the matrix for each column, then the bias. */
static int affine_valid(const operation *self) {
    uint64_t count = self->spec->columns.count;
    return self->spec->values.count == count * (count + 1);
}

static int affine_open(operation *self, double rate, arena *memory) {
    (void)rate;
    self->work = TAKE(memory, float, self->spec->columns.count);
    return 1;
}

static int affine_push(operation *self, float *sample) {
    uint32_t count = self->spec->columns.count;
    const float *bias = self->values + count * count;
    float *inputs = self->work;
    for (uint32_t i = 0; i < count; i++) inputs[i] = sample[self->columns[i]];
    for (uint32_t i = 0; i < count; i++)
        sample[self->columns[i]] = bias[i] + sign_dot(self->values + i * count, inputs, count);
    return 1;
}

operation_type sign_affine_type(void) { return (operation_type){affine_valid, affine_open, affine_push}; }
