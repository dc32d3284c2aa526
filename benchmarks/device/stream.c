/* An export, fed a chunk of samples at a time. Usage: stream SAMPLES CHUNK > SCORES
 * It writes the scores after each chunk, and the processor seconds that decoding took to standard error. */
#include <time.h>

#include "frames.h"
#include "model.h"
#include "sign.h"

int main(int count, char **arguments) {
    const sign_model *model;
    sign_state *state;
    sign_event event;
    if (count != 3 || sign_load(sign_blob, sign_blob_bytes, &model)) return 1;
    size_t values, bytes = sign_state_bytes(model, NULL), chunk = (size_t)atoi(arguments[2]);
    if (sign_start(model, NULL, malloc(bytes), bytes, &state)) return 1;
    unsigned tokens, channels = sign_channel_count(model, 0);
    const float *samples = read_floats(arguments[1], &values), *end = samples + values;
    clock_t before = clock();
    while (samples + chunk * channels <= end) {
        meter_begin();
        for (size_t left = chunk; left;) {
            size_t taken = sign_feed(state, 0, samples, left);
            while (sign_next(state, &event)) continue;
            samples += taken * channels;
            left -= taken;
        }
        meter_end();
        const float *scores = sign_scores(state, &tokens);
        fwrite(scores, sizeof(float), tokens, stdout);
    }
    fprintf(stderr, "%f\n", (double)(clock() - before) / CLOCKS_PER_SEC);
    return 0;
}
