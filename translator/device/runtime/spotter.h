/* A sliding classifier's events: one opens when a class leads and is sure enough, and lasts while it leads.
 */
#ifndef SIGN_SPOTTER_H
#define SIGN_SPOTTER_H

#include "arena.h"
#include "blob.h"

typedef struct {
    float *smoothed;
    char *text;            /* scratch */
    int64_t frames, first; /* taken so far; of the open event */
    uint32_t label;        /* of the open event; 0 is the null class */
    float total;           /* of its smoothed probability */
} spotter;

void sign_spotter_open(spotter *self, const sign_model *model, arena *memory);
/* 1 if this frame closes an event. */
int sign_spotter_push(spotter *self, const sign_model *model, const float *probabilities, sign_event *event);
/* 1 if an event is open, and long enough to be kept. */
int sign_spotter_open_event(const spotter *self, const sign_model *model, int final, sign_event *event);

static inline int spotter_kept(const spotter *self, const sign_model *model) {
    return self->label && self->frames - self->first >= model->events.shortest;
}

#endif
