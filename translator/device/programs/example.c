/* Reads samples from standard input and prints what is signed.
 * A line is a stream's number, then its channels as channels.txt lists them, with spaces between. */
#include <stdio.h>
#include <stdlib.h>

#include "model.h"
#include "sign.h"

static void require(int holds, const char *fault) {
    if (holds) return;
    fprintf(stderr, "example: %s\n", fault);
    exit(2);
}

static void print_events(sign_state *state) {
    sign_event event;
    while (sign_next(state, &event))
        if (event.final) printf("%.2f\t%.2f\t%s\n", event.start, event.end, event.text);
    fflush(stdout);
}

int main(void) {
    const sign_model *model;
    sign_status status = sign_load(sign_blob, sign_blob_bytes, &model);
    require(status == SIGN_OK, sign_status_text(status));

    sign_state *state;
    size_t bytes = sign_state_bytes(model, NULL);
    void *memory = malloc(bytes); /* a static array of doubles does as well */
    status = sign_start(model, NULL, memory, bytes, &state);
    require(status == SIGN_OK, sign_status_text(status));

    static float sample[1 << 17];
    for (unsigned stream; scanf("%u", &stream) == 1;) {
        require(stream < sign_stream_count(model), "there is no such stream");
        for (unsigned channel = 0; channel < sign_channel_count(model, stream); channel++)
            require(scanf("%f", &sample[channel]) == 1, "a sample lacks a value");
        int next;
        while ((next = getchar()) == ' ' || next == '\t' || next == '\r') continue;
        require(next == '\n' || next == EOF, "a line does not end after its stream's channels");
        require(sign_feed(state, stream, sample, 1) == 1, "one stream is too far ahead of another");
        print_events(state);
    }
    require(feof(stdin), "a line does not begin with a stream's number");
    for (unsigned stream = 0; stream < sign_stream_count(model); stream++)
        require(sign_end(state, stream) == SIGN_OK, "a stream that the model needs had no samples");
    print_events(state);
    free(memory);
    return 0;
}
