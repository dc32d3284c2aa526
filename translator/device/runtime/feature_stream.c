#include "feature_stream.h"

#include <math.h>
#include <string.h>

#include "kernels.h"

#define HOLD 0.5                  /* seconds that a stream's first or last value stands in for it */
#define MAX_SKEW 0.5              /* seconds that one stream may run ahead of another */
#define MAX_OFFSET 86400          /* seconds between the starts of two streams */
#define MAX_FRAMES_PER_SAMPLE 100 /* frames made of one sample */
#define MAX_RATE 1e7              /* samples a second */

#define MAX_STEP 4e6 /* samples a frame */

#define ONE_SAMPLE ((int64_t)1 << 40)
/* Half a millionth, so that a step of 4.000000000000001 does not wait for a fifth sample. */
#define TOLERANCE (ONE_SAMPLE / 2000000)

static float *entry(const feature_stream *self, uint32_t place) {
    return self->queue + (size_t)ring_index(self->first + place, self->capacity) * self->spec->features.count;
}

/* The number of frames that end at `position` or before it. */
static uint32_t frames_up_to(const feature_stream *self, double position) {
    return (uint32_t)fmax(0, floor((position - self->phase) / self->exact_step));
}

static void open_clock(feature_stream *self, double rate, double frame_rate, double offset) {
    double step = rate / frame_rate, phase = -offset * rate, tolerance = (double)TOLERANCE / ONE_SAMPLE;
    self->exact_step = step;
    self->phase = phase;
    self->hold = (uint32_t)rint(HOLD * frame_rate);
    self->absent = frames_up_to(self, -HOLD * rate - tolerance);
    self->made = self->lead = frames_up_to(self, tolerance);
    self->skipped = (uint64_t)fmax(0, phase);
    self->step = (int64_t)rint(step * ONE_SAMPLE);
    self->frame_end = (int64_t)rint((phase - (double)self->skipped + (self->lead + 1) * step) * ONE_SAMPLE);
    self->sample_weight = (float)(1 / step);
}

sign_status sign_stream_open(feature_stream *self, const sign_model *model, uint32_t stream,
                             const sign_input *input, arena *memory) {
    const blob_stream *spec = AT(model, blob_stream, model->streams.at) + stream;
    sign_input given = input ? *input : (sign_input){.offset = spec->offset};
    double rate = given.rate == 0 ? spec->rate : given.rate, offset = stream ? given.offset : 0;
    uint32_t features = spec->features.count, delay = 0;
    *self = (feature_stream){.spec = spec, .ended = given.absent != 0};
    if (given.absent && !(stream && spec->optional)) return SIGN_STREAM_NEEDED;
    if (!(rate * MAX_FRAMES_PER_SAMPLE >= model->frame_rate && rate <= MAX_RATE &&
          rate <= MAX_STEP * model->frame_rate && fabs(offset) <= MAX_OFFSET) ||
        !sign_rotations_open(&self->joints, model, spec, given.orders, memory))
        return SIGN_BAD_INPUT;
    open_clock(self, rate, model->frame_rate, offset);

    self->sample = TAKE(memory, float, PAD8(features));
    self->operations = TAKE(memory, operation, spec->operations.count);
    for (uint32_t i = 0; i < spec->operations.count; i++) {
        operation step;
        const blob_operation *operation_spec = AT(model, blob_operation, spec->operations.at) + i;
        if (!sign_operation_open(&step, model, operation_spec, features, rate, memory)) return SIGN_BAD_INPUT;
        delay += step.delay;
        if (memory->base) self->operations[i] = step;
    }
    /* Beside the frames that those samples close: the lead's entry, and the open one. */
    self->burst = (uint32_t)ceil((1.001 + delay) / self->exact_step) + (self->lead > 0) + 1;
    self->capacity = self->burst + (model->streams.count > 1 ? (uint32_t)(MAX_SKEW * model->frame_rate)
                                                             : batch_capacity(model) - 1);
    self->queue = TAKE(memory, float, (uint64_t)self->capacity *features);
    return SIGN_OK;
}

