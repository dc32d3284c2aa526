#include "alignment.h"

#include <math.h>

#include "text.h"

#define FLOOR -1e4f /* keeps a path open through frames that rule a token out */

static const alignment untouched = {0, 0, 0, UINT16_MAX, UINT16_MAX};

static void close_token(alignment *path) {
    path->weakest = (uint16_t)smaller(path->weakest, path->peak);
    path->peak = UINT16_MAX;
}

static void meet(alignment *path, const sign_model *model, uint32_t frame, uint32_t token, int opens,
                 uint16_t probability) {
    if (opens) close_token(path);
    if (sign_token_is_space(model, token)) return;
    if (!path->end) path->first = (uint16_t)frame;
    path->end = (uint16_t)(frame + 1);
    if (opens || probability > path->peak) path->peak = probability;
}

uint32_t sign_greedy(const passage *source, alignment *path) {
    uint32_t count = 0, before = BLANK;
    *path = untouched;
    for (uint32_t frame = 0; frame < source->frames; frame++) {
        const frame_summary *summary = utterance_frame(source->source, frame);
        if (summary->token != BLANK) {
            if (summary->token != before) source->tokens[count++] = summary->token;
            meet(path, source->with->model, frame, summary->token, summary->token != before,
                 summary->probability);
        }
        before = summary->token;
    }
    close_token(path);
    return count;
}

alignment sign_align(const passage *source, uint32_t count, alignment *cells) {
    const uint16_t *tokens = source->tokens;
    uint32_t needed = count;
    for (uint32_t i = 1; i < count; i++) needed += tokens[i] == tokens[i - 1];
    /* A sentence decoder can write more tokens than the frames hold. */
    if (needed > source->frames) return (alignment){0, 0, (uint16_t)source->frames, 0, 0};

    for (uint32_t at = 0; at <= 2 * count; at++) {
        cells[at] = untouched;
        cells[at].score = at ? -INFINITY : 0;
    }
    for (uint32_t frame = 0; frame < source->frames; frame++) {
        const float *log_probs = passage_log_probs(source, frame);
        for (uint32_t at = 2 * count + 1; at--;) {
            uint32_t token = at % 2 ? tokens[at / 2] : BLANK, from = at;
            if (at && cells[at - 1].score > cells[from].score) from = at - 1;
            if (at % 2 && at > 1 && tokens[at / 2 - 1] != token && cells[at - 2].score > cells[from].score)
                from = at - 2;
            cells[at] = cells[from];
            cells[at].score += log_probs[token] > FLOOR ? log_probs[token] : FLOOR;
            if (at % 2)
                meet(cells + at, source->with->model, frame, token, from != at,
                     in_65535ths(expf(log_probs[token])));
        }
    }
    alignment best = cells[2 * count - (count && cells[2 * count - 1].score >= cells[2 * count].score)];
    close_token(&best);
    return best;
}
