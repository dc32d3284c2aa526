#include "operations.h"

#include <math.h>
#include <string.h>

#include "kernels.h"

#define PI 3.14159265358979323846
#define MAX_RELATIVE_CUTOFF 0.45 /* of the rate: filters are unreliable nearer to the Nyquist frequency */
#define NOTCH_QUALITY 10
#define MAX_WINDOW 65536
#define MAX_VALUE 1e30

/* A second-order Butterworth band-pass as two sections, by the bilinear transform. */
static void design_band(biquad sections[2], double low, double high, double rate) {
    high = fmin(high, MAX_RELATIVE_CUTOFF * rate);
    low = tan(PI * fmin(low, high / 2) / rate);
    high = tan(PI * high / rate);
    /* The poles are p +- sqrt(p^2 - low high), for p = (-1 + i) width / sqrt(8). */
    double width = high - low, p = width / sqrt(8), real = -low * high, imaginary = -width * width / 4;
    double root_imaginary = -sqrt((sqrt(real * real + imaginary * imaginary) - real) / 2);
    double root_real = imaginary / (2 * root_imaginary);
    for (int i = 0; i < 2; i++) {
        double re = -p + (i ? -root_real : root_real), im = p + (i ? -root_imaginary : root_imaginary);
        double damping = -2 * re, square = re * re + im * im, gain = 1 / (1 + damping + square);
        sections[i] =
            (biquad){width * gain, 0, -width * gain, 2 * (square - 1) * gain, (1 - damping + square) * gain};
    }
}

static biquad design_notch(double frequency, double rate) {
    double angle = 2 * PI * frequency / rate, gain = 1 / (1 + tan(angle / NOTCH_QUALITY / 2));
    double middle = -2 * gain * cos(angle);
    return (biquad){gain, middle, gain, middle, 2 * gain - 1};
}

static void open_filter(operation *step, const float *notches, double rate, arena *memory) {
    const blob_operation *spec = step->spec;
    step->sections = TAKE(memory, biquad, 2 + spec->values.count);
    step->delays = TAKE(memory, double, (uint64_t)spec->columns.count *(5 + 2 * spec->values.count));
    if (!memory->base) return;
    design_band(step->sections, spec->low, spec->high, rate);
    step->length = 2;
    for (uint32_t i = 0; i < spec->values.count; i++)
        if (notches[i] < MAX_RELATIVE_CUTOFF * rate)
            step->sections[step->length++] = design_notch(notches[i], rate);
}

int sign_operation_open(operation *step, const sign_model *model, const blob_operation *spec,
                        uint32_t features, double rate, arena *memory) {
    const float *values = AT(model, float, spec->values.at);
    double samples = spec->seconds * rate;
    *step = (operation){.spec = spec};
    switch (spec->kind) {
    case OPERATION_BRIDGE:
        step->history = TAKE(memory, float, features);
        if (memory->base) memcpy(step->history, values, 4 * features);
        break;
    case OPERATION_FILTER: open_filter(step, values, rate, memory); break;
    case OPERATION_RMS:
        if (!(samples <= MAX_WINDOW)) return 0;
        step->length = (uint32_t)fmax(1, rint(samples));
        step->history = TAKE(memory, float, (uint64_t)step->length * spec->columns.count);
        break;
    case OPERATION_MEDIAN:
        if (!(samples <= MAX_WINDOW)) return 0;
        step->length = 2 * (uint32_t)fmax(0, rint((samples - 1) / 2)) + 1;
        step->history = TAKE(memory, float, (uint64_t)step->length *PAD8(features));
        step->sorted = TAKE(memory, float, step->length);
        break;
    case OPERATION_WAVEFORM:
        if (!(samples <= MAX_WINDOW)) return 0;
        step->length = (uint32_t)fmax(3, rint(samples));
        step->history = TAKE(memory, float, (uint64_t)step->length *(spec->columns.count / 2));
        step->delays = TAKE(memory, double, 1);
        if (memory->base) *step->delays = rate / (step->length - 1);
        break;
    }
    return 1;
}

static void bridge(operation *step, uint32_t features, float *sample) {
    for (uint32_t i = 0; i < features; i++) {
        if (isfinite(sample[i])) step->history[i] = sample[i];
        else sample[i] = step->history[i];
    }
}

