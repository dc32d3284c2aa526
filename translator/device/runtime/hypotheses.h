/* What the searches share: a tree in which hypotheses keep their tokens, their n-best lists, and the scorers.
 */
#ifndef SIGN_HYPOTHESES_H
#define SIGN_HYPOTHESES_H

#include "arena.h"
#include "blob.h"

/* A sequence of tokens. All zeros is the empty one. Two are the same if their hashes are. */
typedef struct {
    uint64_t hash;
    uint16_t node, length;
} token_sequence;

typedef struct {
    token_sequence text;
    float score;
    float likelihood; /* the sentence decoder's */
} hypothesis;

typedef struct {
    hypothesis *items; /* best first, up to a beam of them */
    uint32_t count;
} nbest;

typedef struct {
    uint16_t parent, token;
} tree_node;

typedef struct {
    const sign_model *model;
    tree_node *nodes; /* node 0 is the root; free ones are chained through `parent` */
    uint32_t fresh, free, spare;
    nbest by_ctc, by_decoder;
    int cut; /* hypotheses were dropped for lack of nodes */
} hypotheses;

void sign_hypotheses_open(hypotheses *self, const sign_model *model, arena *memory);
void sign_hypotheses_clear(hypotheses *self);
/* Frees the nodes for one step of a search, whose `count` open sequences lie `stride` bytes apart, best
 * first. If the tree is full even so, the worst hypotheses go. Gives the number of open sequences that stay:
 * 0 if the best of each list leave no room, which sign_load has ruled out for a CTC search. */
uint32_t sign_hypotheses_make_room(hypotheses *self, const token_sequence *open, size_t stride,
                                   uint32_t count);
token_sequence sign_sequence_append(hypotheses *self, token_sequence text, uint32_t token);
void sign_sequence_tokens(const hypotheses *self, token_sequence text, uint16_t *tokens);
/* Of equal scores, the earlier stays ahead. */
void sign_nbest_insert(nbest *list, uint32_t beam, hypothesis entry);

/* What the lexicon and the language model add for a token, and for ending. A text begins in context 0. */
float sign_scorer_step(const sign_model *model, uint32_t *context, uint32_t token);
float sign_scorer_finish(const sign_model *model, uint32_t context);

#endif
