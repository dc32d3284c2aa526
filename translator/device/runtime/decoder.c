/* Keys and values are never stored. A query is carried into the memory's space by the transposed key matrix,
 * the memory itself is averaged, and the value matrix is applied once, to that average. */
#include "decoder.h"

#include <math.h>
#include <string.h>

#define PI 3.14159265358979323846
#define NEGLIGIBLE -18.0f /* a weight this far below the largest is lost in a float's rounding */

static uint32_t query_stride(const sign_model *model) { return PAD16(model->width + PROGRESS_WIDTH); }

void sign_decoder_open(sentence_decoder *self, const sign_model *model, arena *memory) {
    self->places = TAKE(memory, float, model->decoder.keys.count ? max_frames(model) + 1 : 0);
    self->initial = TAKE(memory, float, PAD16(decoder_state_floats(model)));
}

void sign_decoder_scratch(sentence_decoder *self, const sign_model *model, arena *memory) {
    uint32_t width = model->decoder.width, heads = model->decoder.keys.count;
    self->input = TAKE(memory, float, PAD16(2 * width));
    self->part = TAKE(memory, float, PAD16(width));
    self->queries = TAKE(memory, float, heads *query_stride(model));
    self->gates = self->contexts =
        TAKE(memory, float, max_u32(PAD16(4 * width), heads * PAD16(model->width)));
}

static void tanh_of(sentence_decoder *self, const float *x, float *y) {
    uint32_t width = self->source->matmul->model->decoder.width;
    memcpy(self->part, x, 4 * width);
    sign_tanh(self->part, width);
    memmove(y, self->part, 4 * width);
}

void sign_decoder_begin(sentence_decoder *self, const segment *source) {
    const sign_model *model = source->matmul->model;
    const blob_decoder *spec = &model->decoder;
    float *summary = self->contexts;
    self->source = source;
    if (spec->keys.count) {
        const float *pace = AT(model, float, spec->pace);
        float sum = 0;
        memset(summary, 0, 4 * model->width);
        for (uint32_t frame = 0; frame < source->frames; frame++) {
            const float *memory = segment_memory(source, frame);
            float token_share = 1 / (1 + expf(-sign_dot(pace, memory, model->width) - pace[model->width]));
            sum += token_share;
            self->places[frame] = sum - token_share / 2;
            sign_add_scaled(summary, memory, 1 / (float)source->frames, model->width);
        }
        self->places[source->frames] = sum + 0.5f;
    } else {
        summary = segment_memory(source, source->frames - 1);
    }
    sign_affine(source->matmul, &spec->bridge, summary, self->initial);
    for (uint32_t at = 0; at < decoder_state_floats(model) / 2; at += spec->width)
        tanh_of(self, self->initial + at, self->initial + at);
}

/* `input` begins with the layer's input, and then with its output. */
static void lstm(sentence_decoder *self, const blob_matrix *weights, float *hidden, float *cell) {
    uint32_t width = weights->rows / 4;
    float *gates = self->gates;
    memcpy(self->input + width, hidden, 4 * width);
    sign_affine(self->source->matmul, weights, self->input, gates);
    sign_scale(gates + 2 * width, 2, width); /* tanh x = 2 sigmoid 2x - 1 */
    sign_sigmoid(gates, 4 * width);
    for (uint32_t i = 0; i < width; i++)
        cell[i] = gates[width + i] * cell[i] + gates[i] * (2 * gates[2 * width + i] - 1);
    tanh_of(self, cell, hidden);
    for (uint32_t i = 0; i < width; i++) self->input[i] = hidden[i] *= gates[3 * width + i];
}

/* cos(k angle) for k from 1, by the recurrence that needs only the first. */
static void progress(double cosine, float *values) {
    double before = 1, now = cosine;
    for (uint32_t k = 0; k < PROGRESS_WIDTH; k++) {
        double next = 2 * cosine * now - before;
        values[k] = (float)now;
        before = now;
        now = next;
    }
}

/* A softmax that is summed as the scores come: what it holds is scaled down when a higher one turns up. */
typedef struct {
    float top, total, at_end;
} running_softmax;

