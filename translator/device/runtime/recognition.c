#include "recognition.h"

#include <math.h>

#include "text.h"

#define MIN_PROBABILITY 1e-4f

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

/* `greedy` is the number of the greedy path's tokens, which are in the segment. */
static nbest search(recognizer *self, uint32_t greedy) {
    const segment *source = &self->source;
    const sign_model *model = source->matmul->model;
    hypotheses *found = &self->found;
    sign_hypotheses_clear(found);
    if (model->decoder.width && !(model->ctc_weight > 0)) {
        /* The CTC weight is zero, so its search is skipped. */
    } else if (model->beam == 1 && !model->contexts.count) {
        hypothesis path = {{0, 0, 0}, 0, 0, 0};
        for (uint32_t i = 0; i < greedy; i++)
            path.text = sign_sequence_append(found, path.text, source->tokens[i]);
        sign_nbest_insert(&found->by_ctc, 1, path);
    } else {
        sign_prefix_begin(&self->prefixes, found);
        for (uint32_t frame = 0; frame < source->frames; frame++)
            sign_prefix_take(&self->prefixes, segment_log_probs(source, frame));
        sign_prefix_finish(&self->prefixes);
    }
    if (!model->decoder.width) return found->by_ctc;
    sign_decoder_begin(&self->decoder, source);
    sign_attention_search(&self->attention, &self->decoder, found);
    if (!found->by_ctc.count && !model->contexts.count) return found->by_decoder;
    return sign_rescore(&self->rescorer, &self->decoder, found);
}

/* Leaves the best hypothesis's tokens in the segment, and gives their number. */
static uint32_t choose_best(recognizer *self, nbest list, float *share) {
    if (!list.count) return 0;
    const hypothesis *best = list.items;
    double total = 0;
    for (uint32_t i = 1; i < list.count; i++)
        if (list.items[i].score > best->score) best = list.items + i;
    for (uint32_t i = 0; i < list.count; i++) total += exp(list.items[i].score - best->score);
    *share = (float)(1 / total);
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

int sign_recognize(recognizer *self, uint32_t frames, int final, double recorded, sign_event *event) {
    segment *source = &self->source;
    const sign_model *model = source->matmul->model;
    alignment path;
    float share = 1;
    source->frames = frames;
    uint32_t count = sign_greedy(source, &path);
    if (!count) return 0; /* a sentence decoder would write words even for silence */
    if (final) {
        count = choose_best(self, search(self, count), &share);
        path = sign_align(source, count, self->cells);
    }
    text_summary text = sign_detokenize(model, source->tokens, count, self->text);
    if (!text.words) return 0;

    /* Within the recording, with a little room for each word that was given in a margin. */
    double first = source->source->first - model->endpoints.margin,
           min_frames = fmin(0.5 * text.words, recorded);
    double start = first + path.first - motion_extent(source, path.first, 0);
    double end = first + path.end + motion_extent(source, path.end, 1);
    float odds = model->confidence[0] * log_odds((float)path.weakest / 65535) +
                 model->confidence[1] * log_odds(share) + model->confidence[2];
    *event = (sign_event){.final = final,
                          .cut = text.cut || (final && self->found.cut),
                          .text = self->text,
                          .start = fmin(fmax(start, 0), recorded - min_frames) / model->frame_rate,
                          .end = fmin(fmax(end, min_frames), recorded) / model->frame_rate,
                          .confidence = 1 / (1 + expf(-odds))};
    return 1;
}
