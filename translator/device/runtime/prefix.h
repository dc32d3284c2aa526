/* CTC prefix beam search, a frame at a time. It prunes exactly as translator/search/prefix.py does. */
#ifndef SIGN_PREFIX_H
#define SIGN_PREFIX_H

#include "hypotheses.h"

typedef struct {
    token_sequence text;
    uint64_t parent; /* the hash of the text without its last token */
    /* The probability of all of its paths, of those that end in a blank, and of the rest. */
    double total, after_blank, held;
    double gain; /* the factor that the scorers gave the last token */
    double bonus;
    uint32_t context;
    uint16_t last;
    uint16_t is_new;         /* `text` is still the parent's */
    uint16_t child, sibling; /* places in the beam, counted from 1 */
} prefix;

typedef struct {
    hypotheses *found;
    prefix *beam, *next; /* best first */
    uint32_t count, next_count;
    uint16_t *ranked;  /* the frame's tokens that may matter */
    uint16_t *buckets; /* a hash table of the beam */
    uint32_t mask;
    double ceiling, ratio, sure_blank, log_scale;
    int resting; /* the last frame was a certain blank, so another changes nothing */
} prefix_search;

void sign_prefix_open(prefix_search *self, const sign_model *model, arena *memory);
void sign_prefix_begin(prefix_search *self, hypotheses *found);
void sign_prefix_take(prefix_search *self, const float *log_probs);
/* Fills `found->by_ctc`. */
void sign_prefix_finish(prefix_search *self);

#endif
