/* Where a text lies in its segment: CTC forced alignment, without a table of back-pointers. */
#ifndef SIGN_ALIGNMENT_H
#define SIGN_ALIGNMENT_H

#include "segment.h"

/* A path's score and the tokens on it so far. Tokens that are only a space do not count. */
typedef struct {
    float score;
    uint16_t first, end; /* frames; both 0 before any token */
    uint16_t weakest,
        peak; /* in 65535ths: the lowest peak probability of the closed tokens, and the open one's */
} alignment;

static inline uint32_t alignment_cells(const sign_model *model) { return 2 * max_frames(model) + 1; }

static inline uint16_t probability_to_u16(float probability) {
    return (uint16_t)(probability < 1 ? probability * 65535 + 0.5f : 65535);
}

/* The likeliest path that spells the segment's `tokens`. */
alignment sign_align(const segment *source, uint32_t count, alignment *cells);
/* The same for the likeliest path of all, whose tokens it writes. Gives their number. */
uint32_t sign_greedy(const segment *source, alignment *path);

#endif
