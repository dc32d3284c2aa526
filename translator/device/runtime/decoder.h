/* The LSTM sentence decoder. A state is each layer's hidden values, then each layer's cells. */
#ifndef SIGN_DECODER_H
#define SIGN_DECODER_H

#include "segment.h"

typedef struct {
    const segment *source;
    float *places; /* of each frame in tokens, then the end's */
    float *initial;
    float *input, *part;
    float *queries, *contexts; /* a row a head, in the memory's own space */
    float *gates;              /* in the same place as `contexts` */
} sentence_decoder;

static inline uint32_t decoder_state_floats(const sign_model *model) {
    return 2 * model->decoder.layers.count * model->decoder.width;
}

void sign_decoder_open(sentence_decoder *self, const sign_model *model, arena *memory);
/* The buffers that hold nothing from one step to the next. */
void sign_decoder_scratch(sentence_decoder *self, const sign_model *model, arena *memory);
/* Reads the segment, and sets `initial`. */
void sign_decoder_begin(sentence_decoder *self, const segment *source);
/* Takes `token` after `position` others, and gives the next one's log-probabilities, in the segment's buffer.
 */
const float *sign_decoder_step(sentence_decoder *self, float *state, uint32_t token, uint32_t position);

#endif
