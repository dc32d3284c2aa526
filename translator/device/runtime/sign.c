/* One recording's state, and the road from its streams' frames to events. */
#include "sign.h"

#include <math.h>
#include <string.h>

#include "network.h"
#include "reading.h"
#include "spotter.h"
#include "track.h"

enum { RUNNING, DRAINING, FINISHED };

struct sign_state {
    const sign_model *model;
    multiplier with;
    track *tracks;
    network encoder;
    float *previous;   /* the last frame, standardised and clipped; NaN where a stream was absent */
    float *activities; /* of the frames that wait for their look-ahead, a ring; then of those in `ran` */
    float *scores;
    double recorded;
    uint32_t
        repeats;    /* of the last frame, still to run: a margin of stillness, or the look-ahead at the end */
    uint32_t early; /* outputs still to come that belong to no frame */
    uint32_t waiting; /* the place in `activities` */
    uint8_t stage;

    /* Frames that have been through the network together, and are now decoded one by one. */
    uint8_t ran, decoded;
    uint8_t flipped; /* their outputs are in the encoder's `other`, not in its `input` */

    spotter spots;
    utterance open;
    reader reading;

    uint8_t changed; /* the partial result may differ from the one shown */
    uint8_t showing;
    uint32_t shown; /* its checksum */
    double shown_end;
};

static uint32_t longest_input(const sign_model *model) {
    const blob_layer *layers = AT(model, blob_layer, model->layers.at);
    uint32_t longest = larger(model->width, model->slides ? 0 : 2 * model->decoder.width);
    for (uint32_t i = 0; i < model->layers.count; i++)
        if (layers[i].kind == LAYER_CONV) longest = larger(longest, layers[i].matrix.columns);
    return longest;
}

static sign_status lay_out(sign_state *state, const sign_model *model, const sign_input *inputs,
                           arena *memory) {
    arena_take(memory, sizeof *state);
    *state = (sign_state){.model = model, .with = {model, NULL}, .early = model->lookahead};
    state->tracks = TAKE(memory, track, model->streams.count);
    for (uint32_t i = 0; i < model->streams.count; i++) {
        track opened;
        sign_status status = sign_track_open(&opened, model, i, inputs ? inputs + i : NULL, memory);
        if (status != SIGN_OK) return status;
        if (memory->base) state->tracks[i] = opened;
    }
    state->with.bytes = TAKE(memory, int8_t, model->int8 ? PAD16(longest_input(model)) : 0);
    state->previous = TAKE(memory, float, model->scaling.count);
    state->activities = TAKE(memory, float, model->lookahead + 1 + frames_at_once(model));
    state->scores = TAKE(memory, float, PAD16(model->tokens));
    sign_network_open(&state->encoder, model, memory);
    if (model->slides) sign_spotter_open(&state->spots, model, memory);
    else sign_utterance_open(&state->open, model, memory);

    uint64_t scratch = memory->used;
    sign_network_scratch(&state->encoder, model, memory);
    if (frames_at_once(model) == 1) memory->used = scratch; /* or outputs wait there while one is read */
    if (model->slides) state->spots.text = TAKE(memory, char, SIGN_TEXT_BYTES);
    else sign_reader_open(&state->reading, &state->with, &state->open, memory);
    return memory->peak <= SIZE_MAX / 2 ? SIGN_OK : SIGN_TOO_LITTLE_MEMORY;
}

static sign_status measure(const sign_model *model, const sign_input *inputs, size_t *bytes) {
    sign_state unused;
    arena counter = {NULL, 0, 0};
    sign_status status = lay_out(&unused, model, inputs, &counter);
    *bytes = status == SIGN_OK ? (size_t)counter.peak : 0;
    return status;
}

size_t sign_state_bytes(const sign_model *model, const sign_input *inputs) {
    size_t bytes;
    measure(model, inputs, &bytes);
    return bytes;
}

sign_status sign_start(const sign_model *model, const sign_input *inputs, void *memory, size_t bytes,
                       sign_state **state) {
    size_t needed;
    sign_status status = measure(model, inputs, &needed);
    *state = NULL;
    if (status != SIGN_OK) return status;
    if (!memory || bytes < needed) return SIGN_TOO_LITTLE_MEMORY;
    if ((uintptr_t)memory % 8) return SIGN_MISALIGNED;
    arena room = arena_of(memory, needed);
    return lay_out(*state = memory, model, inputs, &room);
}

