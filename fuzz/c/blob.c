/* Any bytes as a model. The checksum is corrected first, so that the checks behind it are reached, and what
 * loads is run: no blob that sign_load accepts may lead outside itself or the state. */
#include "blob.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A model may be as slow as it likes, but a fuzzer learns nothing from waiting. */
static int quick(const sign_model *model, size_t state_bytes) {
    return state_bytes && state_bytes < 1 << 18 && model->lookahead < 64 &&
           (model->sliding || is_pooled(model) || (model->endpoints.margin < 64 && model->beam <= 16));
}

static void drain(sign_state *state) {
    sign_event event;
    while (sign_next(state, &event))
        if (strlen(event.text) >= SIGN_TEXT_BYTES) abort();
}

static void run(const sign_model *model, sign_state *state) {
    unsigned streams = sign_stream_count(model);
    sign_calibration *calibration;
    void *memory = malloc(sign_calibration_bytes(model));
    if (sign_calibration_start(model, memory, sign_calibration_bytes(model), &calibration) != SIGN_OK)
        abort();
    for (unsigned time = 0; time < 12 * streams; time++) {
        unsigned stream = time % streams, channels = sign_channel_count(model, stream);
        float *sample = malloc(4 * channels);
        for (unsigned i = 0; i < channels; i++)
            sample[i] = time == 7 ? NAN : (float)((time + i) * 37 % 11) * 9 - 45;
        sign_pose_feed(calibration, stream, sample);
        if (time < 3) sign_pose_end(calibration, (sign_pose)time);
        sign_calibrate(calibration, stream, sample);
        sign_feed(state, stream, sample, 1);
        free(sample);
        drain(state);
    }
    for (unsigned stream = 0; stream < streams; stream++) sign_end(state, stream);
    drain(state);
    free(memory);
}

/* 1 if it loaded. */
int try_blob(const uint8_t *bytes, size_t count, int fix_checksum) {
    uint32_t *blob = memcpy(malloc(count ? count : 1), bytes, count);
    if (fix_checksum && count >= 16) {
        blob[2] = (uint32_t)count;
        blob[3] = sign_crc32(bytes + 16, count - 16);
    }
    const sign_model *model;
    int loaded = sign_load(blob, count, &model) == SIGN_OK;
    size_t state_bytes = loaded ? sign_state_bytes(model, NULL) : 0;
    if (loaded && quick(model, state_bytes)) {
        sign_state *state;
        void *memory = malloc(state_bytes);
        if (sign_start(model, NULL, memory, state_bytes, &state) != SIGN_OK) abort();
        run(model, state);
        free(memory);
    }
    free(blob);
    return loaded;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count) {
    try_blob(bytes, count, 1);
    return 0;
}
