/* The LSTM sentence decoder, as in translator/models/lstm_decoder.py. */
#include <string.h>

#include "decoder.h"

static void tanh_of(sentence_decoder *self, const float *x, uint32_t width, float *y) {
    memcpy(self->part, x, 4 * width);
    sign_tanh(self->part, width);
    memmove(y, self->part, 4 * width);
}

/* The first state comes from the mean of the memory, or without attention from its last frame. */
void sign_lstm_begin(sentence_decoder *self) {
    const segment *source = self->cross.source;
    const sign_model *model = source->matmul->model;
    const blob_decoder *spec = &model->decoder;
    uint32_t frames = spec->keys.count ? source->frames : 1;
    memset(self->expanded, 0, 4 * model->width);
    for (uint32_t frame = source->frames - frames; frame < source->frames; frame++)
        sign_add_scaled(self->expanded, segment_memory(source, frame), 1 / (float)frames, model->width);
    sign_affine(source->matmul, &spec->bridge, self->expanded, self->initial);
    for (uint32_t at = 0; at < spec->layers.count * spec->width; at += spec->width)
        tanh_of(self, self->initial + at, spec->width, self->initial + at);
}

/* `input` begins with the layer's input, and then with its output. */
static void lstm_layer(sentence_decoder *self, const blob_matrix *weights, float *hidden, float *cell) {
    uint32_t width = weights->rows / 4;
    float *gates = self->expanded;
    memcpy(self->input + width, hidden, 4 * width);
    sign_affine(self->cross.source->matmul, weights, self->input, gates);
    sign_scale(gates + 2 * width, 2, width); /* tanh x = 2 sigmoid 2x - 1 */
    sign_sigmoid(gates, 4 * width);
    for (uint32_t i = 0; i < width; i++)
        cell[i] = gates[width + i] * cell[i] + gates[i] * (2 * gates[2 * width + i] - 1);
    tanh_of(self, cell, width, hidden);
    for (uint32_t i = 0; i < width; i++) self->input[i] = hidden[i] *= gates[3 * width + i];
}

void sign_lstm_step(sentence_decoder *self, float *state, uint32_t position) {
    const matmul_context *matmul = self->cross.source->matmul;
    const blob_decoder *spec = &matmul->model->decoder;
    const blob_matrix *weights = AT(matmul->model, blob_matrix, spec->layers.at);
    uint32_t width = spec->width, layers = spec->layers.count;
    if (!position) memcpy(state, self->initial, 4 * 2 * layers * width);
    for (uint32_t i = 0; i < layers; i++)
        lstm_layer(self, weights + i, state + i * width, state + (layers + i) * width);
    if (!spec->keys.count) return;
    sign_affine(matmul, &spec->query, self->input, self->expanded);
    sign_attend(&self->cross, spec->keys, spec->values, self->expanded, position, self->input + width);
    sign_affine(matmul, &spec->merge, self->input, self->expanded);
    tanh_of(self, self->expanded, width, self->input);
}
