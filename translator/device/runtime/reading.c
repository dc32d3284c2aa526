#include "reading.h"

#include <math.h>

#include "text.h"

#define SURE 1e-4f

void sign_reader_open(reader *self, const multiplier *with, const utterance *source, arena *memory) {
    const sign_model *model = with->model;
    self->source = (passage){.with = with, .source = source};
    self->source.memory = TAKE(memory, float, PAD16(model->width + PROGRESS_WIDTH));
    self->source.log_probs = TAKE(memory, float, PAD16(model->tokens));
    self->source.tokens = TAKE(memory, uint16_t, most_frames(model) + SPARE_TOKENS);

    uint64_t shared = memory->used;
    self->text = TAKE(memory, char, SIGN_TEXT_BYTES);
    memory->used = shared;
    self->cells = TAKE(memory, alignment, alignment_cells(model));
    memory->used = shared;
    sign_hypotheses_open(&self->found, model, memory);

    shared = memory->used;
    sign_prefix_open(&self->prefixes, model, memory);
    if (!model->decoder.width) return;
    memory->used = shared;
    sign_decoder_open(&self->writer, model, memory);

    shared = memory->used;
    sign_rescoring_scratch(&self->ranking, model, memory);
    uint64_t after_lattices = memory->used;
    memory->used = shared;
    sign_decoder_scratch(&self->writer, model, memory);

    shared = memory->used;
    sign_sentences_open(&self->sentences, model, memory);
    memory->used = shared > after_lattices ? shared : after_lattices;
    sign_rescoring_open(&self->ranking, model, memory);
}

/* `greedy` is the number of the greedy path's tokens, which are in the passage. */
static nbest search(reader *self, uint32_t greedy) {
    const passage *source = &self->source;
    const sign_model *model = source->with->model;
    hypotheses *found = &self->found;
    sign_hypotheses_clear(found);
    if (model->decoder.width && !(model->ctc_weight > 0)) {
        /* CTC has no say. */
    } else if (model->beam == 1 && !model->contexts.count) {
        hypothesis path = {{0, 0, 0}, 0, 0, 0};
        for (uint32_t i = 0; i < greedy; i++)
            path.text = sign_phrase_extended(found, path.text, source->tokens[i]);
        sign_nbest_insert(&found->by_ctc, 1, path);
    } else {
        sign_prefix_begin(&self->prefixes, found);
        for (uint32_t frame = 0; frame < source->frames; frame++)
            sign_prefix_take(&self->prefixes, passage_log_probs(source, frame));
        sign_prefix_finish(&self->prefixes);
    }
    if (!model->decoder.width) return found->by_ctc;
    sign_decoder_begin(&self->writer, source);
    sign_sentences_search(&self->sentences, &self->writer, found);
    if (!found->by_ctc.count && !model->contexts.count) return found->written;
    return sign_rescore(&self->ranking, &self->writer, found);
}

/* Leaves the best hypothesis's tokens in the passage, and gives their number. */
static uint32_t choose(reader *self, nbest list, float *share) {
    if (!list.count) return 0;
    const hypothesis *best = list.items;
    double total = 0;
    for (uint32_t i = 1; i < list.count; i++)
        if (list.items[i].score > best->score) best = list.items + i;
    for (uint32_t i = 0; i < list.count; i++) total += exp(list.items[i].score - best->score);
    *share = (float)(1 / total);
    sign_phrase_tokens(&self->found, best->text, self->source.tokens);
    return best->text.length;
}

/* How far the motion goes on, forward from a frame or back from before it, until a margin's length is still.
 */
static uint32_t reach(const passage *source, uint32_t from, int forward) {
    const blob_endpoints *rules = &source->with->model->endpoints;
    uint32_t reached = 0, available = forward ? source->frames - from : from;
    for (uint32_t i = 0; i < available && i - reached <= rules->margin; i++)
        if (utterance_frame(source->source, forward ? from + i : from - 1 - i)->activity >= rules->stillness)
            reached = i + 1;
    return reached;
}

static float log_odds(float probability) {
    probability = fminf(fmaxf(probability, SURE), 1 - SURE);
    return logf(probability / (1 - probability));
}

int sign_read(reader *self, uint32_t frames, int final, double recorded, sign_event *event) {
    passage *source = &self->source;
    const sign_model *model = source->with->model;
    alignment path;
    float share = 1;
    source->frames = frames;
    uint32_t count = sign_greedy(source, &path);
    if (!count) return 0; /* a sentence decoder would say something all the same */
    if (final) {
        count = choose(self, search(self, count), &share);
        path = sign_align(source, count, self->cells);
    }
    text_summary spelled = sign_spell(model, source->tokens, count, self->text);
    if (!spelled.words) return 0;

    /* Within the recording, with a little room for each word that was given in a margin. */
    double first = source->source->first - model->endpoints.margin,
           room = fmin(0.5 * spelled.words, recorded);
    double start = first + path.first - reach(source, path.first, 0);
    double end = first + path.end + reach(source, path.end, 1);
    float odds = model->confidence[0] * log_odds((float)path.weakest / 65535) +
                 model->confidence[1] * log_odds(share) + model->confidence[2];
    *event = (sign_event){.final = final,
                          .cut = spelled.cut || (final && self->found.cut),
                          .text = self->text,
                          .start = fmin(fmax(start, 0), recorded - room) / model->frame_rate,
                          .end = fmin(fmax(end, room), recorded) / model->frame_rate,
                          .confidence = 1 / (1 + expf(-odds))};
    return 1;
}
