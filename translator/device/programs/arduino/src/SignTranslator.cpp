#include "SignTranslator.h"

#include <stdlib.h>
#include <string.h>

#include "runtime/model.h"

namespace {

const float SETTLE_SECONDS = 2.5f, HOLD_SECONDS = 1.5f; // to take up a pose, and to measure it

const char *const POSE_PROMPTS[] = {
    "Rest your hands, facing the way you will sign, and keep still.",
    "Open your hands flat, fingers straight, and keep still.",
    "Make fists, thumbs bent in, and keep still.",
};

size_t roundUpTo8(size_t bytes) { return (bytes + 7) & ~size_t(7); }

} // namespace

bool SignTranslator::begin(const sign_input *inputs) {
    end();
    if ((status = sign_load(sign_blob, sign_blob_bytes, &model)) != SIGN_OK) return false;
    deviceInputs = inputs;
    unsigned widest = 0;
    for (unsigned stream = 0; stream < streams(); stream++)
        if (channels(stream) > widest) widest = channels(stream);
    stateBytes = roundUpTo8(sign_state_bytes(model, inputs));
    size_t calibrationBytes = roundUpTo8(sign_calibration_bytes(model));
    // The ESP32's malloc aligns to 4 bytes only.
    allocation = malloc(7 + stateBytes + calibrationBytes + widest * sizeof(float));
    if (!allocation) {
        status = SIGN_TOO_LITTLE_MEMORY;
        return false;
    }
    stateMemory = reinterpret_cast<uint8_t *>(roundUpTo8(reinterpret_cast<uintptr_t>(allocation)));
    calibrationMemory = stateMemory + stateBytes;
    calibrated = reinterpret_cast<float *>(calibrationMemory + calibrationBytes);
    restart();
    return state != nullptr;
}

void SignTranslator::end() {
    free(allocation);
    *this = SignTranslator();
}

void SignTranslator::restart() {
    status = sign_start(model, deviceInputs, stateMemory, stateBytes, &state);
    finishing = false;
}

float SignTranslator::rate(unsigned stream) const {
    bool stated = deviceInputs && stream < streams() && deviceInputs[stream].rate != 0;
    return float(stated ? deviceInputs[stream].rate : sign_sample_rate(model, stream));
}

bool SignTranslator::feed(const float *sample, unsigned stream) {
    if (!state || finishing) return false;
    if (pose != NO_POSE) {
        feedPose(sample, stream);
        return true;
    }
    if (calibration) {
        memcpy(calibrated, sample, channels(stream) * sizeof(float));
        sign_calibrate(calibration, stream, calibrated);
    }
    return sign_feed(state, stream, calibration ? calibrated : sample, 1) == 1;
}

const char *SignTranslator::read() {
    for (sign_event next; state && sign_next(state, &next);) {
        if (!next.final) continue;
        latest = next;
        latestUnknown = sign_unknown(state);
        return latest.text;
    }
    if (finishing) restart();
    return nullptr;
}

void SignTranslator::endStream(unsigned stream) {
    if (state) sign_end(state, stream);
}

void SignTranslator::finish() {
    if (!state) return;
    for (unsigned stream = 0; stream < streams(); stream++) endStream(stream);
    finishing = true;
}

unsigned long SignTranslator::rejectedValues() const {
    unsigned long total = 0;
    for (unsigned stream = 0; state && stream < streams(); stream++)
        total += sign_rejected_values(state, stream);
    return total;
}

void SignTranslator::calibrate() {
    if (!state || !(sign_needs_pose(model, SIGN_POSE_REST) || sign_needs_pose(model, SIGN_POSE_OPEN))) return;
    sign_calibration_start(model, calibrationMemory, sign_calibration_bytes(model), &calibration);
    restart();
    askForPose(SIGN_POSE_REST);
}

// After the last pose, the signer gets time to leave it.
void SignTranslator::askForPose(int first) {
    for (pose = first; pose < RELAXING && !sign_needs_pose(model, sign_pose(pose));) pose++;
    message = pose < RELAXING ? POSE_PROMPTS[pose] : "Done. Relax your hands.";
    settleLeft = uint32_t(SETTLE_SECONDS * rate() + 0.5f);
    holdLeft = pose < RELAXING ? uint32_t(HOLD_SECONDS * rate() + 0.5f) : 0;
}

// The first stream's samples are the clock.
void SignTranslator::feedPose(const float *sample, unsigned stream) {
    if (!settleLeft && holdLeft) sign_pose_feed(calibration, stream, sample);
    if (stream != 0) return;
    if (settleLeft) settleLeft--;
    else if (holdLeft) holdLeft--;
    if (settleLeft || holdLeft) return;
    if (pose == RELAXING) {
        pose = NO_POSE;
        message = "Ready.";
        return;
    }
    unsigned unresponsive = sign_pose_end(calibration, sign_pose(pose));
    askForPose(pose + 1);
    if (unresponsive)
        message = "A flex sensor did not change from the open hand to the fist. Is it dead or loose?";
}

const char *SignTranslator::prompt() {
    const char *pending = message;
    message = nullptr;
    return pending;
}
