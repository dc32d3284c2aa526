/* One recording's state, and the pipeline from its streams' frames to events. */
#include "sign.h"

#include <math.h>
#include <string.h>

#include "classifier.h"
#include "feature_stream.h"
#include "network.h"
#include "recognition.h"
#include "spotter.h"

enum { RUNNING, DRAINING, FINISHED };

struct sign_state {
    const sign_model *model;
    matmul_context matmul;
    feature_stream *streams;
    network encoder;
    float *previous;   /* the last frame, standardised and clipped; NaN where a stream was absent */
    float *activities; /* of the frames that wait for their look-ahead, a ring; then of the batch */
    float *scores;
    int64_t recorded;        /* frames */
    uint32_t repeats;        /* of the last frame, still to run: a margin, or the look-ahead at the end */
    uint32_t warmup_outputs; /* outputs still to come that belong to no frame */
    uint32_t activity_index; /* the place in `activities` */
    uint8_t stage;

    /* Frames that have been through the network together, and are now decoded one by one. */
    uint8_t batch_frames, batch_decoded;
    uint8_t flipped; /* their outputs are in the encoder's `other`, not in its `input` */

    utterance utterance;
    union { /* the one that the model needs */
        spotter events;
        recognizer recognition;
        classifier labelling;
    } head;

    uint8_t changed; /* the partial result may differ from the one shown */
    uint8_t showing;
    uint32_t shown; /* its checksum */
    double shown_end;
};

/* Of any matrix. */
static uint32_t longest_input(const sign_model *model) {
    const blob_layer *layers = AT(model, blob_layer, model->layers.at);
    uint32_t longest = model->width;
    if (is_pooled(model)) longest = max_u32(3 * longest, model->head.columns);
    else if (!model->sliding && model->decoder.width)
        longest =
            max_u32(longest + PROGRESS_WIDTH, (transformer_layers(model) ? 4 : 2) * model->decoder.width);
    for (uint32_t i = 0; i < model->layers.count; i++)
        if (layers[i].kind == LAYER_CONV) longest = max_u32(longest, layers[i].matrix.columns);
    return longest;
}

static sign_status lay_out(sign_state *state, const sign_model *model, const sign_input *inputs,
                           arena *memory) {
    arena_take(memory, sizeof *state);
    *state = (sign_state){.model = model, .matmul = {model, NULL}, .warmup_outputs = model->lookahead};
    state->streams = TAKE(memory, feature_stream, model->streams.count);
    for (uint32_t i = 0; i < model->streams.count; i++) {
        feature_stream stream_features;
        sign_status status = sign_stream_open(&stream_features, model, i, inputs ? inputs + i : NULL, memory);
        if (status != SIGN_OK) return status;
        if (memory->base) state->streams[i] = stream_features;
    }
    state->matmul.bytes =
        TAKE(memory, int8_t, model->int8 ? INPUT_VALUE_BYTES * PAD16(longest_input(model)) : 0);
    state->previous = TAKE(memory, float, model->scaling.count);
    state->activities = TAKE(memory, float, model->lookahead + 1 + batch_capacity(model));
    state->scores = TAKE(memory, float, PAD16(model->tokens));
    sign_network_open(&state->encoder, model, memory);
    if (model->sliding) sign_spotter_open(&state->head.events, model, memory);
    else sign_utterance_open(&state->utterance, model, memory);

    uint64_t scratch = memory->used;
    sign_network_scratch(&state->encoder, model, memory);
    /* The search shares the network's scratch space, unless outputs wait there while one is decoded. */
    if (batch_capacity(model) == 1 && !is_pooled(model)) memory->used = scratch;
    if (model->sliding) state->head.events.text = TAKE(memory, char, SIGN_TEXT_BYTES);
    else if (is_pooled(model))
        sign_classifier_open(&state->head.labelling, &state->matmul, &state->utterance, &state->encoder,
                             memory);
    else sign_recognizer_open(&state->head.recognition, &state->matmul, &state->utterance, memory);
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
    arena memory_arena = arena_of(memory, needed);
    return lay_out(*state = memory, model, inputs, &memory_arena);
}

