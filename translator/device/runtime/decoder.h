/* The sentence decoders. A state belongs to one hypothesis: the LSTM's is each layer's hidden values, then
 * each layer's cells. The transformer's is a cache with, for each token and layer, a packed key and value. */
#ifndef SIGN_DECODER_H
#define SIGN_DECODER_H

#include "attention.h"

typedef struct {
    attention cross;
    float *initial;                 /* the LSTM's state before any token */
    float *input, *part, *expanded; /* scratch: two widths, one, and four */
    float *weights; /* scratch: of the transformer's self-attention, for each head and token */
} sentence_decoder;

static inline uint32_t transformer_layers(const sign_model *model) {
    return extension_of(model)->transformer.layers.count;
}

/* The most tokens that a state can take, the start among them. */
static inline uint32_t decoder_capacity(const sign_model *model) {
    return transformer_layers(model) ? extension_of(model)->transformer.capacity : UINT32_MAX;
}

/* The floats of a state that has taken this many tokens. */
static inline uint64_t decoder_state_floats(const sign_model *model, uint32_t tokens) {
    uint32_t width = model->decoder.width, layers = transformer_layers(model);
    return layers ? (uint64_t)tokens * layers * row_bytes(model, width) / 2
                  : 2 * model->decoder.layers.count * width;
}

void sign_decoder_open(sentence_decoder *self, const sign_model *model, arena *memory);
/* The buffers that hold nothing from one step to the next. */
void sign_decoder_scratch(sentence_decoder *self, const sign_model *model, arena *memory);
/* Reads the segment, and sets `initial`. */
void sign_decoder_begin(sentence_decoder *self, const segment *source);
/* Takes `token` after `position` others, and gives the next one's log-probabilities, in the segment's buffer.
 * At position 0 the state is filled in first. */
const float *sign_decoder_step(sentence_decoder *self, float *state, uint32_t token, uint32_t position);

/* The steps go from the token's embedding, in `input`, to the output layer's input, in the same place. */
void sign_lstm_begin(sentence_decoder *self);
void sign_lstm_step(sentence_decoder *self, float *state, uint32_t position);
void sign_transformer_step(sentence_decoder *self, float *state, uint32_t position);

#endif