size_t sign_feed(sign_state *state, unsigned stream, const float *samples, size_t count) {
    size_t channels = sign_channel_count(state->model, stream), taken = 0;
    /* What comes after a stream's end, or after the first stream's last frame, belongs to no frame. */
    if (!channels || state->stage != RUNNING || state->tracks[stream].ended) return count;
    while (taken < count && sign_track_push(state->tracks + stream, state->model, samples + taken * channels))
        taken++;
    return taken;
}

sign_status sign_end(sign_state *state, unsigned stream) {
    if (stream >= state->model->streams.count) return SIGN_BAD_INPUT;
    track *ending = state->tracks + stream;
    sign_track_end(ending, state->model);
    return ending->started || ending->stored->optional ? SIGN_OK : SIGN_STREAM_NEEDED;
}

const float *sign_scores(const sign_state *state, unsigned *count) {
    *count = state->model->tokens;
    return state->scores;
}

static float clipped(float value, float limit) {
    return value > limit ? limit : value < -limit ? -limit : value;
}
static float or_zero(float value) { return isnan(value) ? 0 : value; }

/* Makes the network's input of the tracks' next frame. Gives its activity: the RMS of the motion's changes.
 */
static float take_frame(sign_state *state, float *restrict input) {
    const sign_model *model = state->model;
    const blob_scaling *restrict scaling = AT(model, blob_scaling, model->scaling.at);
    float *restrict previous = state->previous, clip = model->clip, squares = 0;
    size_t features = 0, moving = 0;
    for (track *each = state->tracks; each < state->tracks + model->streams.count; each++) {
        const float *frame = sign_track_take(each);
        size_t first = features;
        features += each->stored->features.count;
        if (frame) memcpy(input + first, frame, 4 * (features - first));
        for (size_t i = first; !frame && i < features; i++) input[i] = NAN;
    }
    for (size_t i = 0; i < features; i++)
        input[i] = clipped((input[i] - scaling[i].mean) / scaling[i].deviation, clip);
    if (state->recorded > 0 && (model->differences || !model->slides)) {
        float *changes = previous; /* which has then had its use */
        for (size_t i = 0; i < features; i++)
            changes[i] = or_zero(clipped((input[i] - previous[i]) / scaling[i].step, clip));
        for (size_t i = 0; i < features; i++)
            if (scaling[i].motion) squares += changes[i] * changes[i], moving++;
    }
    if (model->differences) memcpy(input + features, previous, 4 * features);
    memcpy(previous, input, 4 * features);
    for (size_t i = 0; i < features; i++) input[i] = or_zero(input[i]);
    return moving ? sqrtf(squares / (float)moving) : 0;
}

static void repeat_frame(sign_state *state) {
    uint32_t features = state->model->scaling.count;
    for (uint32_t i = 0; i < features; i++) state->encoder.input[i] = or_zero(state->previous[i]);
    if (state->model->differences) memset(state->encoder.input + features, 0, 4 * features);
}

static int segment(sign_state *state, float *memory, const float *logits, float activity, sign_event *event) {
    const sign_model *model = state->model;
    if (logits) memcpy(state->scores, logits, 4 * model->tokens);
    else sign_affine(&state->with, &model->head, memory, state->scores);
    sign_log_softmax(state->scores, model->tokens);
    uint32_t token = sign_argmax(state->scores, model->tokens);
    frame_summary summary = {activity, (uint16_t)token, in_65535ths(expf(state->scores[token]))};
    endpoint found = sign_utterance_push(&state->open, model, summary, memory);
    int read = found.end && sign_read(&state->reading, found.end, 1, state->recorded, event);
    sign_utterance_drop(&state->open, found.resume);
    state->changed |= token != BLANK || found.resume;
    return read;
}

static int spot(sign_state *state, float *logits, sign_event *event) {
    const sign_model *model = state->model;
    uint32_t before = spotter_kept(&state->spots, model) ? state->spots.label : 0;
    sign_log_softmax(logits, model->tokens);
    memcpy(state->scores, logits, 4 * model->tokens);
    sign_exp(logits, model->tokens);
    int closed = sign_spotter_push(&state->spots, model, logits, event);
    state->changed |= before != (spotter_kept(&state->spots, model) ? state->spots.label : 0);
    return closed;
}

