/* The calibration poses, as in translator/live/calibration.py: flex sensors get their range from an open hand
 * and a fist, and headings their zero from the rest pose. */
#include <math.h>

#include "arena.h"
#include "kernels.h"
#include "operations.h"

#define POSE_SAMPLES 128      /* kept of each flex sensor; a longer pose is thinned evenly */
#define MIN_RANGE_TO_MAD 9.0f /* a range of six times the noise, which is 1.5 median absolute deviations */

typedef struct {
    float *samples;              /* of a flex sensor, in the pose that is being held */
    uint32_t count, every, wait; /* samples kept; one is kept of `every`; samples until the next */
    float sum[2];                /* a heading's cosine and sine, or a quaternion's w and z */
    float low, range, noise;     /* a flex sensor's open hand, and its change to the fist */
    float zero;                  /* a heading at rest */
    float cosine, sine;          /* of half of a quaternion's heading at rest */
} sensor;

struct sign_calibration {
    const blob_sensor *specs;
    sensor *sensors;
    uint32_t count;
};

static sign_calibration lay_out(const sign_model *model, arena *memory) {
    blob_list list = extension_of(model)->sensors;
    arena_take(memory, sizeof(sign_calibration));
    sign_calibration self = {AT(model, blob_sensor, list.at), TAKE(memory, sensor, list.count), list.count};
    for (uint32_t i = 0; i < self.count; i++) {
        float *samples = TAKE(memory, float, self.specs[i].kind == SENSOR_FLEX ? POSE_SAMPLES : 0);
        if (memory->base) self.sensors[i] = (sensor){.samples = samples, .every = 1, .range = 1, .cosine = 1};
    }
    return self;
}

int sign_needs_pose(const sign_model *model, sign_pose pose) {
    blob_list list = extension_of(model)->sensors;
    for (uint32_t i = 0; i < list.count; i++)
        if ((AT(model, blob_sensor, list.at)[i].kind == SENSOR_FLEX) == (pose != SIGN_POSE_REST)) return 1;
    return 0;
}

size_t sign_calibration_bytes(const sign_model *model) {
    arena counter = {NULL, 0, 0};
    lay_out(model, &counter);
    return (size_t)counter.peak;
}

sign_status sign_calibration_start(const sign_model *model, void *memory, size_t bytes,
                                   sign_calibration **calibration) {
    size_t needed = sign_calibration_bytes(model);
    *calibration = NULL;
    if (!memory || bytes < needed) return SIGN_TOO_LITTLE_MEMORY;
    if ((uintptr_t)memory % 8) return SIGN_MISALIGNED;
    arena memory_arena = arena_of(memory, needed);
    sign_calibration self = lay_out(model, &memory_arena);
    *(*calibration = memory) = self;
    return SIGN_OK;
}

static void keep_sample(sensor *self, float value) {
    if (self->wait) {
        self->wait--;
        return;
    }
    if (self->count == POSE_SAMPLES) {
        for (self->count = 0; self->count < POSE_SAMPLES / 2; self->count++)
            self->samples[self->count] = self->samples[2 * self->count];
        self->every *= 2;
    }
    self->samples[self->count++] = value;
    self->wait = self->every - 1;
}

static void add_direction(sensor *self, float real, float imaginary) {
    self->sum[0] += real;
    self->sum[1] += imaginary;
}

void sign_pose_feed(sign_calibration *calibration, unsigned stream, const float *sample) {
    for (uint32_t i = 0; i < calibration->count; i++) {
        const blob_sensor *spec = calibration->specs + i;
        sensor *self = calibration->sensors + i;
        if (spec->stream != stream) continue;
        float value = sample[spec->channels[0]], z = sample[spec->channels[3]];
        if (!(fabsf(value) < MAX_SAMPLE && fabsf(z) < MAX_SAMPLE)) continue;
        if (spec->kind == SENSOR_FLEX) {
            keep_sample(self, value);
        } else if (spec->kind == SENSOR_YAW) {
            add_direction(self, cosf(value * PI_F / spec->half_turn), sinf(value * PI_F / spec->half_turn));
        } else { /* q and -q are one orientation, so the sum takes the sign of the latest */
            if (self->sum[0] * value + self->sum[1] * z < 0) sign_scale(self->sum, -1, 2);
            add_direction(self, value, z);
        }
    }
}

