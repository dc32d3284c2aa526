/* From one utterance's frames to timed text: the searches, then alignment and confidence. */
#ifndef SIGN_READING_H
#define SIGN_READING_H

#include "alignment.h"
#include "prefix.h"
#include "rescoring.h"
#include "sentences.h"

/* All of its buffers are scratch space, and those of different stages share their memory. */
typedef struct {
    passage source;
    hypotheses found;
    prefix_search prefixes;
    decoder writer;
    sentence_search sentences;
    rescoring ranking;
    alignment *cells;
    char *text;
} reader;

void sign_reader_open(reader *self, const multiplier *with, const utterance *source, arena *memory);
/* Reads the first `frames`, greedily unless the event is `final`. 0 if nothing was signed.
 * `recorded` is the number of frames that the input has had. */
int sign_read(reader *self, uint32_t frames, int final, double recorded, sign_event *event);

#endif
