/* A classifier of a segment's summary statistics, as in translator/models/discriminant.py. */
#ifndef SIGN_DISCRIMINANT_H
#define SIGN_DISCRIMINANT_H

#include "utterance.h"

/* One feature over the segment. */
typedef struct {
    float *centred, *steps;
    float mean;
} feature_series;

/* All of its buffers are scratch space. */
typedef struct {
    feature_series own, neighbour;
    float *first, *second;     /* two more series */
    float *projected, *viewed; /* the summary, for the centres and for the exemplars */
    float *row;                /* of a table */
} discriminant;

void sign_discriminant_open(discriminant *self, const sign_model *model, arena *memory);
/* Sets each sign's log-likelihood, up to a constant, for the utterance's first frames. */
void sign_discriminate(discriminant *self, const sign_model *model, const utterance *source, uint32_t frames,
                       float *likelihoods);

#endif