static float median(float *values, uint32_t count) {
    if (!count) return 0;
    float upper = sign_select(values, (int)count, (int)count / 2);
    return (upper + sign_select(values, (int)count, (int)(count - 1) / 2)) / 2;
}

static void end_flex_pose(sensor *self, sign_pose pose) {
    float middle = median(self->samples, self->count);
    for (uint32_t i = 0; i < self->count; i++) self->samples[i] = fabsf(self->samples[i] - middle);
    float noise = median(self->samples, self->count);
    if (pose == SIGN_POSE_OPEN) {
        self->low = middle;
        self->noise = noise;
    } else {
        int clear = fabsf(middle - self->low) > MIN_RANGE_TO_MAD * fmaxf(noise, self->noise);
        self->range = clear ? middle - self->low : 0;
    }
}

/* The median, by size, of the ranges that a stream's flex sensors showed. 1 if none did. */
static float usual_range(const sign_calibration *calibration, uint32_t stream) {
    for (uint32_t i = 0; i < calibration->count; i++) {
        uint32_t responding = 0, smaller = 0;
        float range = calibration->sensors[i].range;
        for (uint32_t j = 0; j < calibration->count; j++) {
            float other = calibration->sensors[j].range;
            if (calibration->specs[j].stream != stream || calibration->specs[j].kind != SENSOR_FLEX ||
                other == 0) {
                if (j == i) range = 0;
                continue;
            }
            responding++;
            smaller += fabsf(other) < fabsf(range) || (fabsf(other) == fabsf(range) && j < i);
        }
        if (range != 0 && smaller == responding / 2) return range;
    }
    return 1;
}

/* Gives the usual range to flex sensors that showed none, and counts them. */
static unsigned fill_in_ranges(sign_calibration *calibration) {
    float usual[SIGN_MOST_STREAMS];
    unsigned unresponsive = 0;
    for (uint32_t stream = 0; stream < SIGN_MOST_STREAMS; stream++)
        usual[stream] = usual_range(calibration, stream);
    for (uint32_t i = 0; i < calibration->count; i++) {
        if (calibration->sensors[i].range != 0) continue;
        calibration->sensors[i].range = usual[calibration->specs[i].stream];
        unresponsive++;
    }
    return unresponsive;
}

unsigned sign_pose_end(sign_calibration *calibration, sign_pose pose) {
    for (uint32_t i = 0; i < calibration->count; i++) {
        const blob_sensor *spec = calibration->specs + i;
        sensor *self = calibration->sensors + i;
        if (spec->kind == SENSOR_FLEX && pose != SIGN_POSE_REST) end_flex_pose(self, pose);
        if (spec->kind != SENSOR_FLEX && pose == SIGN_POSE_REST) {
            float angle = atan2f(self->sum[1], self->sum[0]);
            self->zero = angle * spec->half_turn / PI_F;
            self->cosine = cosf(angle);
            self->sine = sinf(angle);
        }
        self->count = self->wait = 0;
        self->every = 1;
        self->sum[0] = self->sum[1] = 0;
    }
    return pose == SIGN_POSE_FIST ? fill_in_ranges(calibration) : 0;
}

static void turn_quaternion(const sensor *self, const uint16_t *channels, float *sample) {
    float w = sample[channels[0]], x = sample[channels[1]], y = sample[channels[2]], z = sample[channels[3]];
    sample[channels[0]] = self->cosine * w + self->sine * z;
    sample[channels[1]] = self->cosine * x + self->sine * y;
    sample[channels[2]] = self->cosine * y - self->sine * x;
    sample[channels[3]] = self->cosine * z - self->sine * w;
}

void sign_calibrate(const sign_calibration *calibration, unsigned stream, float *sample) {
    for (uint32_t i = 0; i < calibration->count; i++) {
        const blob_sensor *spec = calibration->specs + i;
        const sensor *self = calibration->sensors + i;
        if (spec->stream != stream) continue;
        float *value = sample + spec->channels[0];
        if (spec->kind == SENSOR_QUATERNION) {
            turn_quaternion(self, spec->channels, sample);
        } else if (!(fabsf(*value) < MAX_SAMPLE)) {
            continue; /* it stays a value that sign_feed rejects */
        } else if (spec->kind == SENSOR_FLEX) {
            *value = (*value - self->low) / self->range;
        } else {
            float shifted = *value - self->zero, turn = 2 * spec->half_turn;
            *value = shifted - turn * floorf(shifted / turn + 0.5f);
        }
    }
}
