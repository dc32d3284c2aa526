#include "spotter.h"

#include <math.h>

#include "kernels.h"
#include "text.h"

void sign_spotter_open(spotter *self, const sign_model *model, arena *memory) {
    self->smoothed = TAKE(memory, float, model->tokens);
    if (memory->base) self->smoothed[0] = 1;
}

int sign_spotter_open_event(const spotter *self, const sign_model *model, int final, sign_event *event) {
    uint16_t label = (uint16_t)self->label;
    if (!spotter_kept(self, model)) return 0;
    *event = (sign_event){.final = final,
                          .cut = sign_detokenize(model, &label, 1, self->text).cut,
                          .text = self->text,
                          .start = sign_seconds(model, 2 * max_i64(0, self->first - model->events.delay)),
                          .end = sign_seconds(model, 2 * max_i64(1, self->frames - model->events.delay)),
                          .confidence = fminf(1, self->total / (float)(self->frames - self->first))};
    return 1;
}

int sign_spotter_push(spotter *self, const sign_model *model, const float *probabilities, sign_event *event) {
    float *smoothed = self->smoothed, follow = model->events.follow;
    for (uint32_t i = 0; i < model->tokens; i++) smoothed[i] += follow * (probabilities[i] - smoothed[i]);
    uint32_t best = sign_argmax(smoothed, model->tokens);
    int closed = 0;
    if (best != self->label) {
        closed = sign_spotter_open_event(self, model, 1, event);
        self->label = smoothed[best] >= model->events.threshold ? best : 0;
        self->first = self->frames;
        self->total = 0;
    }
    self->total += smoothed[self->label];
    self->frames++;
    return closed;
}
