#include "network.h"

#include <string.h>

static uint32_t reach_of(const blob_layer *layer) { return (layer->taps - 1) * layer->dilation; }

/* A layer's history is the place in its ring, then the ring. */
static uint64_t history_bytes(const sign_model *model, const blob_layer *layer) {
    if (layer->taps == 1) return 0;
    if (layer->kind == LAYER_CONV) return 4 + 4 * (2 * (uint64_t)layer->taps * layer->inputs + 16);
    return 4 + (uint64_t)reach_of(layer) * row_bytes(model, layer->inputs);
}

void sign_network_open(network *self, const sign_model *model, arena *memory) {
    const blob_layer *layers = AT(model, blob_layer, model->layers.at);
    uint64_t bytes = 0;
    for (uint32_t i = 0; i < model->layers.count; i++) bytes += history_bytes(model, layers + i);
    self->history = TAKE(memory, uint8_t, bytes);
}

void sign_network_scratch(network *self, const sign_model *model, arena *memory) {
    const blob_layer *layers = AT(model, blob_layer, model->layers.at);
    uint32_t widest = model->width;
    for (uint32_t i = 0; i < model->layers.count; i++) widest = max_u32(widest, layers[i].inputs);
    if (batch_capacity(model) > 1) widest = max_u32(widest, model->tokens); /* for the head's logits */
    self->stride = (uint16_t)PAD16(widest);
    self->input = TAKE(memory, float, batch_capacity(model) * self->stride);
    self->other = TAKE(memory, float, batch_capacity(model) * self->stride);
    self->kept = TAKE(memory, float, (batch_capacity(model) - 1) * self->stride + widest);
    self->row = TAKE(memory, float, self->stride);
}

/* Each frame is written twice, a window apart, so that the latest window is always in one piece. What lies
 * after it is written again before it is read, so the window may be padded. */
static float *window_with(const network *self, const blob_layer *layer, uint32_t *place, const float *x) {
    float *rows = (float *)(place + 1), *row = rows;
    for (uint32_t copies = self->started ? 1 : layer->taps; copies--;
         *place = ring_index(*place + 1, layer->taps)) {
        row = rows + *place * layer->inputs;
        memcpy(row, x, 4 * layer->inputs);
        memcpy(row + layer->taps * layer->inputs, x, 4 * layer->inputs);
    }
    return row + layer->inputs;
}

static void depthwise(network *self, const sign_model *model, const blob_layer *layer, uint32_t *oldest,
                      float *x, float *y) {
    uint32_t width = layer->inputs, reach = reach_of(layer);
    size_t stride = row_bytes(model, width);
    uint8_t *rows = (uint8_t *)(oldest + 1);
    const float *weights = AT(model, float, layer->values);
    for (uint32_t i = 0; !self->started && i < reach; i++) sign_pack(model, x, width, rows + i * stride);
    memcpy(y, weights + layer->taps * width, 4 * width);
    for (uint32_t age = 0; age < reach; age += layer->dilation, weights += width) {
        const void *row = rows + ring_index(*oldest + age, reach) * stride;
        if (model->int8) sign_unpack(model, row, width, self->row);
        sign_add_products(y, weights, model->int8 ? self->row : row, width);
    }
    sign_add_products(y, weights, x, width);
    sign_pack(model, x, width, rows + *oldest * stride);
    *oldest = ring_index(*oldest + 1, reach);
}

/* One frame through one layer. A matrix without taps has been applied already, to all the frames. */
static void apply(network *self, const matmul_context *matmul, const blob_layer *layer, uint32_t *past,
                  float *x, float *y, float *kept) {
    const sign_model *model = matmul->model;
    uint32_t width = layer->inputs;
    switch (layer->kind) {
    case LAYER_CONV:
        if (layer->taps > 1) sign_affine(matmul, &layer->matrix, window_with(self, layer, past, x), y);
        if (layer->relu) sign_relu(y, layer->matrix.rows);
        break;
    case LAYER_DEPTHWISE: depthwise(self, model, layer, past, x, y); break;
    case LAYER_NORM:
        sign_normalize(x, width);
        if (!layer->values) break;
        memcpy(y, AT(model, float, layer->values) + width, 4 * width);
        sign_add_products(y, AT(model, float, layer->values), x, width);
        break;
    case LAYER_KEEP: memcpy(kept, x, 4 * width); break;
    case LAYER_ADD: sign_add_scaled(x, kept, 1, width); break;
    }
}

static int in_place(const blob_layer *layer) {
    return layer->kind == LAYER_NORM ? !layer->values : layer->kind == LAYER_KEEP || layer->kind == LAYER_ADD;
}

float *sign_network_step(network *self, const matmul_context *matmul, uint32_t frames) {
    const sign_model *model = matmul->model;
    const blob_layer *layers = AT(model, blob_layer, model->layers.at);
    uint8_t *history = self->history;
    float *x = self->input, *y = self->other;
    for (const blob_layer *layer = layers; layer < layers + model->layers.count; layer++) {
        if (layer->kind == LAYER_CONV && layer->taps == 1)
            sign_affine_batch(matmul, &layer->matrix, x, y, frames, self->stride);
        for (uint32_t at = 0; at < frames * self->stride; at += self->stride)
            apply(self, matmul, layer, (uint32_t *)(void *)history, x + at, y + at, self->kept + at);
        history += history_bytes(model, layer);
        if (in_place(layer)) continue;
        float *spent = x;
        x = y;
        y = spent;
    }
    self->started = 1;
    return x;
}
