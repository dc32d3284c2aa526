/* The transformer sentence decoder, as in translator/models/transformer_decoder.py. The gain and bias of each
 * layer norm are folded into the matrix that follows it. */
#include <math.h>
#include <string.h>

#include "decoder.h"

#define LOG_LONGEST_PERIOD 9.21034037f /* of 10,000 positions a radian */

static void add_sinusoids(float *x, uint32_t width, uint32_t position) {
    uint32_t half = (width + 1) / 2;
    for (uint32_t i = 0; i < half; i++) {
        float angle = (float)position * expf((float)i * (-LOG_LONGEST_PERIOD / (float)half));
        x[i] += sinf(angle);
        if (half + i < width) x[half + i] += cosf(angle);
    }
}

/* expanded = matrix norm(input) */
static void project_normalized(sentence_decoder *self, const blob_matrix *matrix) {
    memcpy(self->part, self->input, 4 * matrix->columns);
    sign_normalize(self->part, matrix->columns);
    sign_affine(self->cross.source->matmul, matrix, self->part, self->expanded);
}

/* input += matrix x */
static void add_residual(sentence_decoder *self, const blob_matrix *matrix, float *x) {
    sign_affine(self->cross.source->matmul, matrix, x, self->part);
    sign_add_scaled(self->input, self->part, 1, matrix->rows);
}

/* From the query, key and value in `expanded` to the context, in the query's place. `cache` is this layer's
 * key and value of the first token. */
static void self_attend(sentence_decoder *self, const sign_model *model, uint8_t *cache, uint32_t position) {
    uint32_t width = model->decoder.width, heads = attention_heads(model), head_width = width / heads;
    size_t row = row_bytes(model, width), stride = 2 * row * transformer_layers(model);
    uint32_t weights_stride = PAD16(decoder_capacity(model));
    for (uint32_t i = 0; i < 2; i++) {
        memcpy(self->part, self->expanded + (1 + i) * width, 4 * width);
        sign_pack(model, self->part, width, cache + position * stride + i * row);
    }
    for (uint32_t token = 0; token <= position; token++) {
        sign_unpack(model, cache + token * stride, width, self->part);
        for (uint32_t head = 0, at = 0; head < heads; head++, at += head_width)
            self->weights[head * weights_stride + token] =
                sign_dot(self->expanded + at, self->part + at, head_width);
    }
    for (uint32_t head = 0; head < heads; head++) {
        sign_log_softmax(self->weights + head * weights_stride, position + 1);
        sign_exp(self->weights + head * weights_stride, position + 1);
    }
    memset(self->expanded, 0, 4 * width);
    for (uint32_t token = 0; token <= position; token++) {
        sign_unpack(model, cache + token * stride + row, width, self->part);
        for (uint32_t head = 0, at = 0; head < heads; head++, at += head_width)
            sign_add_scaled(self->expanded + at, self->part + at,
                            self->weights[head * weights_stride + token], head_width);
    }
}

void sign_transformer_step(sentence_decoder *self, float *state, uint32_t position) {
    const sign_model *model = self->cross.source->matmul->model;
    const blob_transformer_layer *layer =
        AT(model, blob_transformer_layer, extension_of(model)->transformer.layers.at);
    uint32_t width = model->decoder.width;
    add_sinusoids(self->input, width, position);
    for (uint32_t i = 0; i < transformer_layers(model); i++, layer++) {
        project_normalized(self, &layer->query_key_value);
        self_attend(self, model, (uint8_t *)state + 2 * i * row_bytes(model, width), position);
        add_residual(self, &layer->token_output, self->expanded);

        project_normalized(self, &layer->memory_query);
        sign_attend(&self->cross, layer->keys, layer->values, self->expanded, position, self->input + width);
        add_residual(self, &layer->memory_output, self->input + width);

        project_normalized(self, &layer->expand);
        sign_relu(self->expanded, 4 * width);
        add_residual(self, &layer->contract, self->expanded);
    }
    sign_normalize(self->input, width);
}
