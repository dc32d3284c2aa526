#include "recognition.h"

#include <math.h>

#include "prototypes.h"
#include "text.h"

#define MIN_PROBABILITY 1e-4f
#define LOG_HALF -0.693f

void sign_recognizer_open(recognizer *self, const matmul_context *matmul, const utterance *source,
                          arena *memory) {
    const sign_model *model = matmul->model;
    self->source = (segment){.matmul = matmul, .source = source};
    self->source.memory = TAKE(memory, float, PAD16(model->width + PROGRESS_WIDTH));
    self->source.log_probs = TAKE(memory, float, PAD16(model->tokens));
    self->source.tokens = TAKE(memory, uint16_t, max_frames(model) + SPARE_TOKENS);

    uint64_t shared = memory->used;
    self->text = TAKE(memory, char, SIGN_TEXT_BYTES);
    memory->used = shared;
    self->cells = TAKE(memory, alignment, alignment_cells(model));
    self->novelties = has_prototypes(model) ? TAKE(memory, novelty, alignment_cells(model)) : NULL;
    if (has_prototypes(model)) self->source.embedding = TAKE(memory, float, 2 * PAD16(model->width));
    memory->used = shared;
    sign_hypotheses_open(&self->found, model, memory);

    shared = memory->used;
    sign_prefix_open(&self->prefixes, model, memory);
    if (!model->decoder.width) return;
    memory->used = shared;
    sign_decoder_open(&self->decoder, model, memory);

    shared = memory->used;
    sign_rescoring_scratch(&self->rescorer, model, memory);
    uint64_t after_lattices = memory->used;
    memory->used = shared;
    sign_decoder_scratch(&self->decoder, model, memory);

    shared = memory->used;
    sign_attention_search_open(&self->attention, model, memory);
    memory->used = shared > after_lattices ? shared : after_lattices;
    sign_rescoring_open(&self->rescorer, model, memory);
}

static void ctc_beam_search(recognizer *self) {
    const segment *source = &self->source;
    prefix_search *prefixes = &self->prefixes;
    sign_prefix_begin(prefixes, &self->found);
    /* A frame's summary often shows that it will be skipped, which saves computing its scores again. */
    uint32_t sure = probability_to_u16(expf(prefixes->sure_blank)) + 1u;
    for (uint32_t frame = 0; frame < source->frames; frame++) {
        const frame_summary *summary = utterance_frame(source->source, frame);
        if (summary->token == BLANK && summary->probability > sure) sign_prefix_skip(prefixes);
        else sign_prefix_take(prefixes, segment_log_probs(source, frame));
    }
    sign_prefix_finish(prefixes);
}

/* `greedy` is the number of the greedy path's tokens, which are in the segment. */
static void ctc_search(recognizer *self, uint32_t greedy) {
    hypotheses *found = &self->found;
    if (found->model->beam > 1 || found->model->contexts.count) {
        ctc_beam_search(self);
        return;
    }
    hypothesis path = {{0, 0, 0}, 0, 0};
    for (uint32_t i = 0; i < greedy; i++)
        path.text = sign_sequence_append(found, path.text, self->source.tokens[i]);
    sign_nbest_insert(&found->by_ctc, 1, path);
}

static nbest search(recognizer *self, uint32_t greedy) {
    const sign_model *model = self->source.matmul->model;
    hypotheses *found = &self->found;
    sign_hypotheses_clear(found);
    if (!model->decoder.width || model->ctc_weight > 0) ctc_search(self, greedy);
    if (!model->decoder.width) return found->by_ctc;
    sign_decoder_begin(&self->decoder, &self->source);
    /* The decoder's own search is the costliest step. It is skipped where it cannot change the text. */
    if (found->by_ctc.count && !model->contexts.count && found->by_ctc.items->score > LOG_HALF) {
        nbest rescored = sign_rescore(&self->rescorer, &self->decoder, found);
        if (self->rescorer.certain) return rescored;
    }
    sign_attention_search(&self->attention, &self->decoder, found);
    if (!found->by_ctc.count && !model->contexts.count) return found->by_decoder;
    return sign_rescore(&self->rescorer, &self->decoder, found);
}

/* Leaves the best hypothesis's tokens in the segment, and gives their number. */
static uint32_t choose_best(recognizer *self, nbest list, float *share) {
    if (!list.count) return 0;
    const hypothesis *best = list.items;
    float total = 0;
    for (uint32_t i = 1; i < list.count; i++)
        if (list.items[i].score > best->score) best = list.items + i;
    for (uint32_t i = 0; i < list.count; i++) total += expf(list.items[i].score - best->score);
    *share = 1 / total;
    sign_sequence_tokens(&self->found, best->text, self->source.tokens);
    return best->text.length;
}

/* How far the motion goes on, forward from a frame or back from before it, until a margin's length is still.
 */
static uint32_t motion_extent(const segment *source, uint32_t from, int forward) {
    const blob_endpoints *rules = &source->matmul->model->endpoints;
    uint32_t reached = 0, available = forward ? source->frames - from : from;
    for (uint32_t i = 0; i < available && i - reached <= rules->margin; i++)
        if (utterance_frame(source->source, forward ? from + i : from - 1 - i)->activity >= rules->stillness)
            reached = i + 1;
    return reached;
}

static float log_odds(float probability) {
    probability = fminf(fmaxf(probability, MIN_PROBABILITY), 1 - MIN_PROBABILITY);
    return logf(probability / (1 - probability));
}

int sign_recognize(recognizer *self, uint32_t frames, int final, int64_t recorded, sign_event *event) {
    segment *source = &self->source;
    const sign_model *model = source->matmul->model;
    alignment path;
    float share = 1;
    int unknown = 0;
    source->frames = frames;
    uint32_t count = sign_greedy(source, &path);
    if (!count) return 0; /* a sentence decoder would write words even for silence */
    if (final) {
        count = choose_best(self, search(self, count), &share);
        path = sign_align(source, count, self->cells, self->novelties, &unknown);
    }
    text_summary text = sign_detokenize(model, source->tokens, count, self->text);
    if (!text.has_sign) return 0; /* a full stop alone is not a sentence */

    /* Within the recording, with half a frame for each word that was given in a margin. */
    int64_t first = source->source->first - model->endpoints.margin,
            shortest = min_i64(text.words, 2 * recorded);
    int64_t start = first + path.first - motion_extent(source, path.first, 0);
    int64_t end = first + path.end + motion_extent(source, path.end, 1);
    float odds = model->confidence[0] * log_odds((float)path.weakest / 65535) +
                 model->confidence[1] * log_odds(share) + model->confidence[2];
    self->unknown = unknown;
    *event =
        (sign_event){.final = final,
                     .cut = text.cut || (final && self->found.cut),
                     .text = self->text,
                     .start = sign_seconds(model, min_i64(max_i64(2 * start, 0), 2 * recorded - shortest)),
                     .end = sign_seconds(model, min_i64(max_i64(2 * end, shortest), 2 * recorded)),
                     .confidence = 1 / (1 + expf(-odds))};
    return 1;
}