size_t sign_feed(sign_state *state, unsigned stream, const float *samples, size_t count) {
    size_t channels = sign_channel_count(state->model, stream), taken = 0;
    /* What comes after a stream's end, or after the first stream's last frame, belongs to no frame. */
    if (!channels || state->stage != RUNNING || state->streams[stream].ended) return count;
    while (taken < count &&
           sign_stream_push(state->streams + stream, state->model, samples + taken * channels))
        taken++;
    return taken;
}

sign_status sign_end(sign_state *state, unsigned stream) {
    if (stream >= state->model->streams.count) return SIGN_BAD_INPUT;
    feature_stream *ending = state->streams + stream;
    sign_stream_end(ending);
    return ending->started || ending->spec->optional ? SIGN_OK : SIGN_STREAM_NEEDED;
}

int sign_unknown(const sign_state *state) {
    if (state->model->sliding) return 0;
    return is_pooled(state->model) ? state->head.labelling.unknown : state->head.recognition.unknown;
}

unsigned long sign_rejected_values(const sign_state *state, unsigned stream) {
    return stream < state->model->streams.count ? state->streams[stream].rejected : 0;
}

const float *sign_scores(const sign_state *state, unsigned *count) {
    *count = state->model->tokens;
    return state->scores;
}

/* Makes the network's input of the streams' next frame. Gives its activity: the RMS of the motion's changes.
 */
