/* Ranks the candidates of both searches by both heads, as in translator/search/rescoring.py. */
#ifndef SIGN_RESCORING_H
#define SIGN_RESCORING_H

#include "decoder.h"
#include "hypotheses.h"

/* Where a candidate first differs from the leader, the first that the decoder scores. */
typedef struct {
    uint16_t position, token;
} divergence;

typedef struct {
    hypothesis *candidates;  /* two beams and one */
    divergence *divergences; /* for each */
    float *state;            /* the decoder's */
    float *lattices;         /* CTC's, of as many candidates as fit, and of the longest alone */
    uint32_t lattice_floats;
    int certain; /* no text outside the candidates could have a higher score, the scorers' part aside */
} rescoring;

void sign_rescoring_open(rescoring *self, const sign_model *model, arena *memory);
/* The lattices are done with before the decoder's first step, so they can share its scratch space. */
void sign_rescoring_scratch(rescoring *self, const sign_model *model, arena *memory);
/* Each distinct candidate with its score, in no order. One that is far behind gets only an upper bound. */
nbest sign_rescore(rescoring *self, sentence_decoder *decoder, hypotheses *found);

#endif
