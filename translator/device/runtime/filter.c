/* The EMG filter: a Butterworth band-pass and notches, with the frequency response of SciPy's designs.
 *
 * Each section is a state-variable filter with trapezoidal integrators. It is the same bilinear transform as
 * a biquad, but keeps its accuracy in single precision where the corner lies far below the sample rate. */
#include <math.h>

#include "operations.h"

#define PI 3.14159265358979323846
#define MAX_RELATIVE_CUTOFF 0.45 /* of the rate: filters are unreliable nearer to the Nyquist frequency */
#define NOTCH_QUALITY 10
#define BAND_SECTIONS 2
#define MAX_NOTCHES 64

typedef struct {
    float a1, a2, a3;
    float band_gain; /* a notch adds its input to this multiple of the band-pass output */
} section;

/* For the analog denominator s^2 + damping s + square, with s = (z - 1) / (z + 1). The band-pass output is
 * scaled to the numerator `slope` s. */
static section design_section(double damping, double square, double slope) {
    double corner = sqrt(square), a1 = 1 / (1 + damping + square);
    return (section){(float)a1, (float)(corner * a1), (float)(square * a1), (float)(slope / corner)};
}

static void design_band(section sections[BAND_SECTIONS], double low, double high, double rate) {
    high = fmin(high, MAX_RELATIVE_CUTOFF * rate);
    low = tan(PI * fmin(low, high / 2) / rate);
    high = tan(PI * high / rate);
    /* The poles are p +- sqrt(p^2 - low high), for p = (-1 + i) width / sqrt(8). */
    double width = high - low, p = width / sqrt(8), real = -low * high, imaginary = -width * width / 4;
    double root_imaginary = -sqrt((sqrt(real * real + imaginary * imaginary) - real) / 2);
    double root_real = imaginary / (2 * root_imaginary);
    for (int i = 0; i < BAND_SECTIONS; i++) {
        double re = -p + (i ? -root_real : root_real), im = p + (i ? -root_imaginary : root_imaginary);
        sections[i] = design_section(-2 * re, re * re + im * im, width);
    }
}

static section design_notch(double frequency, double rate) {
    double half_angle = PI * frequency / rate, corner = tan(half_angle);
    double damping = tan(half_angle / NOTCH_QUALITY) * (1 + corner * corner);
    return design_section(damping, corner * corner, -damping);
}

static int filter_valid(const operation *self) { return self->spec->values.count <= MAX_NOTCHES; }

/* `history` has, for each column, its first value and then two integrators a section. */
static int filter_open(operation *self, double rate, arena *memory) {
    const blob_operation *spec = self->spec;
    uint32_t most = BAND_SECTIONS + spec->values.count;
    section *sections = self->work = TAKE(memory, section, most);
    self->history = TAKE(memory, float, (uint64_t)spec->columns.count *(1 + 2 * most));
    if (!memory->base) return 1;
    design_band(sections, spec->low, spec->high, rate);
    self->length = BAND_SECTIONS;
    for (uint32_t i = 0; i < spec->values.count; i++)
        if ((double)self->values[i] < MAX_RELATIVE_CUTOFF * rate)
            sections[self->length++] = design_notch((double)self->values[i], rate);
    return 1;
}

static inline float band_pass(const section *stage, float *integrators, float x) {
    float first = integrators[0], second = integrators[1], difference = x - second;
    float band = stage->a1 * first + stage->a2 * difference;
    float rise = stage->a2 * first + stage->a3 * difference;
    integrators[0] = 2 * band - first;
    integrators[1] = second + 2 * rise;
    return stage->band_gain * band;
}

static int filter_push(operation *self, float *sample) {
    const section *sections = self->work, *end = sections + self->length;
    float *state = self->history;
    for (uint32_t i = 0; i < self->spec->columns.count; i++) {
        float *value = sample + self->columns[i];
        if (!self->seen) *state = *value; /* or an amplifier's offset would ring like a burst */
        float x = *value - *state++;
        const section *stage = sections;
        for (; stage < sections + BAND_SECTIONS; stage++, state += 2) x = band_pass(stage, state, x);
        for (; stage < end; stage++, state += 2) x += band_pass(stage, state, x);
        *value = x;
    }
    self->seen = 1;
    return 1;
}

operation_type sign_filter_type(void) { return (operation_type){filter_valid, filter_open, filter_push}; }
