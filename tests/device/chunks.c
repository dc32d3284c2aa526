/* Decodes one stream of floats from standard input, CHUNK samples at a time. Usage: chunks BLOB CHUNK
 * It prints each final event, then the last scores, to the last bit. */
#include <stdio.h>
#include <stdlib.h>

#include "sign.h"

static double blob[1 << 17], memory[1 << 17];
static float samples[1 << 17];

static void print_events(sign_state *state) {
    sign_event event;
    while (sign_next(state, &event))
        if (event.final) printf("%s\t%.4f\t%.4f\t%a\n", event.text, event.start, event.end, event.confidence);
}

int main(int count, char **arguments) {
    const sign_model *model;
    sign_state *state;
    FILE *file = count == 3 ? fopen(arguments[1], "rb") : NULL;
    if (!file || sign_load(blob, fread(blob, 1, sizeof blob, file), &model) ||
        sign_start(model, NULL, memory, sizeof memory, &state))
        return 1;
    fclose(file);
    unsigned channels = sign_channel_count(model, 0), tokens;
    for (size_t read; (read = fread(samples, 4 * channels, (size_t)atoi(arguments[2]), stdin));)
        for (size_t taken = 0; taken < read; print_events(state))
            taken += sign_feed(state, 0, samples + taken * channels, read - taken);
    sign_end(state, 0);
    print_events(state);
    for (const float *scores = sign_scores(state, &tokens); tokens--;) printf("%a ", *scores++);
    return 0;
}
