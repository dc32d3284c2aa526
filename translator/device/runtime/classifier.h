/* A classifier of whole signs. The endpoint rules cut each from the stream by its motion, and the encoder is
 * then run on it from the start. Its utterance holds the standardised features, with NaN for an absent
 * stream. */
#ifndef SIGN_CLASSIFIER_H
#define SIGN_CLASSIFIER_H

#include "discriminant.h"
#include "network.h"

/* All of its buffers are scratch space. */
typedef struct {
    const matmul_context *matmul;
    const utterance *source;
    network *encoder;
    float *pooled; /* the mean of the encoder's output, then its deviation and its maximum */
    float *hidden, *likelihoods;
    discriminant summary;
    char *text;
    int unknown; /* of the latest event */
} classifier;

/* Call it after sign_network_scratch, whose buffers it must not share. */
void sign_classifier_open(classifier *self, const matmul_context *matmul, const utterance *source,
                          network *encoder, arena *memory);
/* Classifies the first `frames`, and leaves the log-probabilities in the padded `scores`. 0 for the null
 * class, and for a label that is too unlikely. */
int sign_classify(classifier *self, uint32_t frames, float *scores, sign_event *event);

#endif
