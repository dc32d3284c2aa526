#include "rescoring.h"

#include <math.h>
#include <string.h>

/* Below any real log-likelihood, but finite, so that the decoder can still rank such candidates. */
#define IMPOSSIBLE_SCORE -1e4f
/* This far behind the best, a candidate cannot win, and keeps an upper bound as its score. In float32 that
 * does not change the confidence. In int8, where instructions count, it may lower it a little. */
#define PRUNING_MARGIN(model) ((model)->int8 ? 5.0f : 12.0f)
#define NEGLIGIBLE -17.0f /* a term this far below another is lost in a float's rounding */
#define ROUNDING 1e-3f    /* added to a probability that serves as an upper bound */

/* A candidate's lattice is its forward log-probabilities (blank, token, blank, ... blank), then its tokens.
 */
static uint32_t lattice_floats(uint32_t length) { return 2 * length + 1 + (length + 1) / 2; }
static uint16_t *lattice_tokens(float *paths, uint32_t length) {
    return (uint16_t *)(void *)(paths + 2 * length + 1);
}

void sign_rescoring_open(rescoring *self, const sign_model *model, arena *memory) {
    self->candidates = TAKE(memory, hypothesis, 2 * model->beam + 1);
    self->divergences = TAKE(memory, divergence, 2 * model->beam + 1);
    self->state = TAKE(memory, float, decoder_state_floats(model, decoder_capacity(model)));
}

void sign_rescoring_scratch(rescoring *self, const sign_model *model, arena *memory) {
    self->lattice_floats = lattice_floats(max_frames(model) + SPARE_TOKENS);
    self->lattices = TAKE(memory, float, self->lattice_floats);
}

static float log_add(float a, float b) {
    float top = a > b ? a : b, gap = (a > b ? b : a) - top;
    return gap > NEGLIGIBLE ? top + sign_logf(1 + sign_expf(gap)) : top;
}

static void forward(float *paths, uint32_t length, const float *log_probs) {
    const uint16_t *tokens = lattice_tokens(paths, length);
    for (uint32_t at = 2 * length + 1; at--;) {
        uint32_t token = at % 2 ? tokens[at / 2] : BLANK;
        float sum = at ? log_add(paths[at], paths[at - 1]) : paths[at];
        if (at % 2 && at > 1 && tokens[at / 2 - 1] != token) sum = log_add(sum, paths[at - 2]);
        paths[at] = sum + log_probs[token];
    }
}

/* Sets the scores of the first candidates to their CTC log-likelihoods, and says how many it took. */
static uint32_t ctc_likelihoods(rescoring *self, const segment *source, const hypotheses *found,
                                hypothesis *candidates, uint32_t count) {
    uint32_t taken = 0;
    for (uint32_t used = 0; taken < count; taken++) {
        uint32_t length = candidates[taken].text.length;
        float *paths = self->lattices + used;
        if ((used += lattice_floats(length)) > self->lattice_floats) break;
        for (uint32_t at = 0; at <= 2 * length; at++) paths[at] = at ? -INFINITY : 0;
        sign_sequence_tokens(found, candidates[taken].text, lattice_tokens(paths, length));
    }
    for (uint32_t frame = 0; frame < source->frames; frame++) {
        const float *log_probs = segment_log_probs(source, frame);
        float *paths = self->lattices;
        for (uint32_t i = 0; i < taken; paths += lattice_floats(candidates[i++].text.length))
            forward(paths, candidates[i].text.length, log_probs);
    }
    const float *paths = self->lattices;
    for (uint32_t i = 0; i < taken; paths += lattice_floats(candidates[i++].text.length)) {
        uint32_t last = 2 * candidates[i].text.length;
        float total = last ? log_add(paths[last], paths[last - 1]) : paths[0];
        candidates[i].score = total > IMPOSSIBLE_SCORE ? total : IMPOSSIBLE_SCORE;
    }
    return taken;
}

static float bonus_of(const segment *source, const hypotheses *found, token_sequence text) {
    uint32_t context = 0;
    float bonus = 0;
    sign_sequence_tokens(found, text, source->tokens);
    for (uint32_t i = 0; i < text.length; i++)
        bonus += sign_scorer_step(found->model, &context, source->tokens[i]);
    return bonus + sign_scorer_finish(found->model, context);
}

