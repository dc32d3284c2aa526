/* The LSTM sentence decoder. A state is each layer's hidden values, then each layer's cells. */
#ifndef SIGN_DECODER_H
#define SIGN_DECODER_H

#include "passage.h"

typedef struct {
    const passage *source;
    float *places; /* of each frame in tokens, then the end's */
    float *initial;
    float *input, *part;
    float *queries, *contexts; /* a row a head, in the memory's own space */
    float *gates;              /* in the same place as `contexts` */
} decoder;

static inline uint32_t decoder_state_floats(const sign_model *model) {
    return 2 * model->decoder.layers.count * model->decoder.width;
}

void sign_decoder_open(decoder *self, const sign_model *model, arena *memory);
/* The buffers that hold nothing from one step to the next. */
void sign_decoder_scratch(decoder *self, const sign_model *model, arena *memory);
/* Reads the passage, and sets `initial`. */
void sign_decoder_begin(decoder *self, const passage *source);
/* Takes `token` after `written` others, and gives the next one's log-probabilities, in the passage's buffer.
 */
const float *sign_decoder_step(decoder *self, float *state, uint32_t token, uint32_t written);

#endif
