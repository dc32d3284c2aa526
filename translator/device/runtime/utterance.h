/* The frames of the open utterance, and the three rules that end it. */
#ifndef SIGN_UTTERANCE_H
#define SIGN_UTTERANCE_H

#include "arena.h"
#include "kernels.h"

#define BLANK 0u /* to CTC the blank; to the sentence decoder the start and the end */

typedef struct {
    float activity;
    uint16_t token;       /* the likeliest; for a classifier of whole signs, 1 if the frame moves */
    uint16_t probability; /* of that token, in 65535ths */
} frame_summary;

/* Only the encoder's output is kept, packed. The CTC head is cheap, so its scores are computed again.
 * A classifier of whole signs keeps the features instead, as floats. */
typedef struct {
    uint8_t *frames; /* a ring; each is a summary and a row */
    uint32_t capacity, stride, oldest, count;
    uint32_t blank; /* frames since the last one with a token */
    uint32_t rest;  /* of those, the latest that were all still */
    int64_t first;  /* frames dropped so far */
} utterance;

/* Frames up to `end` are to be read, unless it is 0. Then those up to `resume` are dropped. */
typedef struct {
    uint32_t end, resume;
} endpoint;

void sign_utterance_open(utterance *self, const sign_model *model, arena *memory);
endpoint sign_utterance_push(utterance *self, const sign_model *model, frame_summary summary, float *row);
void sign_utterance_drop(utterance *self, uint32_t count);

static inline int utterance_signing(const utterance *self) { return self->blank < self->count; }

static inline frame_summary *utterance_frame(const utterance *self, uint32_t frame) {
    return (frame_summary *)(void *)(self->frames +
                                     (size_t)ring_index(self->oldest + frame, self->capacity) * self->stride);
}

static inline const float *utterance_features(const utterance *self, uint32_t frame) {
    return (const float *)(const void *)(utterance_frame(self, frame) + 1);
}

static inline void utterance_memory(const utterance *self, const sign_model *model, uint32_t frame,
                                    float *memory) {
    sign_unpack(model, utterance_frame(self, frame) + 1, model->width, memory);
}

#endif
