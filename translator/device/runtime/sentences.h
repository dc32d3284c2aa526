/* Beam search over the sentence decoder, as in translator/search/attention.py. A beam of 1 is greedy. */
#ifndef SIGN_SENTENCES_H
#define SIGN_SENTENCES_H

#include "decoder.h"
#include "hypotheses.h"

typedef struct {
    phrase text;
    float score;
    uint16_t last;
    uint16_t slot; /* of its decoder state; for a move, of the row that it extends */
} sentence_row;

typedef struct {
    sentence_row *rows, *moves;
    float *endings; /* each row's score if it ends here */
    float *states;
    uint8_t *claimed; /* for each slot */
} sentence_search;

void sign_sentences_open(sentence_search *self, const sign_model *model, arena *memory);
/* Fills `found->written`, with a decoder that has begun. */
void sign_sentences_search(sentence_search *self, decoder *writer, hypotheses *found);

#endif