static float take_frame(sign_state *state, float *restrict input) {
    const sign_model *model = state->model;
    const blob_scaling *restrict scaling = AT(model, blob_scaling, model->scaling.at);
    float *restrict previous = state->previous, clip = model->clip, squares = 0;
    size_t features = 0, moving = 0;
    for (feature_stream *stream = state->streams; stream < state->streams + model->streams.count; stream++) {
        const float *frame = sign_stream_take(stream);
        size_t first = features;
        features += stream->spec->features.count;
        if (frame) memcpy(input + first, frame, 4 * (features - first));
        for (size_t i = first; !frame && i < features; i++) input[i] = NAN;
    }
    for (size_t i = 0; i < features; i++)
        input[i] = clipped((input[i] - scaling[i].mean) / scaling[i].deviation, clip);
    if (state->recorded > 0 && (model->differences || !model->sliding)) {
        float *changes = previous; /* overwritten in place */
        for (size_t i = 0; i < features; i++)
            changes[i] = scaled_change(input[i], previous[i], scaling[i].step, clip);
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

static int push_to_utterance(sign_state *state, float *memory, const float *logits, float activity,
                             sign_event *event) {
    const sign_model *model = state->model;
    if (logits) memcpy(state->scores, logits, 4 * model->tokens);
    else sign_affine(&state->matmul, &model->head, memory, state->scores);
    sign_log_softmax(state->scores, model->tokens);
    uint32_t token = sign_argmax(state->scores, model->tokens);
    frame_summary summary = {activity, (uint16_t)token, probability_to_u16(expf(state->scores[token]))};
    endpoint found = sign_utterance_push(&state->utterance, model, summary, memory);
    int recognized =
        found.end && sign_recognize(&state->head.recognition, found.end, 1, state->recorded, event);
    sign_utterance_drop(&state->utterance, found.resume);
    state->changed |= token != BLANK || found.resume;
    return recognized;
}

static int push_to_spotter(sign_state *state, float *logits, sign_event *event) {
    const sign_model *model = state->model;
    uint32_t before = spotter_kept(&state->head.events, model) ? state->head.events.label : 0;
    sign_log_softmax(logits, model->tokens);
    memcpy(state->scores, logits, 4 * model->tokens);
    sign_exp(logits, model->tokens);
    int closed = sign_spotter_push(&state->head.events, model, logits, event);
    state->changed |= before != (spotter_kept(&state->head.events, model) ? state->head.events.label : 0);
    return closed;
}

/* Takes one frame's output, and the head's logits if they are known. 1 if that gives a final event. */
static int push_output(sign_state *state, float *output, const float *logits, float activity,
                       sign_event *event) {
    state->activities[state->activity_index] = activity;
    state->activity_index = ring_index(state->activity_index + 1, state->model->lookahead + 1);
    if (state->warmup_outputs) {
        state->warmup_outputs--;
        return 0;
    }
    if (state->model->sliding) return push_to_spotter(state, output, event);
    return push_to_utterance(state, output, logits, state->activities[state->activity_index], event);
}

static int open_result(sign_state *state, int final, sign_event *event) {
    if (state->model->sliding)
        return sign_spotter_open_event(&state->head.events, state->model, final, event);
    return utterance_signing(&state->utterance) &&
           sign_recognize(&state->head.recognition, state->utterance.count, final, state->recorded, event);
}

static int frame_ready(const sign_state *state) {
    for (uint32_t i = 1; i < state->model->streams.count; i++)
        if (!sign_stream_ready(state->streams + i)) return 0;
    return state->streams->count > 0;
}

static int input_ended(const sign_state *state) { return state->streams->ended && !state->streams->count; }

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
    uint32_t most = state->recorded > 0 ? batch_capacity(state->model) : 1, count = 0;
    do *activity_of(state, count) = take_frame(state, encoder->input + count * encoder->stride);
    while (++count < most && frame_ready(state));
    state->flipped = sign_network_step(encoder, &state->matmul, count) != encoder->input;
    if (count > 1 && !state->model->sliding)
        sign_affine_batch(&state->matmul, &state->model->head, buffer_of(state, 0, 0), buffer_of(state, 0, 1),
                          count, encoder->stride);
    state->batch_frames = (uint8_t)count;
    state->batch_decoded = 0;
}

static int next_final(sign_state *state, sign_event *event) {
    const sign_model *model = state->model;
    uint32_t margin = model->sliding ? 0 : model->endpoints.margin;
    while (state->stage != FINISHED) {
        if (state->repeats) {
            state->repeats--;
            repeat_frame(state);
            if (push_output(state, sign_network_step(&state->encoder, &state->matmul, 1), NULL, 0, event))
                return 1;
        } else if (state->stage == DRAINING) {
            state->stage = FINISHED;
            state->changed = 1;
            return open_result(state, 1, event);
        } else if (state->batch_decoded < state->batch_frames) {
            uint32_t frame = state->batch_decoded++;
            const float *logits = state->batch_frames > 1 ? buffer_of(state, frame, 1) : NULL;
            if (state->recorded++ == 0) state->repeats = margin;
            if (push_output(state, buffer_of(state, frame, 0), logits, *activity_of(state, frame), event))
                return 1;
        } else if (frame_ready(state)) {
            run_frames(state);
        } else if (input_ended(state)) {
            state->stage = DRAINING;
            state->repeats = state->recorded > 0 ? margin + model->lookahead : 0;
        } else {
            break;
        }
    }
    return 0;
}

/* For a classifier of whole signs, which has no partial results. */
static int next_label(sign_state *state, sign_event *event) {
    utterance *open = &state->utterance;
    while (frame_ready(state)) {
        float activity = take_frame(state, state->encoder.input);
        frame_summary summary = {activity, activity >= state->model->endpoints.stillness, 0};
        endpoint found = sign_utterance_push(open, state->model, summary, state->previous);
        int labelled = found.end && sign_classify(&state->head.labelling, found.end, state->scores, event);
        sign_utterance_drop(open, found.resume);
        state->recorded++;
        if (labelled) return 1;
    }
    if (state->stage == FINISHED || !input_ended(state)) return 0;
    state->stage = FINISHED;
    return utterance_signing(open) &&
           sign_classify(&state->head.labelling, open->count, state->scores, event);
}

static int next_partial(sign_state *state, sign_event *event) {
    int was_showing = state->showing;
    uint32_t before = state->shown;
    if (!state->changed) return 0;
    state->changed = 0;
    state->showing = state->stage != FINISHED && open_result(state, 0, event);
    if (!state->showing) { /* what looked like a sign was none: an empty partial takes it back */
        *event = (sign_event){.text = "", .start = state->shown_end, .end = state->shown_end};
        return was_showing;
    }
    state->shown = sign_crc32((const uint8_t *)event->text, strlen(event->text));
    state->shown_end = event->end;
    return !was_showing || state->shown != before;
}

int sign_next(sign_state *state, sign_event *event) {
    if (is_pooled(state->model)) return next_label(state, event);
    if (!next_final(state, event)) return next_partial(state, event);
    state->showing = 0;
    return 1;
}
