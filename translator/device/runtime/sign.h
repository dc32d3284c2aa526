/* The streaming sign decoder: raw sensor samples in, text out. C99, with no heap and no globals.
 *
 *     sign_load(blob, bytes, &model);
 *     sign_start(model, NULL, memory, sign_state_bytes(model, NULL), &state);
 *     for each sample:  sign_feed(state, stream, sample, 1);  while (sign_next(state, &event)) show(&event);
 *     for each stream:  sign_end(state, stream);              while (sign_next(state, &event)) show(&event);
 *
 * A model is read-only and can be shared. A state is for one recording and one thread.
 */
#ifndef SIGN_H
#define SIGN_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SIGN_MOST_STREAMS 16
#define SIGN_TEXT_BYTES 2048 /* the most that an event's text takes, with its closing zero */

typedef struct sign_model sign_model;
typedef struct sign_state sign_state;

typedef enum {
    SIGN_OK = 0,
    SIGN_NOT_A_MODEL = 1,
    SIGN_NEWER_FORMAT = 2,
    SIGN_CUT_SHORT = 3,
    SIGN_DAMAGED = 4,
    SIGN_MISALIGNED = 5,
    SIGN_TOO_LITTLE_MEMORY = 6,
    SIGN_BAD_INPUT = 7,
    SIGN_STREAM_NEEDED = 8
} sign_status;

/* How one stream's device differs from those that the model was trained on. Start from all zeros. */
typedef struct {
    double rate;        /* samples a second; 0 for the rate of training */
    double offset;      /* seconds from the first stream's first sample to this one's */
    const char *orders; /* as "YXZ" for R = Ry Rx Rz: three letters, or three a joint; NULL as in training */
    int absent;         /* the stream will not come */
} sign_input;

/* A partial result replaces the one before it, and an empty one takes it back. A final one closes it. */
typedef struct {
    int final;
    int cut;           /* the text or the search outgrew its room, so Python's result may differ */
    const char *text;  /* UTF-8, valid until the next sign_next */
    double start, end; /* seconds from the first stream's first sample */
    float confidence;  /* from 0 to 1 */
} sign_event;

/* Checks the blob's version, checksum and every bound. It is used in place: keep it, aligned to 8 bytes. */
sign_status sign_load(const void *blob, size_t bytes, const sign_model **model);
const char *sign_status_text(sign_status status);

/* Stream 0 sets the clock. channels.txt lists the streams, and the channels of a sample, in order. */
unsigned sign_stream_count(const sign_model *model);
unsigned sign_channel_count(const sign_model *model, unsigned stream);
/* Samples a second, in training. */
double sign_sample_rate(const sign_model *model, unsigned stream);

/* `inputs` has an entry for each stream, or is NULL for all as in training. 0 if sign_start would refuse it.
 */
size_t sign_state_bytes(const sign_model *model, const sign_input *inputs);
/* Begins a recording in `memory`, which is aligned to 8 bytes and must not move. There is nothing to free. */
sign_status sign_start(const sign_model *model, const sign_input *inputs, void *memory, size_t bytes,
                       sign_state **state);

/* Takes up to `count` samples, each with all of the stream's channels, and says how many it took. NaN marks a
 * value that was not measured. If it takes fewer, call sign_next until that gives 0, and offer the rest
 * again. If it then takes none, this stream is half a second ahead of another: feed that one, or end it. */
size_t sign_feed(sign_state *state, unsigned stream, const float *samples, size_t count);
/* No more samples will come. Once all streams have ended, sign_next gives what was still open.
 * SIGN_STREAM_NEEDED warns that the model cannot do without this stream, which had no samples. */
sign_status sign_end(sign_state *state, unsigned stream);
/* Decodes what has been fed, up to the next event. 0 when there is none for now. */
int sign_next(sign_state *state, sign_event *event);
/* Whether the latest event seems to hold a sign that the model does not know. Its text is then only the best
 * guess. Never so for a partial result. */
int sign_unknown(const sign_state *state);
/* How many of the stream's values so far were infinite, or 1e15 or more in size. No sensor measures that, so
 * they were taken as not measured. A count that grows shows a fault in the sensor or its line. */
unsigned long sign_rejected_values(const sign_state *state, unsigned stream);
/* The log-probabilities of the latest frame, or of a classifier's latest whole sign, as in tokens.txt. */
const float *sign_scores(const sign_state *state, unsigned *count);

/* Calibration, for a model with channels named NAME_cal. sign_feed never calibrates: a program that does so
 * by itself needs none of this. Otherwise, at each wearing:
 *
 *     sign_calibration_start(model, memory, sign_calibration_bytes(model), &calibration);
 *     for each pose, in order, if sign_needs_pose(model, pose):
 *         ask for it, wait 2.5 s, give sign_pose_feed the raw samples of 1.5 s, and call sign_pose_end;
 *     then for each raw sample:  sign_calibrate(calibration, stream, sample);  sign_feed(...);
 */
typedef struct sign_calibration sign_calibration;

typedef enum {
    SIGN_POSE_REST = 0, /* hands at rest, facing the way of signing */
    SIGN_POSE_OPEN = 1, /* flat hands */
    SIGN_POSE_FIST = 2
} sign_pose;

int sign_needs_pose(const sign_model *model, sign_pose pose);
size_t sign_calibration_bytes(const sign_model *model);
/* `memory` is as for sign_start. A calibration serves any number of recordings. */
sign_status sign_calibration_start(const sign_model *model, void *memory, size_t bytes,
                                   sign_calibration **calibration);
void sign_pose_feed(sign_calibration *calibration, unsigned stream, const float *sample);
/* Measures the pose from the samples since the last. After the fist, it gives the number of flex sensors that
 * did not change clearly from the open hand. Those get the usual range of the others. */
unsigned sign_pose_end(sign_calibration *calibration, sign_pose pose);
/* Turns one raw sample, in place, into what sign_feed takes. */
void sign_calibrate(const sign_calibration *calibration, unsigned stream, float *sample);

#ifdef __cplusplus
}
#endif
#endif
