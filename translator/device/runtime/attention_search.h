/* Beam search over the sentence decoder, as in translator/search/attention.py. A beam of 1 is greedy. */
#ifndef SIGN_ATTENTION_SEARCH_H
#define SIGN_ATTENTION_SEARCH_H

#include "decoder.h"
#include "hypotheses.h"

typedef struct {
    token_sequence text;
    float score;
    uint16_t last;
    uint16_t slot; /* of its decoder state; for an expansion, of the row that it extends */
} beam_row;

typedef struct {
    beam_row *rows, *expansions;
    float *endings; /* each row's score if it ends here */
    float *states;
    uint8_t *claimed; /* for each slot */
} attention_search;

void sign_attention_search_open(attention_search *self, const sign_model *model, arena *memory);
/* Fills `found->by_decoder`, with a decoder that has begun. */
void sign_attention_search(attention_search *self, sentence_decoder *decoder, hypotheses *found);

#endif
