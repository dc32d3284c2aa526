/* Where a text lies in its segment: CTC forced alignment, without a table of back-pointers. */
#ifndef SIGN_ALIGNMENT_H
#define SIGN_ALIGNMENT_H

#include "segment.h"

/* A path's score and the tokens on it so far. Tokens that are only a space do not count. */
typedef struct {
    float score;
    uint16_t first, end; /* frames; both 0 before any token */
    uint16_t weakest;    /* the lowest peak probability of the closed tokens, in 65535ths */
    uint16_t peak;       /* the open token's */
} alignment;

/* Beside each alignment, for a model with prototypes. A token is judged at its likeliest frame. */
typedef struct {
    unsigned surprise : 30; /* of the open token at that frame: the upper bits of minus its log-probability */
    unsigned open : 1;      /* whether it is unknown there */
    unsigned closed : 1;    /* whether an earlier token was */
} novelty;

static inline uint32_t alignment_cells(const sign_model *model) { return 2 * max_frames(model) + 1; }

static inline uint16_t probability_to_u16(float probability) {
    return (uint16_t)(probability < 1 ? probability * 65535 + 0.5f : 65535);
}

/* The likeliest path that spells the segment's `tokens`. `novelties` is NULL without prototypes. Sets
 * `unknown` if a token on the path is. */
alignment sign_align(const segment *source, uint32_t count, alignment *cells, novelty *novelties,
                     int *unknown);
/* The same for the likeliest path of all, whose tokens it writes. Gives their number. */
uint32_t sign_greedy(const segment *source, alignment *path);

#endif
