/* Reads samples from standard input and prints what is signed.
 * A line is a stream's number, then its channels as channels.txt lists them, with spaces between.
 * A number alone says that no more of that stream will come. */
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
    while (sign_next(state, &event)) {
        if (!event.final) continue;
        printf("%.2f\t%.2f\t%s\n", event.start, event.end, event.text);
        if (sign_unknown(state))
            fprintf(stderr, "example: the text at %.2f s seems to hold an unknown sign\n", event.start);
        if (event.cut) fprintf(stderr, "example: the text at %.2f s may be cut\n", event.start);
    }
    fflush(stdout);
}

/* Passes over spaces, and over the line's end if that comes next. */
static int line_ends(void) {
    int next;
    while ((next = getchar()) == ' ' || next == '\t' || next == '\r') continue;
    if (next != '\n') ungetc(next, stdin);
    return next == '\n' || next == EOF;
}

static void end_stream(sign_state *state, unsigned stream) {
    require(sign_end(state, stream) == SIGN_OK, "a stream that the model needs had no samples");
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

    unsigned widest = 0;
    for (unsigned stream = 0; stream < sign_stream_count(model); stream++)
        if (sign_channel_count(model, stream) > widest) widest = sign_channel_count(model, stream);
    float *sample = malloc(widest * sizeof *sample);
    require(sample != NULL, "there is too little memory for a sample");

    for (unsigned stream; scanf("%u", &stream) == 1;) {
        require(stream < sign_stream_count(model), "there is no such stream");
        unsigned count = 0, channels = sign_channel_count(model, stream);
        while (!line_ends()) {
            require(count < channels, "a line does not end after its stream's channels");
            require(scanf("%f", &sample[count++]) == 1, "a value is not a number");
        }
        require(count == 0 || count == channels, "a sample lacks a value");
        if (count == 0) end_stream(state, stream);
        else require(sign_feed(state, stream, sample, 1) == 1, "one stream is too far ahead of another");
        print_events(state);
    }
    require(feof(stdin), "a line does not begin with a stream's number");
    for (unsigned stream = 0; stream < sign_stream_count(model); stream++) {
        end_stream(state, stream);
        if (sign_rejected_values(state, stream))
            fprintf(stderr, "example: values of stream %u were too large, and were left out\n", stream);
    }
    print_events(state);
    free(sample);
    free(memory);
    return 0;
}
