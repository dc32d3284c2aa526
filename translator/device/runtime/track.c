#include "track.h"

#include <math.h>
#include <string.h>

#include "kernels.h"
#include "rotations.h"

#define HOLD 0.5       /* seconds that a stream's first or last value stands in for it */
#define SKEW 0.5       /* seconds that one stream may run ahead of another */
#define FARTHEST 86400 /* seconds between the starts of two streams */
#define SLOWEST 100    /* frames made of one sample */
#define FASTEST 1e7    /* samples a second */

/* Rounded, so that a step of 4.000000000000001 does not wait for a fifth sample. */
static double edge(const track *self, double frame) {
    return rint((self->phase + frame * self->step) * 1e6) / 1e6;
}

static float *entry(const track *self, uint32_t place) {
    return self->queue + (size_t)wrapped(self->first + place, self->capacity) * self->stored->features.count;
}

static int open_orders(track *self, const sign_model *model, const char *given, arena *memory) {
    uint32_t letters = self->stored->orders.count;
    size_t length = given ? strlen(given) : letters;
    const char *orders = given ? given : AT(model, char, self->stored->orders.at);
    self->orders = TAKE(memory, char, letters);
    if (length != 3 && length != letters) return 0;
    for (uint32_t i = 0; i < letters; i += 3) {
        const char *order = length == 3 ? orders : orders + i;
        if (!memchr(order, 'X', 3) || !memchr(order, 'Y', 3) || !memchr(order, 'Z', 3)) return 0;
        if (memory->base) memcpy(self->orders + i, order, 3);
    }
    return 1;
}

static void open_clock(track *self, double rate, double frame_rate, double offset) {
    self->step = rate / frame_rate;
    self->phase = -offset * rate;
    self->reach = HOLD * rate;
    self->hold = (uint32_t)rint(HOLD * frame_rate);
    self->lead = fmax(0, floor(-self->phase / self->step) - 1);
    while (edge(self, self->lead + 1) <= 0) self->lead++;
    self->made = self->lead;
    self->begin = edge(self, self->made);
    self->end = edge(self, self->made + 1);
}

sign_status sign_track_open(track *self, const sign_model *model, uint32_t stream, const sign_input *input,
                            arena *memory) {
    const blob_stream *stored = AT(model, blob_stream, model->streams.at) + stream;
    sign_input given = input ? *input : (sign_input){.offset = stored->offset};
    double rate = given.rate == 0 ? stored->rate : given.rate, offset = stream ? given.offset : 0;
    uint32_t features = stored->features.count, delay = 0;
    *self = (track){.stored = stored, .ended = given.absent != 0};
    if (given.absent && !(stream && stored->optional)) return SIGN_STREAM_NEEDED;
    if (!(rate * SLOWEST >= model->frame_rate && rate <= FASTEST && fabs(offset) <= FARTHEST) ||
        !open_orders(self, model, given.orders, memory))
        return SIGN_BAD_INPUT;
    open_clock(self, rate, model->frame_rate, offset);

    self->sample = TAKE(memory, float, PAD8(features));
    self->operations = TAKE(memory, operation, stored->operations.count);
    for (uint32_t i = 0; i < stored->operations.count; i++) {
        operation step;
        const blob_operation *described = AT(model, blob_operation, stored->operations.at) + i;
        if (!sign_operation_open(&step, model, described, features, rate, memory)) return SIGN_BAD_INPUT;
        delay += sign_operation_delay(&step);
        if (memory->base) self->operations[i] = step;
    }
    /* Beside the frames that those samples close: the lead's entry, and the open one. */
    self->burst = (uint32_t)ceil((1.001 + delay) / self->step) + (self->lead > 0) + 1;
    self->capacity = self->burst + (model->streams.count > 1 ? (uint32_t)(SKEW * model->frame_rate)
                                                             : frames_at_once(model) - 1);
    self->queue = TAKE(memory, float, (uint64_t)self->capacity *features);
    return SIGN_OK;
}

static void bind(track *self, const sign_model *model, const float *channels) {
    const blob_stream *stored = self->stored;
    const uint16_t *sources = AT(model, uint16_t, stored->features.at);
    uint32_t plain = 6 * stored->joints, turned = plain; /* the first feature of the joint in `parts` */
    float parts[6];
    for (uint32_t i = 0; i < stored->features.count; i++) {
        uint32_t source = sources[i];
        if (source >= plain) {
            self->sample[i] = channels[source - 3 * stored->joints];
            continue;
        }
        if (source - turned >= 6) {
            uint32_t joint = source / 6;
            turned = 6 * joint;
            (joint == stored->root ? sign_root_features : sign_joint_features)(
                channels + 3 * joint, self->orders + 3 * joint, parts);
        }
        self->sample[i] = parts[source - turned];
    }
}

static void add_share(track *self, double from, double to) {
    float share = (float)((to - from) / (self->end - self->begin));
    sign_add_scaled(entry(self, self->count), self->sample, share, self->stored->features.count);
}

static void close_entry(track *self) {
    self->count++;
    memset(entry(self, self->count), 0, 4 * self->stored->features.count);
}

static void close_frame(track *self) {
    close_entry(self);
    self->begin = self->end;
    self->end = edge(self, ++self->made + 1);
}

static void resample(track *self) {
    double from = self->seen == 0 ? self->begin : self->seen; /* the first sample reaches back */
    if (self->seen == 0 && self->taken < self->lead) {
        memcpy(entry(self, 0), self->sample, 4 * self->stored->features.count);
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

static void run(track *self, const sign_model *model, uint32_t first) {
    for (uint32_t i = first; i < self->stored->operations.count; i++)
        if (!sign_operation_push(self->operations + i, model, self->stored->features.count, self->sample))
            return;
    resample(self);
}

int sign_track_push(track *self, const sign_model *model, const float *channels) {
    if (self->count + self->burst > self->capacity) return 0;
    self->started = 1;
    bind(self, model, channels);
    run(self, model, 0);
    return 1;
}

void sign_track_end(track *self, const sign_model *model) {
    uint32_t features = self->stored->features.count;
    if (self->ended) return;
    self->ended = 1;
    for (uint32_t i = 0; self->started && i < self->stored->operations.count; i++) {
        for (uint32_t left = sign_operation_delay(self->operations + i); left--;) {
            memcpy(self->sample, sign_operation_latest(self->operations + i, features), 4 * features);
            run(self, model, i);
        }
    }
    if (self->seen > 0 &&
        self->made < fmax(rint((self->seen - self->phase) / self->step), self->phase == 0)) {
        add_share(self, fmax(self->seen, self->begin), self->end);
        self->count++;
        self->made++;
    }
}

static int long_before(const track *self) { return edge(self, self->taken + 1) < -self->reach; }

int sign_track_ready(const track *self) { return self->count || self->ended || long_before(self); }

const float *sign_track_take(track *self) {
    int absent = self->taken < self->lead && long_before(self);
    const float *frame = entry(self, 0);
    self->taken++;
    if (!self->count) { /* before the start, or past the end */
        int held = self->seen > 0 && self->made > 0 && self->taken <= self->made + self->hold;
        return held ? entry(self, self->capacity - 1) : NULL;
    }
    if (self->taken >= self->lead) {
        self->first = wrapped(self->first + 1, self->capacity);
        self->count--;
    }
    return absent ? NULL : frame;
}
