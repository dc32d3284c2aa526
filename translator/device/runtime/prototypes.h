/* Tells a sign that the model does not know, as in translator/recognizer/prototypes.py. */
#ifndef SIGN_PROTOTYPES_H
#define SIGN_PROTOTYPES_H

#include "blob.h"

static inline int has_prototypes(const sign_model *model) {
    return extension_of(model)->prototypes.limits != 0;
}

/* Whether an embedding, after any whitening, lies too far from the token's mean one. */
static inline int is_unknown(const sign_model *model, uint32_t token, const float *embedding) {
    if (!has_prototypes(model)) return 0;
    const blob_prototypes *spec = &extension_of(model)->prototypes;
    uint32_t width = model->head.columns;
    const float *scales = AT(model, float, spec->scales),
                *row = AT(model, float, spec->centres + token * row_bytes(model, width));
    const int8_t *bytes = (const int8_t *)(row + 1);
    float sum = 0;
    for (uint32_t i = 0; i < width; i++) {
        float deviation = (embedding[i] - (model->int8 ? *row * bytes[i] : row[i])) * scales[i];
        sum += deviation * deviation;
    }
    return sum / (float)width > AT(model, float, spec->limits)[token];
}

#endif
