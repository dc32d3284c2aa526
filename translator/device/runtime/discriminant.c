/* The summary is never stored: each of its values is projected as soon as it is known. */
#include "discriminant.h"

#include <math.h>

#define MIN_SPREAD 0.05f /* in deviations of a feature */
#define MIN_STEP 0.02f
#define MIN_NORM 1e-6f
#define NEIGHBOURS 2u
#define LAGS 3u /* of 1, 2 and 4 frames */

/* Each statistic has a block of the summary, with a value for each feature. */
enum {
    MEAN,
    SPREAD,
    STEP,
    COSINES,
    STEP_CORRELATIONS = COSINES + 2,
    TURN_CORRELATIONS = STEP_CORRELATIONS + NEIGHBOURS,
    LAG_CORRELATIONS = TURN_CORRELATIONS + NEIGHBOURS,
    LEADS = LAG_CORRELATIONS + LAGS,
    STATISTICS = LEADS + NEIGHBOURS
};

void sign_discriminant_open(discriminant *self, const sign_model *model, arena *memory) {
    const blob_discriminant *spec = &extension_of(model)->classifier.discriminant;
    float **series[] = {&self->own.centred,     &self->own.steps, &self->neighbour.centred,
                        &self->neighbour.steps, &self->first,     &self->second};
    for (size_t i = 0; i < sizeof series / sizeof *series; i++)
        *series[i] = TAKE(memory, float, max_frames(model));
    self->projected = TAKE(memory, float, spec->projection.columns);
    self->viewed = TAKE(memory, float, spec->view.columns);
    self->row =
        TAKE(memory, float, max_u32(model->tokens, max_u32(spec->projection.columns, spec->view.columns)));
}

static const float *table_row(discriminant *self, const sign_model *model, const blob_table *table,
                              uint32_t row) {
    const float *stored = AT(model, float, table->at + row * table_row_bytes(table));
    if (table->bits == 32) return stored;
    const int8_t *bytes = (const int8_t *)(stored + 1);
    const int16_t *halves = (const int16_t *)(const void *)(stored + 1);
    float scale = *stored;
    for (uint32_t i = 0; i < table->columns; i++)
        self->row[i] = scale * (float)(table->bits == 8 ? bytes[i] : halves[i]);
    return self->row;
}

static void load_series(feature_series *series, const utterance *source, uint32_t frames, uint32_t feature) {
    /* From the first value, so that a constant is centred to exactly zero and correlates with nothing. */
    float *x = series->centred, first = or_zero(utterance_features(source, 0)[feature]), sum = 0;
    for (uint32_t t = 0; t < frames; t++) x[t] = or_zero(utterance_features(source, t)[feature]);
    for (uint32_t t = 1; t < frames; t++) series->steps[t - 1] = (x[t] - x[t - 1]) / (float)frames;
    for (uint32_t t = 0; t < frames; t++) sum += x[t] -= first;
    series->mean = first + sum / (float)frames;
    for (uint32_t t = 0; t < frames; t++) x[t] -= sum / (float)frames;
}

static float cosine_similarity(const float *a, const float *b, uint32_t count) {
    float norms =
        fmaxf(sqrtf(sign_dot(a, a, count)), MIN_NORM) * fmaxf(sqrtf(sign_dot(b, b, count)), MIN_NORM);
    return sign_dot(a, b, count) / norms;
}

