/* One stream on its way to frames: rotations, operations, resampling, and a queue to wait for the others in.
 */
#ifndef SIGN_TRACK_H
#define SIGN_TRACK_H

#include "operations.h"

typedef struct {
    const blob_stream *stored;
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
} track;

sign_status sign_track_open(track *self, const sign_model *model, uint32_t stream, const sign_input *input,
                            arena *memory);
/* 0 if the queue is too full. */
int sign_track_push(track *self, const sign_model *model, const float *channels);
void sign_track_end(track *self, const sign_model *model);
/* Whether the next frame is known, be it as absent. */
int sign_track_ready(const track *self);
/* The next frame of a track that is ready, valid until the next push. NULL where the stream is absent. */
const float *sign_track_take(track *self);

#endif