static divergence divergence_of(const hypotheses *found, token_sequence text, const uint16_t *leader,
                                uint32_t length) {
    divergence first = {text.length, BLANK};
    for (uint32_t node = text.node, position = text.length; position--; node = found->nodes[node].parent) {
        uint16_t token = found->nodes[node].token;
        if (position >= length || token != leader[position]) first = (divergence){(uint16_t)position, token};
    }
    return first;
}

/* Adds the decoder's part to the score, token by token, until that falls below `least`. The next `followers`
 * candidates get, at no cost, their likelihood up to their first other token, which bounds the whole. */
static void add_decoder(rescoring *self, sentence_decoder *decoder, hypotheses *found, hypothesis *each,
                        uint32_t followers, float least) {
    uint16_t *tokens = decoder->cross.source->tokens;
    float weight = 1 - found->model->ctc_weight;
    sign_sequence_tokens(found, each->text, tokens);
    for (uint32_t j = 0; j < followers; j++)
        self->divergences[j] = divergence_of(found, each[1 + j].text, tokens, each->text.length);
    each->likelihood = 0;
    for (uint32_t i = 0; i <= each->text.length && each->score >= least && weight > 0; i++) {
        if (i == decoder_capacity(found->model)) {
            found->cut = 1;
            return;
        }
        const float *log_probs = sign_decoder_step(decoder, self->state, i ? tokens[i - 1] : BLANK, i);
        for (uint32_t j = 0; j < followers; j++)
            if (self->divergences[j].position == i)
                each[1 + j].likelihood = each->likelihood + log_probs[self->divergences[j].token];
        float log_prob = log_probs[i < each->text.length ? tokens[i] : BLANK];
        each->likelihood += log_prob;
        each->score += weight * log_prob;
    }
}

/* The decoder's candidates, then those of CTC's that differ, then the empty text. */
static uint32_t gather(hypothesis *candidates, const hypotheses *found) {
    uint32_t count = found->by_decoder.count;
    memcpy(candidates, found->by_decoder.items, count * sizeof(hypothesis));
    for (uint32_t i = 0; i <= found->by_ctc.count; i++) {
        token_sequence text =
            i < found->by_ctc.count ? found->by_ctc.items[i].text : (token_sequence){0, 0, 0};
        uint32_t same = 0;
        while (same < count && candidates[same].text.hash != text.hash) same++;
        if (same == count) candidates[count++] = (hypothesis){text, 0, 0};
    }
    return count;
}

nbest sign_rescore(rescoring *self, sentence_decoder *decoder, hypotheses *found) {
    const segment *source = decoder->cross.source;
    hypothesis *candidates = self->candidates;
    uint32_t count = gather(candidates, found);
    for (uint32_t done = 0; done < count;)
        done += ctc_likelihoods(self, source, found, candidates + done, count - done);

    /* Each head's probabilities sum to 1, so any other text has at most what these candidates leave. */
    float weight = found->model->ctc_weight, best = -INFINITY, ctc_left = 1 + ROUNDING, decoder_left = 1;
    for (uint32_t i = 0; i < count; i++) {
        hypothesis *each = candidates + i;
        ctc_left -= expf(each->score);
        each->score = weight * each->score + bonus_of(source, found, each->text);
        /* The likelihood is exact for the decoder's own candidates, and otherwise an upper bound so far. */
        float bound = each->score + (1 - weight) * each->likelihood,
              least = best - PRUNING_MARGIN(found->model);
        uint32_t followers = i == found->by_decoder.count ? count - i - 1 : 0;
        if (i < found->by_decoder.count || bound < least) each->score = bound;
        else add_decoder(self, decoder, found, each, followers, least);
        if (each->score > best) {
            best = each->score;
            decoder_left = 1 + ROUNDING - expf(each->likelihood);
        }
    }
    self->certain = best > weight * logf(ctc_left) + (1 - weight) * logf(decoder_left);
    return (nbest){candidates, count};
}
