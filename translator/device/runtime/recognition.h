/* From one utterance's frames to timed text: the searches, then alignment and confidence. */
#ifndef SIGN_RECOGNITION_H
#define SIGN_RECOGNITION_H

#include "alignment.h"
#include "attention_search.h"
#include "prefix.h"
#include "rescoring.h"

/* All of its buffers are scratch space, and those of different stages share their memory. */
typedef struct {
    segment source;
    hypotheses found;
    prefix_search prefixes;
    sentence_decoder decoder;
    attention_search attention;
    rescoring rescorer;
    alignment *cells;
    novelty *novelties;
    char *text;
    int unknown; /* of the latest event */
} recognizer;

void sign_recognizer_open(recognizer *self, const matmul_context *matmul, const utterance *source,
                          arena *memory);
/* Decodes the first `frames`, greedily unless the event is `final`. 0 if nothing was signed.
 * `recorded` is the number of frames that the input has had. */
int sign_recognize(recognizer *self, uint32_t frames, int final, int64_t recorded, sign_event *event);

#endif
