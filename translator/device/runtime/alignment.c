#include "alignment.h"

#include <math.h>

#include "prototypes.h"
#include "text.h"

#define MIN_LOG_PROB -1e4f /* keeps a path open through frames that rule a token out */

static const alignment empty_path = {0, 0, 0, UINT16_MAX, UINT16_MAX};

static void close_token(alignment *path) {
    path->weakest = (uint16_t)min_u32(path->weakest, path->peak);
    path->peak = UINT16_MAX;
}

static void record_token(alignment *path, const sign_model *model, uint32_t frame, uint32_t token, int opens,
                         uint16_t probability) {
    if (opens) close_token(path);
    if (sign_token_is_space(model, token)) return;
    if (!path->end) path->first = (uint16_t)frame;
    path->end = (uint16_t)(frame + 1);
    if (opens || probability > path->peak) path->peak = probability;
}

uint32_t sign_greedy(const segment *source, alignment *path) {
    uint32_t count = 0, before = BLANK;
    *path = empty_path;
    for (uint32_t frame = 0; frame < source->frames; frame++) {
        const frame_summary *summary = utterance_frame(source->source, frame);
        if (summary->token != BLANK) {
            if (summary->token != before) source->tokens[count++] = summary->token;
            record_token(path, source->matmul->model, frame, summary->token, summary->token != before,
                         summary->probability);
        }
        before = summary->token;
    }
    close_token(path);
    return count;
}

/* Fills in the segment's `embedding`: the mean of the memory around the frame, whitened. */
static void embed_frame(const segment *source, uint32_t frame) {
    const sign_model *model = source->matmul->model;
    const blob_prototypes *spec = &extension_of(model)->prototypes;
    uint32_t first = frame - min_u32(frame, spec->reach);
    uint32_t end = min_u32(frame + spec->reach + 1, source->frames);
    float *mean = source->embedding + (spec->whitening.rows ? PAD16(model->width) : 0);
    memset(mean, 0, PAD16(model->width) * sizeof *mean);
    for (uint32_t at = first; at < end; at++)
        sign_add_scaled(mean, segment_memory(source, at), 1 / (float)(end - first), model->width);
    if (spec->whitening.rows) sign_affine(source->matmul, &spec->whitening, mean, source->embedding);
}

/* The segment's `embedding` is the frame's. */
static novelty judge_token(novelty path, const segment *source, uint32_t token, int opens, float log_prob) {
    uint32_t bits; /* the bits of a float that is not negative rise with it */
    float surprise = fabsf(log_prob);
    memcpy(&bits, &surprise, 4);
    if (opens) path.closed |= path.open;
    if (opens || bits / 2 < path.surprise) {
        path.surprise = bits / 2;
        path.open = is_unknown(source->matmul->model, token, source->embedding);
    }
    return path;
}

/* For tokens that no path spells: each has an equal share of the frames, and at least one. */
static int unknown_if_spread_evenly(const segment *source, uint32_t count) {
    novelty path = {0, 0, 0};
    for (uint32_t i = 0; i < count; i++) {
        uint32_t token = source->tokens[i], first = i * source->frames / count;
        uint32_t end = max_u32((i + 1) * source->frames / count, first + 1);
        for (uint32_t frame = first; frame < end; frame++) {
            embed_frame(source, frame);
            path = judge_token(path, source, token, frame == first, segment_log_probs(source, frame)[token]);
        }
    }
    return path.open || path.closed;
}

alignment sign_align(const segment *source, uint32_t count, alignment *cells, novelty *novelties,
                     int *unknown) {
    const uint16_t *tokens = source->tokens;
    uint32_t needed = count;
    for (uint32_t i = 1; i < count; i++) needed += tokens[i] == tokens[i - 1];
    /* A sentence decoder can write more tokens than the frames hold. */
    if (needed > source->frames) {
        *unknown = novelties && unknown_if_spread_evenly(source, count);
        return (alignment){0, 0, (uint16_t)source->frames, 0, 0};
    }

    for (uint32_t at = 0; at <= 2 * count; at++) {
        cells[at] = empty_path;
        cells[at].score = at ? -INFINITY : 0;
        if (novelties) novelties[at] = (novelty){0, 0, 0};
    }
    for (uint32_t frame = 0; frame < source->frames; frame++) {
        if (novelties) embed_frame(source, frame);
        const float *log_probs = segment_log_probs(source, frame);
        for (uint32_t at = 2 * count + 1; at--;) {
            uint32_t token = at % 2 ? tokens[at / 2] : BLANK, from = at;
            if (at && cells[at - 1].score > cells[from].score) from = at - 1;
            if (at % 2 && at > 1 && tokens[at / 2 - 1] != token && cells[at - 2].score > cells[from].score)
                from = at - 2;
            cells[at] = cells[from];
            cells[at].score += log_probs[token] > MIN_LOG_PROB ? log_probs[token] : MIN_LOG_PROB;
            if (at % 2)
                record_token(cells + at, source->matmul->model, frame, token, from != at,
                             probability_to_u16(sign_expf(log_probs[token])));
            if (novelties)
                novelties[at] =
                    at % 2 ? judge_token(novelties[from], source, token, from != at, log_probs[token])
                           : novelties[from];
        }
    }
    uint32_t last = 2 * count - (count && cells[2 * count - 1].score >= cells[2 * count].score);
    alignment best = cells[last];
    *unknown = novelties && (novelties[last].open || novelties[last].closed);
    close_token(&best);
    return best;
}
