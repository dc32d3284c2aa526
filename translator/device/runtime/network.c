#include "network.h"

#include <string.h>

typedef struct {
    uint32_t *oldest;
    uint8_t *rows;
    uint32_t length, stride;
} ring;

static uint32_t reach_of(const blob_layer *layer) { return (layer->taps - 1) * layer->dilation; }

/* A convolution's window is quantised as a whole, so its rows stay floats. */
static uint32_t stride_of(const sign_model *model, const blob_layer *layer) {
    return layer->kind == LAYER_CONV ? 4 * layer->inputs : row_bytes(model, layer->inputs);
}

static uint8_t *row_of(const ring *past, uint32_t age) {
    return past->rows + (size_t)wrapped(*past->oldest + age, past->length) * past->stride;
}

void sign_network_open(network *self, const sign_model *model, arena *memory) {
    const blob_layer *layers = AT(model, blob_layer, model->layers.at);
    uint64_t bytes = 0;
    for (const blob_layer *layer = layers; layer < layers + model->layers.count; layer++)
        if (layer->taps > 1) bytes += 4 + (uint64_t)reach_of(layer) * stride_of(model, layer);
    self->history = TAKE(memory, uint8_t, bytes);
}

void sign_network_scratch(network *self, const sign_model *model, arena *memory) {
    const blob_layer *layers = AT(model, blob_layer, model->layers.at);
    uint32_t widest = model->width, window = 0;
    for (const blob_layer *layer = layers; layer < layers + model->layers.count; layer++) {
        widest = larger(widest, layer->inputs);
        window = larger(window, layer->inputs * (layer->kind == LAYER_CONV ? layer->taps : 1));
    }
    self->input = TAKE(memory, float, PAD16(widest));
    self->other = TAKE(memory, float, PAD16(widest));
    self->kept = TAKE(memory, float, widest);
    self->window = TAKE(memory, float, PAD16(window));
}

/* Puts `x` in the place of the oldest row. */
static void remember(const sign_model *model, const blob_layer *layer, const ring *past, float *x) {
    if (layer->kind == LAYER_CONV) memcpy(row_of(past, 0), x, past->stride);
    else sign_pack(model, x, layer->inputs, row_of(past, 0));
    *past->oldest = wrapped(*past->oldest + 1, past->length);
}

static float *gathered(network *self, const blob_layer *layer, const ring *past, const float *x) {
    uint8_t *window = (uint8_t *)self->window;
    if (layer->dilation == 1) { /* the ring's two parts, each in one piece */
        size_t newer = (size_t)*past->oldest * past->stride, older = (size_t)past->length * past->stride - newer;
        memcpy(window, past->rows + newer, older);
        memcpy(window + older, past->rows, newer);
        window += older + newer;
    } else {
        for (uint32_t age = 0; age < past->length; age += layer->dilation, window += past->stride)
            memcpy(window, row_of(past, age), past->stride);
    }
    memcpy(window, x, past->stride);
    return self->window;
}

static void depthwise(network *self, const sign_model *model, const blob_layer *layer, const ring *past,
                      const float *x, float *y) {
    uint32_t width = layer->inputs;
    const float *weights = AT(model, float, layer->values);
    memcpy(y, weights + layer->taps * width, 4 * width);
    for (uint32_t age = 0; age < past->length; age += layer->dilation, weights += width) {
        sign_unpack(model, row_of(past, age), width, self->window);
        sign_add_products(y, weights, self->window, width);
    }
    sign_add_products(y, weights, x, width);
}

float *sign_network_step(network *self, const multiplier *with) {
    const sign_model *model = with->model;
    const blob_layer *layers = AT(model, blob_layer, model->layers.at);
    uint8_t *history = self->history;
    float *x = self->input, *y = self->other;
    for (const blob_layer *layer = layers; layer < layers + model->layers.count; layer++) {
        uint32_t width = layer->inputs;
        ring past = {0};
        if (layer->taps > 1) {
            past = (ring){(uint32_t *)(void *)history, history + 4, reach_of(layer), stride_of(model, layer)};
            history = past.rows + (size_t)past.length * past.stride;
            for (uint32_t i = 0; !self->started && i < past.length; i++) remember(model, layer, &past, x);
        }
        switch (layer->kind) {
        case LAYER_CONV:
            sign_affine(with, &layer->matrix, past.length ? gathered(self, layer, &past, x) : x, y);
            if (layer->relu) sign_relu(y, layer->matrix.rows);
            break;
        case LAYER_DEPTHWISE: depthwise(self, model, layer, &past, x, y); break;
        case LAYER_NORM:
            sign_normalize(x, width);
            if (!layer->values) continue;
            memcpy(y, AT(model, float, layer->values) + width, 4 * width);
            sign_add_products(y, AT(model, float, layer->values), x, width);
            break;
        case LAYER_KEEP: memcpy(self->kept, x, 4 * width); continue;
        case LAYER_ADD: sign_add_scaled(x, self->kept, 1, width); continue;
        }
        if (past.length) remember(model, layer, &past, x);
        float *spent = x;
        x = y;
        y = spent;
    }
    self->started = 1;
    return x;
}