static void filter(operation *step, const uint16_t *columns, float *sample) {
    double *delay = step->delays;
    for (uint32_t i = 0; i < step->spec->columns.count; i++) {
        if (!step->seen) *delay = sample[columns[i]]; /* or an amplifier's offset would ring like a burst */
        double x = sample[columns[i]] - *delay++;
        for (const biquad *section = step->sections; section < step->sections + step->length;
             section++, delay += 2) {
            double y = section->b0 * x + delay[0];
            delay[0] = section->b1 * x - section->a1 * y + delay[1];
            delay[1] = section->b2 * x - section->a2 * y;
            x = y;
        }
        sample[columns[i]] = (float)(fabs(x) < MAX_VALUE ? x : MAX_VALUE);
    }
    step->seen = 1;
}

/* The window is summed afresh, since a running sum would keep a spike's rounding error for ever. */
static void envelope(operation *step, const uint16_t *columns, float *sample) {
    step->seen = min_u32(step->seen + 1, step->length);
    for (uint32_t i = 0; i < step->spec->columns.count; i++) {
        float *window = step->history + (size_t)i * step->length;
        double total = 0;
        window[step->next] = sample[columns[i]];
        for (uint32_t j = 0; j < step->seen; j++) total += (double)window[j] * window[j];
        sample[columns[i]] = (float)sqrt(total / step->seen);
    }
    step->next = ring_index(step->next + 1, step->length);
}

/* The distance that each column covers in a second. Before its first sample it is taken to stand still. */
static void waveform_length(operation *step, const uint16_t *columns, float *sample) {
    uint32_t count = step->spec->columns.count / 2, length = step->length;
    for (uint32_t i = 0; i < count; i++) {
        float *window = step->history + (size_t)i * length, value = sample[columns[i]];
        double total = 0;
        for (uint32_t j = 0; !step->seen && j < length; j++) window[j] = value;
        memmove(window, window + 1, 4 * (length - 1));
        window[length - 1] = value;
        for (uint32_t j = 1; j < length; j++) total += fabs((double)window[j] - window[j - 1]);
        sample[columns[count + i]] = (float)fmin(total * *step->delays, MAX_VALUE);
    }
    step->seen = 1;
}

/* Hoare's selection. */
static float select_median(float *values, int count) {
    int middle = count / 2;
    for (int low = 0, high = count - 1; low < high;) {
        float pivot = values[middle];
        int i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot) i++;
            while (pivot < values[j]) j--;
            if (i > j) break;
            float moved = values[i];
            values[i++] = values[j];
            values[j--] = moved;
        }
        if (j < middle) low = i;
        if (middle < i) high = j;
    }
    return values[middle];
}

static int median(operation *step, uint32_t features, float *sample) {
    size_t stride = PAD8(features);
    const float *rows = step->history;
    for (uint32_t copies = step->seen ? 1 : step->length / 2 + 1; copies--;) {
        memcpy(step->history + step->next * stride, sample, 4 * features);
        step->next = ring_index(step->next + 1, step->length);
        step->seen = min_u32(step->seen + 1, step->length);
    }
    if (step->seen < step->length) return 0;
    if (step->length == 3 ||
        step->length == 5) { /* counting two of three rows twice leaves their median as it is */
        const float *five[5];
        for (uint32_t i = 0; i < 5; i++) five[i] = rows + ring_index(i, step->length) * stride;
        sign_median5(five, features, sample);
        return 1;
    }
    for (uint32_t i = 0; i < features; i++) {
        for (uint32_t j = 0; j < step->length; j++) step->sorted[j] = rows[j * stride + i];
        sample[i] = select_median(step->sorted, (int)step->length);
    }
    return 1;
}

int sign_operation_push(operation *step, const sign_model *model, uint32_t features, float *sample) {
    const blob_operation *spec = step->spec;
    const uint16_t *columns = AT(model, uint16_t, spec->columns.at);
    switch (spec->kind) {
    case OPERATION_BRIDGE: bridge(step, features, sample); break;
    case OPERATION_FILTER: filter(step, columns, sample); break;
    case OPERATION_RMS: envelope(step, columns, sample); break;
    case OPERATION_WAVEFORM: waveform_length(step, columns, sample); break;
    case OPERATION_LOG:
        for (uint32_t i = 0; i < spec->columns.count; i++)
            sample[columns[i]] = logf(sample[columns[i]] + AT(model, float, spec->values.at)[i]);
        break;
    case OPERATION_MEDIAN: return median(step, features, sample);
    }
    return 1;
}

uint32_t sign_operation_delay(const operation *step) {
    return step->spec->kind == OPERATION_MEDIAN ? step->length / 2 : 0;
}

const float *sign_operation_latest(const operation *step, uint32_t features) {
    return step->history + (size_t)ring_index(step->next + step->length - 1, step->length) * PAD8(features);
}
