/* Long runs: wrap BLOB < SAMPLES. It includes sign.c, to start the counters where years of signing would
 * leave them. It prints the events of one stream's samples, the frames made of three days, and the protocol's
 * wrapped count. */
#include <stdio.h>

#include "link.h"
#include "sign.c"

#define SKIPPED_FRAMES (((int64_t)1 << 32) - 50)

static double blob[1 << 17], memory[1 << 17];
static float sample[64];

static void print_events(sign_state *state) {
    sign_event event;
    while (sign_next(state, &event))
        if (event.final) printf("%s\t%.7f\t%.7f\n", event.text, event.start, event.end);
}

static void decode_late(const sign_model *model, sign_state *state) {
    for (int moved = 0; fread(sample, 4 * sign_channel_count(model, 0), 1, stdin);) {
        sign_feed(state, 0, sample, 1);
        print_events(state);
        if (moved || !state->recorded) continue;
        moved = 1;
        state->recorded += SKIPPED_FRAMES;
        state->utterance.first += SKIPPED_FRAMES;
        state->streams->made += SKIPPED_FRAMES;
        state->streams->taken += SKIPPED_FRAMES;
        state->streams->seen += SKIPPED_FRAMES * 20 / 3;
    }
    sign_end(state, 0);
    print_events(state);
}

/* Through the resampler alone. One more sample allows for the rounding of the step. */
static void count_frames(const sign_model *model, feature_stream *stream) {
    blob_stream plain = {.features = {1, 0}};
    stream->spec = &plain;
    static const float wide[1 << 16]; /* whichever channel the feature names */
    for (long i = 0; i <= 3L * 86400 * 60; i++) {
        sign_stream_push(stream, model, wide);
        while (stream->count) sign_stream_take(stream);
    }
    printf("%lu\n", (unsigned long)stream->taken);
}

static void feed_across_the_wrap(const sign_model *model, sign_state *state) {
    static sign_link line;
    static const uint8_t request[12] = {'D', 1, 0, 0, 0, 0, 4, 0, 0xfe, 0xff, 0xff, 0xff};
    sign_link_open(&line, model, memory, sizeof memory);
    line.state = state;
    line.taken[0] = UINT32_MAX - 1;
    memcpy(line.request.bytes, request, sizeof request);
    line.length = sizeof request + 4 * 4 * sign_channel_count(model, 0);
    sign_link_answer(&line);
    printf("%lu\n", (unsigned long)line.taken[0]);
}

int main(int count, char **arguments) {
    const sign_model *model;
    sign_state *state;
    FILE *file = count == 2 ? fopen(arguments[1], "rb") : NULL;
    if (!file || sign_load(blob, fread(blob, 1, sizeof blob, file), &model)) return 1;
    sign_start(model, NULL, memory, sizeof memory, &state);
    decode_late(model, state);
    sign_start(model, NULL, memory, sizeof memory, &state);
    count_frames(model, state->streams);
    sign_start(model, NULL, memory, sizeof memory, &state);
    feed_across_the_wrap(model, state);
    return fclose(file);
}
