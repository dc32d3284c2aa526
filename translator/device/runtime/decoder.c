#include "decoder.h"

void sign_decoder_open(sentence_decoder *self, const sign_model *model, arena *memory) {
    sign_attention_open(&self->cross, model, memory);
    self->initial = TAKE(memory, float, PAD16(decoder_state_floats(model, 0)));
}

void sign_decoder_scratch(sentence_decoder *self, const sign_model *model, arena *memory) {
    uint32_t width = model->decoder.width;
    sign_attention_scratch(&self->cross, model, PAD16(max_u32(4 * width, model->width)), memory);
    self->expanded = self->cross.contexts;
    self->input = TAKE(memory, float, max_u32(PAD16(2 * width), width + PAD16(width)));
    self->part = TAKE(memory, float, PAD16(width));
    if (transformer_layers(model))
        self->weights = TAKE(memory, float, attention_heads(model) * PAD16(decoder_capacity(model)));
}

void sign_decoder_begin(sentence_decoder *self, const segment *source) {
    sign_attention_begin(&self->cross, source);
    if (!transformer_layers(source->matmul->model)) sign_lstm_begin(self);
}

const float *sign_decoder_step(sentence_decoder *self, float *state, uint32_t token, uint32_t position) {
    const segment *source = self->cross.source;
    const sign_model *model = source->matmul->model;
    const blob_decoder *spec = &model->decoder;
    const uint8_t *embedding = AT(model, uint8_t, spec->embedding) + token * row_bytes(model, spec->width);
    sign_unpack(model, embedding, spec->width, self->input);
    (transformer_layers(model) ? sign_transformer_step : sign_lstm_step)(self, state, position);
    sign_affine(source->matmul, &spec->output, self->input, source->log_probs);
    sign_log_softmax(source->log_probs, model->tokens);
    return source->log_probs;
}
