#include "rotations.h"

#include <math.h>
#include <string.h>

#include "operations.h"

/* Whole quarter turns come off exactly in degrees, which leaves a short series. */
static inline void sine_and_cosine(float degrees, float *sine, float *cosine) {
    if (!(fabsf(degrees) < 1e6f)) {
        if (!(fabsf(degrees) < MAX_SAMPLE)) {
            *sine = *cosine = NAN;
            return;
        }
        degrees = fmodf(degrees, 360);
    }
    int quarters = (int)(degrees * (1.0f / 90) + 16384.5f) - 16384;
    float x = (degrees - 90 * (float)quarters) * 0.0174532925f, square = x * x;
    float s =
        x +
        x * square * (-1.0f / 6 + square * (1.0f / 120 + square * (-1.0f / 5040 + square * (1.0f / 362880))));
    float c = 1 + square * (-0.5f + square * (1.0f / 24 + square * (-1.0f / 720 + square * (1.0f / 40320))));
    unsigned quarter = (unsigned)quarters;
    *sine = quarter & 1 ? c : s;
    *cosine = quarter & 1 ? -s : c;
    if (quarter & 2) *sine = -*sine, *cosine = -*cosine;
}

static inline void rotate(float *vector, int axis, float sine, float cosine) {
    int first = axis == 2 ? 0 : axis + 1, second = axis == 0 ? 2 : axis - 1;
    float a = vector[first], b = vector[second];
    vector[first] = cosine * a - sine * b;
    vector[second] = sine * a + cosine * b;
}

void sign_joint_features(const float degrees[3], const char order[3], float features[6]) {
    static const float axes[6] = {1, 0, 0, 0, 1, 0};
    memcpy(features, axes, sizeof axes);
    for (int i = 2; i >= 0; i--) {
        int axis = order[i] - 'X';
        float sine, cosine;
        sine_and_cosine(degrees[axis], &sine, &cosine);
        rotate(features, axis, sine, cosine);
        rotate(features + 3, axis, sine, cosine);
    }
}

void sign_root_features(const float degrees[3], const char order[3], float features[6]) {
    static const float up[6] = {0, 1, 0};
    memcpy(features, up, sizeof up);
    for (int i = 0; i < 3; i++) {
        int axis = order[i] - 'X';
        float sine, cosine;
        sine_and_cosine(-degrees[axis], &sine, &cosine);
        rotate(features, axis, sine, cosine);
    }
}
