#include "rescoring.h"

#include <math.h>
#include <string.h>

#define IMPOSSIBLE_SCORE                                                                                     \
    -1e4 /* below any real log-likelihood, but finite, so the decoder can still rank such candidates */
#define PRUNING_MARGIN                                                                                       \
    12.0 /* this far behind the best, a candidate neither wins nor changes the confidence */

/* One candidate's forward probabilities, rescaled at each frame. The arrays follow it in memory. */
typedef struct {
    double log_scale;
    double *paths; /* blank, token, blank, ... blank */
    uint16_t *tokens;
    uint32_t length, bytes;
} lattice;

static uint32_t lattice_bytes(uint32_t length) {
    return PAD8((uint32_t)sizeof(lattice) + 8 * (2 * length + 1) + 2 * length);
}

void sign_rescoring_open(rescoring *self, const sign_model *model, arena *memory) {
    self->candidates = TAKE(memory, hypothesis, 2 * model->beam + 1);
    self->state = TAKE(memory, float, decoder_state_floats(model));
}

void sign_rescoring_scratch(rescoring *self, const sign_model *model, arena *memory) {
    self->lattices_bytes = lattice_bytes(max_frames(model) + SPARE_TOKENS);
    self->lattices = TAKE(memory, uint8_t, self->lattices_bytes);
}

static void forward(lattice *each, const float *probabilities) {
    double *paths = each->paths, top = 0;
    for (uint32_t at = 2 * each->length + 1; at--;) {
        uint32_t token = at % 2 ? each->tokens[at / 2] : BLANK;
        double sum = paths[at] + (at ? paths[at - 1] : 0);
        if (at % 2 && at > 1 && each->tokens[at / 2 - 1] != token) sum += paths[at - 2];
        paths[at] = sum * probabilities[token];
        if (paths[at] > top) top = paths[at];
    }
    if (top > 1e-20 || top == 0) return;
    for (uint32_t at = 0; at <= 2 * each->length; at++) paths[at] /= top;
    each->log_scale += log(top);
}

/* Sets the scores of the first candidates to their CTC log-likelihoods, and says how many it took. */
static uint32_t ctc_likelihoods(rescoring *self, const segment *source, const hypotheses *found,
                                hypothesis *first, uint32_t count) {
    uint32_t taken = 0, used = 0;
    for (; taken < count && used + lattice_bytes(first[taken].text.length) <= self->lattices_bytes; taken++) {
        lattice *each = (lattice *)(void *)(self->lattices + used);
        uint32_t length = first[taken].text.length;
        double *paths = (double *)(void *)(self->lattices + used + PAD8(sizeof(lattice)));
        *each = (lattice){0, paths, (uint16_t *)(paths + 2 * length + 1), length, lattice_bytes(length)};
        for (uint32_t at = 0; at <= 2 * length; at++) paths[at] = at == 0;
        sign_sequence_tokens(found, first[taken].text, each->tokens);
        used += each->bytes;
    }
    for (uint32_t frame = 0; frame < source->frames; frame++) {
        float *probabilities = segment_log_probs(source, frame);
        sign_exp(probabilities, found->model->tokens);
        for (uint32_t at = 0; at < used; at += AT(self->lattices, lattice, at)->bytes)
            forward((lattice *)(void *)(self->lattices + at), probabilities);
    }
    for (uint32_t at = 0; at < used; at += AT(self->lattices, lattice, at)->bytes) {
        const lattice *each = AT(self->lattices, lattice, at);
        double total = each->paths[2 * each->length] + (each->length ? each->paths[2 * each->length - 1] : 0);
        (first++)->score = total > 0 ? log(total) + each->log_scale : IMPOSSIBLE_SCORE;
    }
    return taken;
}

static double bonus_of(const segment *source, const hypotheses *found, token_sequence text) {
    uint32_t context = 0;
    double bonus = 0;
    sign_sequence_tokens(found, text, source->tokens);
    for (uint32_t i = 0; i < text.length; i++)
        bonus += sign_scorer_step(found->model, &context, source->tokens[i]);
    return bonus + sign_scorer_finish(found->model, context);
}

/* Adds the decoder's part to the score, token by token, until that falls below `least`. */
static void add_decoder(rescoring *self, sentence_decoder *decoder, const hypotheses *found, hypothesis *each,
                        double least) {
    uint16_t *tokens = decoder->source->tokens;
    double weight = 1 - (double)found->model->ctc_weight;
    sign_sequence_tokens(found, each->text, tokens);
    memcpy(self->state, decoder->initial, 4 * decoder_state_floats(found->model));
    for (uint32_t i = 0; i <= each->text.length && each->score >= least && weight > 0; i++) {
        const float *log_probs = sign_decoder_step(decoder, self->state, i ? tokens[i - 1] : BLANK, i);
        each->score += weight * log_probs[i < each->text.length ? tokens[i] : BLANK];
    }
}

nbest sign_rescore(rescoring *self, sentence_decoder *decoder, const hypotheses *found) {
    const segment *source = decoder->source;
    hypothesis *candidates = self->candidates;
    uint32_t from_decoder = found->by_decoder.count, count = from_decoder;
    memcpy(candidates, found->by_decoder.items, from_decoder * sizeof(hypothesis));
    for (uint32_t i = 0; i <= found->by_ctc.count; i++) { /* the last is the empty text */
        token_sequence text =
            i < found->by_ctc.count ? found->by_ctc.items[i].text : (token_sequence){0, 0, 0};
        uint32_t same = 0;
        while (same < count && candidates[same].text.hash != text.hash) same++;
        if (same == count) candidates[count++] = (hypothesis){text, 0, 0, 0};
    }
    for (uint32_t done = 0; done < count;)
        done += ctc_likelihoods(self, source, found, candidates + done, count - done);

    double weight = found->model->ctc_weight, best = -INFINITY;
    for (uint32_t i = 0; i < count; i++) {
        hypothesis *each = candidates + i;
        each->score =
            weight * each->score + (1 - weight) * each->likelihood + bonus_of(source, found, each->text);
        if (i >= from_decoder) add_decoder(self, decoder, found, each, best - PRUNING_MARGIN);
        best = fmax(best, each->score);
    }
    return (nbest){candidates, count};
}
