/* CTC prefix beam search, a frame at a time. It prunes exactly as translator/search/prefix.py does. */
#ifndef SIGN_PREFIX_H
#define SIGN_PREFIX_H

#include "hypotheses.h"

typedef struct {
    token_sequence text;
    uint64_t parent; /* the hash of the text without its last token */
    /* The probability of all of its paths, of those that end in a blank, and of the rest. */
    float total, after_blank, held;
    float gain; /* the factor that the scorers gave the last token */
    uint32_t context;
    uint16_t last;
    uint16_t is_new; /* `text` is still the parent's */
} prefix;

/* A prefix's children in the beam, as a linked list of places that count from 1. */
typedef struct {
    uint16_t child, sibling;
} prefix_links;

typedef struct {
    hypotheses *found;
    prefix *beam, *next; /* best first */
    prefix_links *links; /* for each of `beam` */
    uint32_t count, next_count;
    uint16_t *ranked;  /* the frame's tokens that may matter */
    uint16_t *buckets; /* a hash table of the beam */
    uint32_t mask;
    float ceiling, ratio, log_scale;
    float sure_blank; /* a frame whose blank has a higher log-probability is skipped */
    int resting;      /* the last frame was skipped, so another changes nothing */
} prefix_search;

void sign_prefix_open(prefix_search *self, const sign_model *model, arena *memory);
void sign_prefix_begin(prefix_search *self, hypotheses *found);
/* `log_probs` is padded, and is overwritten. */
void sign_prefix_take(prefix_search *self, float *log_probs);
/* For a frame whose blank is known to be above `sure_blank`. */
void sign_prefix_skip(prefix_search *self);
/* Fills `found->by_ctc`. */
void sign_prefix_finish(prefix_search *self);

#endif
