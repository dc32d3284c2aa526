#include "feature_stream.h"

#include <math.h>
#include <string.h>

#include "kernels.h"
#include "rotations.h"

#define HOLD 0.5                  /* seconds that a stream's first or last value stands in for it */
#define MAX_SKEW 0.5              /* seconds that one stream may run ahead of another */
#define MAX_OFFSET 86400          /* seconds between the starts of two streams */
#define MAX_FRAMES_PER_SAMPLE 100 /* frames made of one sample */
#define MAX_RATE 1e7              /* samples a second */

/* Rounded, so that a step of 4.000000000000001 does not wait for a fifth sample. */
static double frame_boundary(const feature_stream *self, double frame) {
    return rint((self->phase + frame * self->step) * 1e6) / 1e6;
}

static float *entry(const feature_stream *self, uint32_t place) {
    return self->queue + (size_t)ring_index(self->first + place, self->capacity) * self->spec->features.count;
}

static int open_orders(feature_stream *self, const sign_model *model, const char *given, arena *memory) {
    uint32_t letters = self->spec->orders.count;
    size_t length = given ? strlen(given) : letters;
    const char *orders = given ? given : AT(model, char, self->spec->orders.at);
    self->orders = TAKE(memory, char, letters);
    if (length != 3 && length != letters) return 0;
    for (uint32_t i = 0; i < letters; i += 3) {
        const char *order = length == 3 ? orders : orders + i;
        if (!memchr(order, 'X', 3) || !memchr(order, 'Y', 3) || !memchr(order, 'Z', 3)) return 0;
        if (memory->base) memcpy(self->orders + i, order, 3);
    }
    return 1;
}

static void open_clock(feature_stream *self, double rate, double frame_rate, double offset) {
    self->step = rate / frame_rate;
    self->phase = -offset * rate;
    self->reach = HOLD * rate;
    self->hold = (uint32_t)rint(HOLD * frame_rate);
    self->lead = fmax(0, floor(-self->phase / self->step) - 1);
    while (frame_boundary(self, self->lead + 1) <= 0) self->lead++;
    self->made = self->lead;
    self->begin = frame_boundary(self, self->made);
    self->end = frame_boundary(self, self->made + 1);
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
          fabs(offset) <= MAX_OFFSET) ||
        !open_orders(self, model, given.orders, memory))
        return SIGN_BAD_INPUT;
    open_clock(self, rate, model->frame_rate, offset);

    self->sample = TAKE(memory, float, PAD8(features));
    self->operations = TAKE(memory, operation, spec->operations.count);
    for (uint32_t i = 0; i < spec->operations.count; i++) {
        operation step;
        const blob_operation *operation_spec = AT(model, blob_operation, spec->operations.at) + i;
        if (!sign_operation_open(&step, model, operation_spec, features, rate, memory)) return SIGN_BAD_INPUT;
        delay += sign_operation_delay(&step);
        if (memory->base) self->operations[i] = step;
    }
    /* Beside the frames that those samples close: the lead's entry, and the open one. */
    self->burst = (uint32_t)ceil((1.001 + delay) / self->step) + (self->lead > 0) + 1;
    self->capacity = self->burst + (model->streams.count > 1 ? (uint32_t)(MAX_SKEW * model->frame_rate)
                                                             : batch_capacity(model) - 1);
    self->queue = TAKE(memory, float, (uint64_t)self->capacity *features);
    return SIGN_OK;
}

static void bind_channels(feature_stream *self, const sign_model *model, const float *channels) {
    const blob_stream *spec = self->spec;
    const uint16_t *sources = AT(model, uint16_t, spec->features.at);
    uint32_t plain = 6 * spec->joints, turned = plain; /* the first feature of the joint in `parts` */
    float parts[6];
    for (uint32_t i = 0; i < spec->features.count; i++) {
        uint32_t source = sources[i];
        if (source >= plain) {
            self->sample[i] = channels[source - 3 * spec->joints];
            continue;
        }
        if (source - turned >= 6) {
            uint32_t joint = source / 6;
            turned = 6 * joint;
            (joint == spec->root ? sign_root_features : sign_joint_features)(channels + 3 * joint,
                                                                             self->orders + 3 * joint, parts);
        }
        self->sample[i] = parts[source - turned];
    }
}

static void add_share(feature_stream *self, double from, double to) {
    float share = (float)((to - from) / (self->end - self->begin));
    sign_add_scaled(entry(self, self->count), self->sample, share, self->spec->features.count);
}

static void close_entry(feature_stream *self) {
    self->count++;
    memset(entry(self, self->count), 0, 4 * self->spec->features.count);
}

static void close_frame(feature_stream *self) {
    close_entry(self);
    self->begin = self->end;
    self->end = frame_boundary(self, ++self->made + 1);
}

static void resample(feature_stream *self) {
    double from = self->seen == 0 ? self->begin : self->seen; /* the first sample reaches back */
    if (self->seen == 0 && self->taken < self->lead) {
        memcpy(entry(self, 0), self->sample, 4 * self->spec->features.count);
        close_entry(self);
    }
    self->seen++;
    if (from < self->begin) from = self->begin;
    for (; self->end <= self->seen; from = self->begin) {
        add_share(self, from, self->end);
        close_frame(self);
    }
    if (from < self->seen) add_share(self, from, self->seen);
}

static void run_operations(feature_stream *self, const sign_model *model, uint32_t first) {
    for (uint32_t i = first; i < self->spec->operations.count; i++)
        if (!sign_operation_push(self->operations + i, model, self->spec->features.count, self->sample))
            return;
    resample(self);
}

int sign_stream_push(feature_stream *self, const sign_model *model, const float *channels) {
    if (self->count + self->burst > self->capacity) return 0;
    self->started = 1;
    bind_channels(self, model, channels);
    run_operations(self, model, 0);
    return 1;
}

void sign_stream_end(feature_stream *self, const sign_model *model) {
    uint32_t features = self->spec->features.count;
    if (self->ended) return;
    self->ended = 1;
    for (uint32_t i = 0; self->started && i < self->spec->operations.count; i++) {
        for (uint32_t left = sign_operation_delay(self->operations + i); left--;) {
            memcpy(self->sample, sign_operation_latest(self->operations + i, features), 4 * features);
            run_operations(self, model, i);
        }
    }
    if (self->seen > 0 &&
        self->made < fmax(rint((self->seen - self->phase) / self->step), self->phase == 0)) {
        add_share(self, fmax(self->seen, self->begin), self->end);
        self->count++;
        self->made++;
    }
}

static int before_start(const feature_stream *self) {
    return frame_boundary(self, self->taken + 1) < -self->reach;
}

int sign_stream_ready(const feature_stream *self) { return self->count || self->ended || before_start(self); }

const float *sign_stream_take(feature_stream *self) {
    int absent = self->taken < self->lead && before_start(self);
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