/* Takes one frame's output, and the head's logits if they are known. 1 if that gives a final event. */
static int step(sign_state *state, float *output, const float *logits, float activity, sign_event *event) {
    state->activities[state->waiting] = activity;
    state->waiting = wrapped(state->waiting + 1, state->model->lookahead + 1);
    if (state->early) {
        state->early--;
        return 0;
    }
    if (state->model->slides) return spot(state, output, event);
    return segment(state, output, logits, state->activities[state->waiting], event);
}

static int so_far(sign_state *state, int final, sign_event *event) {
    if (state->model->slides) return sign_spotter_so_far(&state->spots, state->model, final, event);
    return utterance_signing(&state->open) &&
           sign_read(&state->reading, state->open.count, final, state->recorded, event);
}

static int frame_ready(const sign_state *state) {
    for (uint32_t i = 1; i < state->model->streams.count; i++)
        if (!sign_track_ready(state->tracks + i)) return 0;
    return state->tracks->count > 0;
}

/* Of the encoder's two buffers, one has a frame's output, and the other is spare for its logits. */
static float *buffer_of(const sign_state *state, uint32_t frame, int spare) {
    const network *encoder = &state->encoder;
    return (state->flipped != spare ? encoder->other : encoder->input) + frame * encoder->stride;
}

static float *activity_of(const sign_state *state, uint32_t frame) {
    return state->activities + state->model->lookahead + 1 + frame;
}

/* Runs the network on the frames that are ready. The first of all goes alone, since the margin follows it. */
static void run_frames(sign_state *state) {
    network *encoder = &state->encoder;
    uint32_t most = state->recorded > 0 ? frames_at_once(state->model) : 1, count = 0;
    do *activity_of(state, count) = take_frame(state, encoder->input + count * encoder->stride);
    while (++count < most && frame_ready(state));
    state->flipped = sign_network_step(encoder, &state->with, count) != encoder->input;
    if (count > 1 && !state->model->slides)
        sign_affines(&state->with, &state->model->head, buffer_of(state, 0, 0), buffer_of(state, 0, 1), count,
                     encoder->stride);
    state->ran = (uint8_t)count;
    state->decoded = 0;
}

static int next_final(sign_state *state, sign_event *event) {
    const sign_model *model = state->model;
    uint32_t margin = model->slides ? 0 : model->endpoints.margin;
    while (state->stage != FINISHED) {
        if (state->repeats) {
            state->repeats--;
            repeat_frame(state);
            if (step(state, sign_network_step(&state->encoder, &state->with, 1), NULL, 0, event)) return 1;
        } else if (state->stage == DRAINING) {
            state->stage = FINISHED;
            state->changed = 1;
            return so_far(state, 1, event);
        } else if (state->decoded < state->ran) {
            uint32_t frame = state->decoded++;
            const float *logits = state->ran > 1 ? buffer_of(state, frame, 1) : NULL;
            if (state->recorded++ == 0) state->repeats = margin;
            if (step(state, buffer_of(state, frame, 0), logits, *activity_of(state, frame), event)) return 1;
        } else if (frame_ready(state)) {
            run_frames(state);
        } else if (state->tracks->ended && !state->tracks->count) {
            state->stage = DRAINING;
            state->repeats = state->recorded > 0 ? margin + model->lookahead : 0;
        } else {
            break;
        }
    }
    return 0;
}

static int next_partial(sign_state *state, sign_event *event) {
    int was_showing = state->showing;
    uint32_t before = state->shown;
    if (!state->changed) return 0;
    state->changed = 0;
    state->showing = state->stage != FINISHED && so_far(state, 0, event);
    if (!state->showing) { /* what looked like a sign was none: an empty partial takes it back */
        *event = (sign_event){.text = "", .start = state->shown_end, .end = state->shown_end};
        return was_showing;
    }
    state->shown = sign_crc32((const uint8_t *)event->text, strlen(event->text));
    state->shown_end = event->end;
    return !was_showing || state->shown != before;
}

int sign_next(sign_state *state, sign_event *event) {
    if (!next_final(state, event)) return next_partial(state, event);
    state->showing = 0;
    return 1;
}