static void bind_channels(feature_stream *self, const sign_model *model, const float *channels) {
    const blob_stream *spec = self->spec;
    const uint16_t *sources = AT(model, uint16_t, spec->features.at);
    float parts[6 * JOINTS_AT_ONCE + 3];
    uint32_t first = 0, ready = 0; /* the features of joints that are in `parts` */
    for (float *value = self->sample, *end = value + spec->features.count; value < end; value++) {
        uint32_t source = *sources++;
        if (source - first < ready) {
            *value = parts[source - first];
        } else if (source >= 6 * spec->joints) {
            *value = channels[source - 3 * spec->joints];
        } else {
            first = source / 6 * 6;
            ready = 6 * sign_joint_features(&self->joints, channels, source / 6, parts);
            *value = parts[source - first];
        }
    }
}

static void count_rejected(feature_stream *self, const float *channels, uint32_t count) {
    if (all_below(channels, count, MAX_SAMPLE)) return;
    for (uint32_t i = 0; i < count; i++) self->rejected += fabsf(channels[i]) >= MAX_SAMPLE;
}

static void add_share(feature_stream *self, int64_t span) {
    float weight = span == ONE_SAMPLE ? self->sample_weight : (float)span / (float)self->step;
    sign_add_scaled(entry(self, self->count), self->sample, weight, self->spec->features.count);
}

static void close_entry(feature_stream *self) {
    self->count++;
    memset(entry(self, self->count), 0, 4 * self->spec->features.count);
}

/* Where the open frame's part of the next sample begins. */
static int64_t share_start(const feature_stream *self) {
    int64_t frame_start = self->frame_end - self->step;
    return frame_start > 0 ? frame_start : 0;
}

static void resample(feature_stream *self) {
    int is_first = self->seen == 0;
    if (self->seen++ < self->skipped) return;
    if (is_first && self->taken < self->lead) {
        memcpy(entry(self, 0), self->sample, 4 * self->spec->features.count);
        close_entry(self);
    }
    int64_t from = is_first ? self->frame_end - self->step : share_start(self); /* the first reaches back */
    while (self->frame_end <= ONE_SAMPLE + TOLERANCE) {
        add_share(self, self->frame_end - from);
        close_entry(self);
        self->made++;
        from = self->frame_end;
        self->frame_end += self->step;
    }
    if (from < ONE_SAMPLE) add_share(self, ONE_SAMPLE - from);
    self->frame_end -= ONE_SAMPLE;
}

static void run_operations(feature_stream *self, uint32_t first) {
    for (operation *step = self->operations + first; step < self->operations + self->spec->operations.count;
         step++)
        if (!step->push(step, self->sample)) return;
    resample(self);
}

int sign_stream_push(feature_stream *self, const sign_model *model, const float *channels) {
    if (self->count + self->burst > self->capacity) return 0;
    self->started = 1;
    count_rejected(self, channels, 3 * self->spec->joints + self->spec->columns);
    bind_channels(self, model, channels);
    run_operations(self, 0);
    return 1;
}

void sign_stream_end(feature_stream *self) {
    if (self->ended) return;
    self->ended = 1;
    for (uint32_t i = 0; self->started && i < self->spec->operations.count; i++) {
        for (uint32_t left = self->operations[i].delay; left--;) {
            memcpy(self->sample, sign_operation_latest(self->operations + i), 4 * self->spec->features.count);
            run_operations(self, i);
        }
    }
    double frames = fmax(rint(((double)self->seen - self->phase) / self->exact_step), self->phase == 0);
    if (self->seen > 0 && (double)self->made < frames) { /* the last sample stands in for the frame's rest */
        add_share(self, self->frame_end - share_start(self));
        self->count++;
        self->made++;
    }
}

int sign_stream_ready(const feature_stream *self) {
    return self->count || self->ended || self->taken < self->absent;
}

const float *sign_stream_take(feature_stream *self) {
    int absent = self->taken < self->absent;
    const float *frame = entry(self, 0);
    self->taken++;
    if (!self->count) { /* before the start, or past the end */
        int held = self->seen > 0 && self->made > 0 && self->taken <= self->made + self->hold;
        return held ? entry(self, self->capacity - 1) : NULL;
    }
    if (self->taken >= self->lead) {
        self->first = ring_index(self->first + 1, self->capacity);
        self->count--;
    }
    return absent ? NULL : frame;
}