static void describe_alone(const feature_series *own, uint32_t frames, float *values) {
    float step = 0, cosines[2] = {0, 0};
    /* The cosine of each frame's phase, by turning a unit vector. */
    float angle = PI_F / (float)frames, turn_cosine = cosf(angle), turn_sine = sinf(angle);
    float cosine = cosf(angle / 2), sine = sinf(angle / 2);
    for (uint32_t t = 0; t < frames; t++) {
        cosines[0] += own->centred[t] * cosine;
        cosines[1] += own->centred[t] * (cosine * cosine - sine * sine);
        if (t) step += fabsf(own->steps[t - 1]);
        float turned = cosine * turn_cosine - sine * turn_sine;
        sine = sine * turn_cosine + cosine * turn_sine;
        cosine = turned;
    }
    values[MEAN] = own->mean;
    values[SPREAD] = logf(sqrtf(sign_dot(own->centred, own->centred, frames) / (float)frames) + MIN_SPREAD);
    values[STEP] = logf(step + MIN_STEP);
    for (uint32_t i = 0; i < 2; i++) values[COSINES + i] = cosines[i] / (float)frames;
    for (uint32_t i = 0, lag = 1; i < LAGS; i++, lag *= 2)
        values[LAG_CORRELATIONS + i] =
            lag < frames ? cosine_similarity(own->steps + lag, own->steps, frames - 1 - lag) : 0;
}

/* `values` is offset by the neighbour's number. */
static void describe_pair(discriminant *self, uint32_t frames, float *values) {
    const feature_series *own = &self->own, *other = &self->neighbour;
    uint32_t steps = frames - 1, turns = steps ? steps - 1 : 0;
    values[STEP_CORRELATIONS] = cosine_similarity(own->steps, other->steps, steps);
    for (uint32_t t = 0; t < turns; t++) {
        self->first[t] = own->steps[t + 1] - own->steps[t];
        self->second[t] = other->steps[t + 1] - other->steps[t];
    }
    values[TURN_CORRELATIONS] = cosine_similarity(self->first, self->second, turns);
    for (uint32_t t = 0; t < steps; t++) self->second[t] = other->centred[t + 1] + other->centred[t];
    values[LEADS] = cosine_similarity(own->steps, self->second, steps);
}

static void project_summary(discriminant *self, const sign_model *model, const utterance *source,
                            uint32_t frames) {
    const blob_discriminant *spec = &extension_of(model)->classifier.discriminant;
    uint32_t features = model->scaling.count;
    memset(self->projected, 0, 4 * spec->projection.columns);
    memcpy(self->viewed, AT(model, float, spec->view_offset), 4 * spec->view.columns);
    for (uint32_t feature = 0; feature < features; feature++) {
        float values[STATISTICS];
        load_series(&self->own, source, frames, feature);
        describe_alone(&self->own, frames, values);
        for (uint32_t i = 0; i < NEIGHBOURS; i++) {
            load_series(&self->neighbour, source, frames, (feature + i + 1) % features);
            describe_pair(self, frames, values + i);
        }
        /* An older model has fewer blocks. */
        for (uint32_t i = 0, row = feature; i < STATISTICS && row < spec->projection.rows;
             i++, row += features) {
            sign_add_scaled(self->projected, table_row(self, model, &spec->projection, row), values[i],
                            spec->projection.columns);
            sign_add_scaled(self->viewed, table_row(self, model, &spec->view, row), values[i],
                            spec->view.columns);
        }
    }
}

static float squared_distance(const float *a, const float *b, uint32_t count) {
    float sum = 0;
    for (uint32_t i = 0; i < count; i++) sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

void sign_discriminate(discriminant *self, const sign_model *model, const utterance *source, uint32_t frames,
                       float *likelihoods) {
    const blob_discriminant *spec = &extension_of(model)->classifier.discriminant;
    project_summary(self, model, source, frames);
    for (uint32_t i = 0; i < spec->centres.rows; i++)
        likelihoods[i] = -0.5f * squared_distance(self->projected, table_row(self, model, &spec->centres, i),
                                                  spec->centres.columns);
    for (uint32_t i = 0; i < spec->exemplars.rows; i++) {
        float distance = sqrtf(squared_distance(self->viewed, table_row(self, model, &spec->exemplars, i),
                                                spec->exemplars.columns));
        sign_add_scaled(likelihoods, table_row(self, model, &spec->votes, i), sign_expf(-distance),
                        spec->votes.columns);
    }
}
