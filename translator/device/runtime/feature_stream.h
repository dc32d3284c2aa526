/* One stream's features: rotations, operations, resampling, and a queue that aligns it with the others. */
#ifndef SIGN_FEATURE_STREAM_H
#define SIGN_FEATURE_STREAM_H

#include "operations.h"

typedef struct {
    const blob_stream *spec;
    char *orders;
    operation *operations;
    float *sample;
    int started, ended;

    /* A frame is the mean of the signal over its span. Positions count samples; a double holds them exactly.
     */
    double step, phase, reach; /* samples a frame; where frame 0 begins; how long an edge value stands in */
    double seen, made, taken;  /* samples, frames and frames */
    double begin, end;         /* the span of the frame that is being summed */
    double lead; /* frames that end before the first sample. They share one entry of the queue. */

    float *queue; /* the entry after the last is the frame that is being summed */
    uint32_t capacity, first, count;
    uint32_t burst; /* the entries that must be free for a sample, and for the end after it */
    uint32_t hold;  /* frames past the end for which the last one still stands in */
} feature_stream;

sign_status sign_stream_open(feature_stream *self, const sign_model *model, uint32_t stream,
                             const sign_input *input, arena *memory);
/* 0 if the queue is too full. */
int sign_stream_push(feature_stream *self, const sign_model *model, const float *channels);
void sign_stream_end(feature_stream *self, const sign_model *model);
/* Whether the next frame is known, or known to be absent. */
int sign_stream_ready(const feature_stream *self);
/* The next frame of a stream that is ready, valid until the next push. NULL where the stream is absent. */
const float *sign_stream_take(feature_stream *self);

#endif
