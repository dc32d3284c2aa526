#include "rotations.h"

#include <math.h>
#include <string.h>

#include "operations.h"
#include "simd.h"

#define LARGEST_DIRECT 1e6f /* degrees, up to which whole turns come off by one rounding */

int sign_rotations_open(joint_rotations *self, const sign_model *model, const blob_stream *spec,
                        const char *orders, arena *memory) {
    uint32_t letters = spec->orders.count;
    size_t length = orders ? strlen(orders) : letters;
    if (!orders) orders = AT(model, char, spec->orders.at);
    *self = (joint_rotations){.count = spec->joints, .root = spec->root};
    self->axes = TAKE(memory, uint8_t, letters);
    if (length != 3 && length != letters) return 0;
    for (uint32_t i = 0; i < letters; i += 3) {
        const char *order = length == 3 ? orders : orders + i;
        if (!memchr(order, 'X', 3) || !memchr(order, 'Y', 3) || !memchr(order, 'Z', 3)) return 0;
        for (uint32_t j = 0; memory->base && j < 3; j++) self->axes[i + j] = (uint8_t)(order[j] - 'X');
    }
    return 1;
}

/* In place of the degrees in `sines`. Whole turns come off exactly, and series give the half angle's. */
static void sines_and_cosines(float *sines, float *cosines, uint32_t count) {
    for (uint32_t i = 0; i < count; i += LANES) {
        vector degrees = v_load(sines + i);
        vector turns = v_sub(v_add_product(v_all(ROUNDER), degrees, v_all(1.0f / 360)), v_all(ROUNDER));
        vector x = v_mul(v_add_product(degrees, turns, v_all(-360)), v_all(PI_F / 360)), square = v_mul(x, x);
        vector sine = v_add_product(v_all(1.0f / 362880), square, v_all(-1.0f / 39916800));
        sine = v_add_product(v_all(-1.0f / 5040), square, sine);
        sine = v_add_product(v_all(1.0f / 120), square, sine);
        sine = v_add_product(v_all(-1.0f / 6), square, sine);
        sine = v_add_product(x, v_mul(x, square), sine);
        vector cosine = v_add_product(v_all(-1.0f / 3628800), square, v_all(1.0f / 479001600));
        cosine = v_add_product(v_all(1.0f / 40320), square, cosine);
        cosine = v_add_product(v_all(-1.0f / 720), square, cosine);
        cosine = v_add_product(v_all(1.0f / 24), square, cosine);
        cosine = v_add_product(v_all(-0.5f), square, cosine);
        cosine = v_add_product(v_all(1), square, cosine);
        vector twice = v_add(sine, sine);
        v_store(sines + i, v_mul(twice, cosine));
        v_store(cosines + i, v_sub(v_all(1), v_mul(twice, sine)));
    }
}

/* R = Ri Rj Rk, column after column. An order that is not a rotation of XYZ is its mirror image. */
static inline void rotation_matrix(const uint8_t *axes, const float *sines, const float *cosines, int is_root,
                                   float *matrix) {
    uint32_t i = axes[0], j = axes[1], k = axes[2];
    float sign = j == i + 1 || i == j + 2 ? 1.0f : -1.0f;
    float si = sign * sines[i], sk = sign * sines[k];
    float gap = 0 * (is_root ? si : sk); /* NaN if the angle that Python applies first is, which spoils all */
    float sj = sign * sines[j] + gap, ci = cosines[i], cj = cosines[j] + gap, ck = cosines[k];
    float *first = matrix + 3 * i, *second = matrix + 3 * j, *third = matrix + 3 * k;
    first[i] = cj * ck, first[j] = ci * sk + si * sj * ck, first[k] = si * sk - ci * sj * ck;
    second[i] = -cj * sk, second[j] = ci * ck - si * sj * sk, second[k] = si * ck + ci * sj * sk;
    third[i] = sj, third[j] = -si * cj, third[k] = ci * cj;
}

uint32_t sign_joint_features(const joint_rotations *self, const float *degrees, uint32_t first,
                             float *features) {
    float sines[3 * JOINTS_AT_ONCE] = {0}, cosines[3 * JOINTS_AT_ONCE];
    uint32_t joints = min_u32(JOINTS_AT_ONCE, self->count - first), angles = 3 * joints;
    memcpy(sines, degrees + 3 * first, 4 * angles);
    if (!all_below(sines, 3 * JOINTS_AT_ONCE, LARGEST_DIRECT))
        for (uint32_t i = 0; i < angles; i++)
            sines[i] = fabsf(sines[i]) < MAX_SAMPLE ? fmodf(sines[i], 360) : NAN;
    sines_and_cosines(sines, cosines, angles);
    /* A matrix's third column runs into the next joint's place, which is written after it. */
    for (uint32_t joint = first, at = 0; at < angles; joint++, at += 3, features += 6) {
        rotation_matrix(self->axes + 3 * joint, sines + at, cosines + at, joint == self->root, features);
        if (joint == self->root)
            features[0] = features[1], features[1] = features[4], features[2] = features[7];
    }
    return joints;
}
