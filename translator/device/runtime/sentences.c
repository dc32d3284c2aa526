#include "sentences.h"

#include <math.h>
#include <string.h>

enum { SLOT_FREE, SLOT_WANTED, SLOT_TAKEN };

void sign_sentences_open(sentence_search *self, const sign_model *model, arena *memory) {
    self->rows = TAKE(memory, sentence_row, model->beam);
    self->moves = TAKE(memory, sentence_row, model->beam);
    self->endings = TAKE(memory, float, model->beam);
    self->states = TAKE(memory, float, (uint64_t)model->beam *decoder_state_floats(model));
    self->claimed = TAKE(memory, uint8_t, model->beam);
}

static float *state_of(const sentence_search *self, const sign_model *model, uint32_t slot) {
    return self->states + (size_t)slot * decoder_state_floats(model);
}

/* Keeps the best moves, and gives their number. */
static uint32_t offer(sentence_search *self, const sign_model *model, uint32_t count, const sentence_row *row,
                      const float *log_probs) {
    for (uint32_t token = BLANK + 1; token < model->tokens; token++) {
        float score = row->score + log_probs[token];
        if (count == model->beam && !(score > self->moves[count - 1].score)) continue;
        uint32_t place = smaller(count, model->beam - 1);
        count = place + 1;
        for (; place && self->moves[place - 1].score < score; place--)
            self->moves[place] = self->moves[place - 1];
        self->moves[place] = (sentence_row){row->text, score, (uint16_t)token, row->slot};
    }
    return count;
}

/* A row may end only if that is among the best moves of all rows. */
static void collect(const sentence_search *self, uint32_t rows, uint32_t moves, float divisor,
                    hypotheses *found) {
    for (uint32_t row = 0; row < rows; row++) {
        float ending = self->endings[row];
        uint32_t better = 0;
        for (uint32_t i = 0; i < rows; i++) better += self->endings[i] > ending;
        for (uint32_t i = 0; i < moves; i++) better += self->moves[i].score > ending;
        if (better < found->model->beam)
            sign_nbest_insert(&found->written, found->model->beam,
                              (hypothesis){self->rows[row].text, ending / divisor, 0, ending});
    }
}

/* A row's first move inherits its state. Further ones get a copy, in the slot of a row that has no move. */
static void take_moves(sentence_search *self, uint32_t moves, hypotheses *found) {
    const sign_model *model = found->model;
    uint32_t free = 0;
    memset(self->claimed, SLOT_FREE, model->beam);
    for (uint32_t i = 0; i < moves; i++) self->claimed[self->moves[i].slot] = SLOT_WANTED;
    for (uint32_t i = 0; i < moves; i++) {
        sentence_row row = self->moves[i];
        if (self->claimed[row.slot] == SLOT_TAKEN) {
            while (self->claimed[free] != SLOT_FREE) free++;
            memcpy(state_of(self, model, free), state_of(self, model, row.slot),
                   4 * decoder_state_floats(model));
            row.slot = (uint16_t)free;
        }
        self->claimed[row.slot] = SLOT_TAKEN;
        row.text = sign_phrase_extended(found, row.text, row.last);
        self->rows[i] = row;
    }
}

void sign_sentences_search(sentence_search *self, decoder *writer, hypotheses *found) {
    const sign_model *model = found->model;
    const nbest *finished = &found->written;
    self->rows[0] = (sentence_row){.last = BLANK};
    memcpy(self->states, writer->initial, 4 * decoder_state_floats(model));
    for (uint32_t written = 0, rows = 1;; written++) {
        uint32_t moves = 0;
        rows = sign_hypotheses_make_room(found, &self->rows->text, sizeof(sentence_row), rows);
        for (uint32_t i = 0; i < rows; i++) {
            const sentence_row *row = self->rows + i;
            const float *log_probs =
                sign_decoder_step(writer, state_of(self, model, row->slot), row->last, written);
            self->endings[i] = row->score + log_probs[BLANK];
            if (written < writer->source->frames + SPARE_TOKENS)
                moves = offer(self, model, moves, row, log_probs);
        }
        float divisor = powf((float)written + 1, model->length_penalty);
        collect(self, rows, moves, divisor, found);
        if (!moves || (finished->count == model->beam &&
                       !(self->moves[0].score / divisor > finished->items[model->beam - 1].score)))
            return;
        take_moves(self, rows = moves, found);
    }
}