/* Sums each head's weighted memory into `contexts`. The end is one more frame, of zeros. */
static void sum_attention(sentence_decoder *self, uint32_t position, running_softmax *softmax) {
    const segment *source = self->source;
    const sign_model *model = source->matmul->model;
    uint32_t heads = model->decoder.keys.count, width = model->width;
    const float *penalties = AT(model, float, model->decoder.pace) + width + 1;
    float place = (float)position + 0.5f;
    for (uint32_t head = 0; head < heads; head++)
        softmax[head] =
            (running_softmax){-penalties[head] * fabsf(place - self->places[source->frames]), 1, 1};
    memset(self->contexts, 0, 4 * heads * PAD16(width));

    double cosine = cos(PI / 2 / source->frames), before = cosine, turn = 4 * cosine * cosine - 2;
    for (uint32_t frame = 0; frame < source->frames; frame++) {
        float *memory = segment_memory(source, frame), distance = fabsf(place - self->places[frame]);
        progress(cosine, memory + width);
        for (uint32_t head = 0; head < heads; head++) {
            running_softmax *sum = softmax + head;
            float *context = self->contexts + head * PAD16(width), weight = 1;
            float score =
                sign_dot(self->queries + head * query_stride(model), memory, width + PROGRESS_WIDTH) -
                penalties[head] * distance;
            if (score - sum->top < NEGLIGIBLE) continue;
            if (score > sum->top) {
                float factor = expf(sum->top - score);
                *sum = (running_softmax){score, sum->total * factor, sum->at_end * factor};
                sign_scale(context, factor, width);
            } else {
                weight = expf(score - sum->top);
            }
            sum->total += weight;
            sign_add_scaled(context, memory, weight, width);
        }
        double next = turn * cosine - before;
        before = cosine;
        cosine = next;
    }
}

/* From the LSTM's output, at the start of `input`, to the merged output in the same place. */
static void attend(sentence_decoder *self, uint32_t position) {
    const matmul_context *matmul = self->source->matmul;
    const sign_model *model = matmul->model;
    const blob_decoder *spec = &model->decoder;
    const blob_matrix *keys = AT(model, blob_matrix, spec->keys.at);
    const blob_matrix *values = AT(model, blob_matrix, spec->values.at);
    uint32_t head_width = keys->columns;
    running_softmax softmax[MAX_HEADS];
    sign_affine(matmul, &spec->query, self->input, self->gates);
    for (uint32_t head = 0; head < spec->keys.count; head++) {
        memcpy(self->part, self->gates + head * head_width, 4 * head_width);
        sign_affine(matmul, keys + head, self->part, self->queries + head * query_stride(model));
    }
    sum_attention(self, position, softmax);
    for (uint32_t head = 0; head < spec->keys.count; head++) {
        float *context = self->contexts + head * PAD16(model->width);
        sign_scale(context, 1 / softmax[head].total, model->width);
        sign_affine(matmul, values + head, context, self->part);
        /* The end's value is zero, without the bias. */
        sign_add_scaled(self->part, AT(model, float, values[head].bias),
                        -softmax[head].at_end / softmax[head].total, head_width);
        memcpy(self->input + spec->width + head * head_width, self->part, 4 * head_width);
    }
    sign_affine(matmul, &spec->merge, self->input, self->gates);
    tanh_of(self, self->gates, self->input);
}

const float *sign_decoder_step(sentence_decoder *self, float *state, uint32_t token, uint32_t position) {
    const segment *source = self->source;
    const sign_model *model = source->matmul->model;
    const blob_decoder *spec = &model->decoder;
    uint32_t width = spec->width, layers = spec->layers.count;
    sign_unpack(model, AT(model, uint8_t, spec->embedding) + token * row_bytes(model, width), width,
                self->input);
    for (uint32_t i = 0; i < layers; i++)
        lstm(self, AT(model, blob_matrix, spec->layers.at) + i, state + i * width,
             state + (layers + i) * width);
    if (spec->keys.count) attend(self, position);
    sign_affine(source->matmul, &spec->output, self->input, source->log_probs);
    sign_log_softmax(source->log_probs, model->tokens);
    return source->log_probs;
}
