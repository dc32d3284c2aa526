/* The first frames of an utterance, as the searches read them. */
#ifndef SIGN_SEGMENT_H
#define SIGN_SEGMENT_H

#include "utterance.h"

typedef struct {
    const matmul_context *matmul;
    const utterance *source;
    uint32_t frames;
    float *memory;    /* one frame's, with room for PROGRESS_WIDTH more */
    float *log_probs; /* one frame's */
    float *embedding; /* one frame's, and room for its sum; only while aligning, and with prototypes */
    uint16_t *tokens; /* one hypothesis's */
} segment;

static inline float *segment_memory(const segment *self, uint32_t frame) {
    utterance_memory(self->source, self->matmul->model, frame, self->memory);
    return self->memory;
}

static inline float *segment_log_probs(const segment *self, uint32_t frame) {
    const sign_model *model = self->matmul->model;
    sign_affine(self->matmul, &model->head, segment_memory(self, frame), self->log_probs);
    sign_log_softmax(self->log_probs, model->tokens);
    return self->log_probs;
}

#endif
