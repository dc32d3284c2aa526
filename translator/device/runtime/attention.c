/* Keys and values are never stored. A query is carried into the memory's space by the transposed key matrix,
 * the memory itself is averaged, and the value matrix is applied once, to that average. */
#include "attention.h"

#include <math.h>
#include <string.h>

/* A weight whose logarithm is this far below the largest is lost in the rounding of the memory. */
#define NEGLIGIBLE(model) ((model)->int8 ? -9.0f : -18.0f)

/* A transformer's key has one more row than the memory and its progress: a score that the end does not get.
 */
static uint32_t row_stride(const sign_model *model) {
    return PAD16(model->width + PROGRESS_WIDTH + (extension_of(model)->transformer.layers.count > 0));
}

void sign_attention_open(attention *self, const sign_model *model, arena *memory) {
    self->places = TAKE(memory, float, attention_heads(model) ? max_frames(model) + 1 : 0);
}

void sign_attention_scratch(attention *self, const sign_model *model, uint32_t shared_floats, arena *memory) {
    uint32_t heads = attention_heads(model);
    self->part = TAKE(memory, float, heads ? PAD16(model->decoder.width / heads) : 0);
    self->queries = TAKE(memory, float, heads *row_stride(model));
    self->contexts = TAKE(memory, float, max_u32(shared_floats, heads * row_stride(model)));
    self->softmax = TAKE(memory, running_softmax, heads);
}

void sign_attention_begin(attention *self, const segment *source) {
    const sign_model *model = source->matmul->model;
    self->source = source;
    if (!attention_heads(model)) return;
    const float *pace = AT(model, float, model->decoder.pace);
    float sum = 0;
    for (uint32_t frame = 0; frame < source->frames; frame++) {
        float logit = sign_dot(pace, segment_memory(source, frame), model->width) + pace[model->width];
        float token_share = 1 / (1 + expf(-logit));
        sum += token_share;
        self->places[frame] = sum - token_share / 2;
    }
    self->places[source->frames] = sum + 0.5f;
}

/* cos(k pi share) for k from 1, by the recurrence that needs only the first. That is a sine, by its series.
 */
static void progress(float share, float *values) {
    float x = PI_F * (0.5f - share), square = x * x, cosine = 1.0f / 362880 - square * (1.0f / 39916800);
    cosine = x + x * square * (-1.0f / 6 + square * (1.0f / 120 + square * (-1.0f / 5040 + square * cosine)));
    float before = 1, now = cosine;
    for (uint32_t k = 0; k < PROGRESS_WIDTH; k++) {
        float next = 2 * cosine * now - before;
        values[k] = now;
        before = now;
        now = next;
    }
}

static void accumulate(running_softmax *sum, float score, const float *memory, uint32_t width,
                       float *context) {
    float weight = 1;
    if (score > sum->top) {
        float factor = sign_expf(sum->top - score);
        *sum = (running_softmax){score, sum->total * factor, sum->at_end * factor};
        sign_scale(context, factor, width);
    } else {
        weight = sign_expf(score - sum->top);
    }
    sum->total += weight;
    sign_add_scaled(context, memory, weight, width);
}

/* Sums each head's weighted memory into `contexts`. The end is one more frame, of zeros. */
static void sum_memory(attention *self, uint32_t heads, uint32_t value_width, uint32_t position) {
    const segment *source = self->source;
    const sign_model *model = source->matmul->model;
    uint32_t key_width = model->width + PROGRESS_WIDTH, stride = row_stride(model);
    const float *penalties = AT(model, float, model->decoder.pace) + model->width + 1;
    float place = (float)position + 0.5f, to_end = fabsf(place - self->places[source->frames]);
    for (uint32_t head = 0; head < heads; head++)
        self->softmax[head] = (running_softmax){-penalties[head] * to_end, 1, 1};
    memset(self->contexts, 0, 4 * heads * stride);

    for (uint32_t frame = 0; frame < source->frames; frame++) {
        float *memory = segment_memory(source, frame), distance = fabsf(place - self->places[frame]);
        progress(((float)frame + 0.5f) / (float)source->frames, memory + model->width);
        for (uint32_t head = 0; head < heads; head++) {
            const float *query = self->queries + head * stride;
            float score = sign_dot(query, memory, key_width) - penalties[head] * distance;
            if (value_width == key_width) score += query[key_width]; /* a transformer */
            if (score - self->softmax[head].top < NEGLIGIBLE(model)) continue;
            accumulate(self->softmax + head, score, memory, value_width, self->contexts + head * stride);
        }
    }
}

void sign_attend(attention *self, blob_list key_list, blob_list value_list, const float *query,
                 uint32_t position, float *context) {
    const matmul_context *matmul = self->source->matmul;
    const sign_model *model = matmul->model;
    const blob_matrix *keys = AT(model, blob_matrix, key_list.at);
    const blob_matrix *values = AT(model, blob_matrix, value_list.at);
    uint32_t heads = key_list.count, head_width = keys->columns, stride = row_stride(model);
    for (uint32_t head = 0; head < heads; head++) {
        memcpy(self->part, query + head * head_width, 4 * head_width);
        sign_affine(matmul, keys + head, self->part, self->queries + head * stride);
    }
    sum_memory(self, heads, values->columns, position);
    for (uint32_t head = 0; head < heads; head++) {
        running_softmax sum = self->softmax[head];
        sign_scale(self->contexts + head * stride, 1 / sum.total, values->columns);
        sign_affine(matmul, values + head, self->contexts + head * stride, self->part);
        /* The end's value is zero, without the bias. */
        sign_add_scaled(self->part, AT(model, float, values[head].bias), -sum.at_end / sum.total, head_width);
        memcpy(context + head * head_width, self->part, 4 * head_width);
    }
}
