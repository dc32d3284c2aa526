/* A sentence decoder's attention to the encoder's output, the memory. */
#ifndef SIGN_ATTENTION_H
#define SIGN_ATTENTION_H

#include "segment.h"

/* A softmax that is summed as the scores come: what it holds is scaled down when a higher one turns up. */
typedef struct {
    float top, total, at_end;
} running_softmax;

typedef struct {
    const segment *source;
    float *places; /* of each frame in tokens, then the end's */
    float *part;
    float *queries, *contexts; /* a row a head, in the memory's own space */
    running_softmax *softmax;  /* for each head */
} attention;

void sign_attention_open(attention *self, const sign_model *model, arena *memory);
/* The buffers that hold nothing from one step to the next. `contexts` gets at least `shared_floats`, and may
 * serve the decoder between calls of sign_attend, also for the query. */
void sign_attention_scratch(attention *self, const sign_model *model, uint32_t shared_floats, arena *memory);
void sign_attention_begin(attention *self, const segment *source);
/* For the token after `position` others. `keys` and `values` have a matrix a head.
 */
void sign_attend(attention *self, blob_list keys, blob_list values, const float *query, uint32_t position,
                 float *context);

#endif
