#include "classifier.h"

#include <math.h>

#include "prototypes.h"
#include "text.h"

#define POOLING_EPSILON 1e-4f

void sign_classifier_open(classifier *self, const matmul_context *matmul, const utterance *source,
                          network *encoder, arena *memory) {
    const sign_model *model = matmul->model;
    const blob_classifier *spec = &extension_of(model)->classifier;
    *self = (classifier){.matmul = matmul, .source = source, .encoder = encoder};
    self->pooled = TAKE(memory, float, PAD16(3 * model->width));
    self->hidden = TAKE(memory, float, PAD16(spec->dense.rows));
    uint64_t shared = memory->used;
    self->text = TAKE(memory, char, SIGN_TEXT_BYTES);
    memory->used = shared;
    self->likelihoods = TAKE(memory, float, PAD16(model->tokens));
    if (spec->discriminant.projection.rows) sign_discriminant_open(&self->summary, model, memory);
}

static const float *encode_frame(classifier *self, uint32_t frame) {
    const sign_model *model = self->matmul->model;
    const utterance *source = self->source;
    const blob_scaling *scaling = AT(model, blob_scaling, model->scaling.at);
    /* The ring has one more place than an utterance needs, which still holds the frame before it. */
    uint32_t features = model->scaling.count, before = frame           ? frame - 1
                                                       : source->first ? source->capacity - 1
                                                                       : 0;
    const float *now = utterance_features(source, frame), *previous = utterance_features(source, before);
    float *input = self->encoder->input;
    for (uint32_t i = 0; i < features; i++) {
        input[i] = or_zero(now[i]);
        if (model->differences)
            input[features + i] = scaled_change(now[i], previous[i], scaling[i].step, model->clip);
    }
    return sign_network_step(self->encoder, self->matmul, 1);
}

/* The mean and variance are Welford's running ones. */
static void pool(classifier *self, uint32_t frames, uint32_t pooling) {
    uint32_t width = self->matmul->model->width;
    float *mean = self->pooled, *spread = mean + width, *highest = spread + width;
    memset(mean, 0, 4 * 2 * width);
    self->encoder->started = 0;
    for (uint32_t frame = 0; frame < frames; frame++) {
        const float *output = encode_frame(self, frame);
        float weight = pooling == POOLING_LAST ? 1 : 1 / (float)(frame + 1);
        for (uint32_t i = 0; i < width; i++) {
            float change = output[i] - mean[i];
            mean[i] += change * weight;
            spread[i] += change * (output[i] - mean[i]);
            if (!frame || output[i] > highest[i]) highest[i] = output[i];
        }
    }
    for (uint32_t i = 0; i < width; i++) spread[i] = sqrtf(spread[i] / (float)frames + POOLING_EPSILON);
}

/* The network alone decides whether there is a sign. Both models decide which sign it is. */
static void add_discriminant(classifier *self, uint32_t frames, float *scores) {
    const sign_model *model = self->matmul->model;
    uint32_t signs = model->tokens - 1;
    float *of_signs = scores + 1, top = of_signs[sign_argmax(of_signs, signs)], total = 0;
    sign_discriminate(&self->summary, model, self->source, frames, self->likelihoods);
    for (uint32_t i = 0; i < signs; i++) total += expf(of_signs[i] - top);
    sign_add_scaled(self->likelihoods, of_signs, 1, signs);
    sign_scale(self->likelihoods, 1 / extension_of(model)->classifier.discriminant.temperature, signs);
    sign_log_softmax(self->likelihoods, signs);
    for (uint32_t i = 0; i < signs; i++) of_signs[i] = self->likelihoods[i] + top + logf(total);
}

int sign_classify(classifier *self, uint32_t frames, float *scores, sign_event *event) {
    const sign_model *model = self->matmul->model;
    const blob_classifier *spec = &extension_of(model)->classifier;
    pool(self, frames, spec->pooling);
    if (spec->dense.rows) {
        sign_affine(self->matmul, &spec->dense, self->pooled, self->hidden);
        sign_relu(self->hidden, spec->dense.rows);
    }
    float *embedding = spec->dense.rows ? self->hidden : self->pooled;
    sign_affine(self->matmul, &model->head, embedding, scores);
    sign_log_softmax(scores, model->tokens);
    if (spec->discriminant.projection.rows) add_discriminant(self, frames, scores);

    uint16_t label = (uint16_t)sign_argmax(scores, model->tokens);
    float confidence = fminf(1, expf(scores[label]));
    if (label == BLANK || confidence < spec->reject) return 0;
    self->unknown = is_unknown(model, label, embedding);
    uint32_t first = 0, end = frames; /* from the first frame that moves to the last */
    while (first + 1 < end && utterance_frame(self->source, first)->token == BLANK) first++;
    while (first + 1 < end && utterance_frame(self->source, end - 1)->token == BLANK) end--;
    *event = (sign_event){.final = 1,
                          .cut = sign_detokenize(model, &label, 1, self->text).cut,
                          .text = self->text,
                          .start = sign_seconds(model, 2 * (self->source->first + first)),
                          .end = sign_seconds(model, 2 * (self->source->first + end)),
                          .confidence = confidence};
    return 1;
}
