/* The first frames of an utterance, as the searches read them. */
#ifndef SIGN_PASSAGE_H
#define SIGN_PASSAGE_H

#include "utterance.h"

typedef struct {
    const multiplier *with;
    const utterance *source;
    uint32_t frames;
    float *memory;    /* one frame's, with room for PROGRESS_WIDTH more */
    float *log_probs; /* one frame's */
    uint16_t *tokens; /* one hypothesis's */
} passage;

static inline float *passage_memory(const passage *self, uint32_t frame) {
    utterance_memory(self->source, self->with->model, frame, self->memory);
    return self->memory;
}

static inline float *passage_log_probs(const passage *self, uint32_t frame) {
    const sign_model *model = self->with->model;
    sign_affine(self->with, &model->head, passage_memory(self, frame), self->log_probs);
    sign_log_softmax(self->log_probs, model->tokens);
    return self->log_probs;
}

#endif
