/* One stream's features: rotations, operations, resampling, and a queue that aligns it with the others. */
#ifndef SIGN_FEATURE_STREAM_H
#define SIGN_FEATURE_STREAM_H

#include "operations.h"
#include "rotations.h"

typedef struct {
    const blob_stream *spec;
    joint_rotations joints;
    operation *operations;
    float *sample;
    int started, ended;

    uint32_t rejected; /* values beyond MAX_SAMPLE */

    /* A frame is the mean of the signal over its span. Its edges are in samples, in fixed point, and count
     * from the next sample. So they stay small, and lose no precision however long the stream runs. */
    int64_t step, frame_end;
    float sample_weight;        /* of a whole sample in its frame */
    uint64_t seen, made, taken; /* samples, frames and frames */
    uint64_t skipped;           /* samples that end before frame 0 begins */
    uint32_t lead;   /* frames that end before the first sample. They share one entry of the queue. */
    uint32_t absent; /* the first of those, for which the first sample does not stand in */
    double exact_step, phase; /* for rounding the number of frames as Python does, once the stream ends */

    float *queue; /* the entry after the last is the frame that is being summed */
    uint32_t capacity, first, count;
    uint32_t burst; /* the entries that must be free for a sample, and for the end after it */
    uint32_t hold;  /* frames past the end for which the last one still stands in */
} feature_stream;

sign_status sign_stream_open(feature_stream *self, const sign_model *model, uint32_t stream,
                             const sign_input *input, arena *memory);
/* 0 if the queue is too full. */
int sign_stream_push(feature_stream *self, const sign_model *model, const float *channels);
void sign_stream_end(feature_stream *self);
/* Whether the next frame is known, or known to be absent. */
int sign_stream_ready(const feature_stream *self);
/* The next frame of a stream that is ready, valid until the next push. NULL where the stream is absent. */
const float *sign_stream_take(feature_stream *self);

#endif
