#include "attention_search.h"

#include <math.h>
#include <string.h>

enum { SLOT_FREE, SLOT_WANTED, SLOT_TAKEN };

static uint64_t state_floats(const sign_model *model) {
    return decoder_state_floats(model, decoder_capacity(model));
}

void sign_attention_search_open(attention_search *self, const sign_model *model, arena *memory) {
    self->rows = TAKE(memory, beam_row, model->beam);
    self->expansions = TAKE(memory, beam_row, model->beam);
    self->endings = TAKE(memory, float, model->beam);
    self->states = TAKE(memory, float, (uint64_t)model->beam *state_floats(model));
    self->claimed = TAKE(memory, uint8_t, model->beam);
}

static float *state_of(const attention_search *self, const sign_model *model, uint32_t slot) {
    return self->states + (size_t)(slot * state_floats(model));
}

/* Keeps the best expansions, and gives their number. */
static uint32_t add_expansions(attention_search *self, const sign_model *model, uint32_t count,
                               const beam_row *row, const float *log_probs) {
    for (uint32_t token = BLANK + 1; token < model->tokens; token++) {
        float score = row->score + log_probs[token];
        if (count == model->beam && !(score > self->expansions[count - 1].score)) continue;
        uint32_t place = min_u32(count, model->beam - 1);
        count = place + 1;
        for (; place && self->expansions[place - 1].score < score; place--)
            self->expansions[place] = self->expansions[place - 1];
        self->expansions[place] = (beam_row){row->text, score, (uint16_t)token, row->slot};
    }
    return count;
}

/* A row may end only if that is among the best expansions of all rows. */
static void collect_finished(const attention_search *self, uint32_t rows, uint32_t expansions, float divisor,
                             hypotheses *found) {
    for (uint32_t row = 0; row < rows; row++) {
        float ending = self->endings[row];
        uint32_t better = 0;
        for (uint32_t i = 0; i < rows; i++) better += self->endings[i] > ending;
        for (uint32_t i = 0; i < expansions; i++) better += self->expansions[i].score > ending;
        if (better < found->model->beam)
            sign_nbest_insert(&found->by_decoder, found->model->beam,
                              (hypothesis){self->rows[row].text, ending / divisor, ending});
    }
}

/* A row's first expansion inherits its state. Further ones get a copy, in the slot of a row that has no
 * expansion. */
static void take_expansions(attention_search *self, uint32_t expansions, hypotheses *found) {
    const sign_model *model = found->model;
    uint32_t free = 0;
    memset(self->claimed, SLOT_FREE, model->beam);
    for (uint32_t i = 0; i < expansions; i++) self->claimed[self->expansions[i].slot] = SLOT_WANTED;
    for (uint32_t i = 0; i < expansions; i++) {
        beam_row row = self->expansions[i];
        if (self->claimed[row.slot] == SLOT_TAKEN) {
            while (self->claimed[free] != SLOT_FREE) free++;
            memcpy(state_of(self, model, free), state_of(self, model, row.slot),
                   4 * (size_t)decoder_state_floats(model, row.text.length + 1u));
            row.slot = (uint16_t)free;
        }
        self->claimed[row.slot] = SLOT_TAKEN;
        row.text = sign_sequence_append(found, row.text, row.last);
        self->rows[i] = row;
    }
}

void sign_attention_search(attention_search *self, sentence_decoder *decoder, hypotheses *found) {
    const sign_model *model = found->model;
    const nbest *finished = &found->by_decoder;
    self->rows[0] = (beam_row){.last = BLANK};
    for (uint32_t position = 0, rows = 1;; position++) {
        uint32_t expansions = 0;
        rows = sign_hypotheses_make_room(found, &self->rows->text, sizeof(beam_row), rows);
        for (uint32_t i = 0; i < rows; i++) {
            const beam_row *row = self->rows + i;
            const float *log_probs =
                sign_decoder_step(decoder, state_of(self, model, row->slot), row->last, position);
            self->endings[i] = row->score + log_probs[BLANK];
            if (position < decoder->cross.source->frames + SPARE_TOKENS)
                expansions = add_expansions(self, model, expansions, row, log_probs);
        }
        float divisor = powf((float)position + 1, model->length_penalty);
        collect_finished(self, rows, expansions, divisor, found);
        if (!expansions || (finished->count == model->beam &&
                            !(self->expansions[0].score / divisor > finished->items[model->beam - 1].score)))
            return;
        if (position + 1 == decoder_capacity(model)) {
            found->cut |= !finished->count;
            return;
        }
        take_expansions(self, rows = expansions, found);
    }
}
