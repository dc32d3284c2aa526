// The exported model, for a sketch: give it samples, and read the text.
//
//     translator.feed(sample);
//     while (const char *text = translator.read()) Serial.println(text);
#ifndef SIGN_TRANSLATOR_H
#define SIGN_TRANSLATOR_H

#ifdef __AVR__
#error "SignTranslator needs a 32-bit board, such as an ESP32 or a Nano 33 BLE."
#endif

#include <stdint.h>

#include "runtime/sign.h"

class SignTranslator {
  public:
    // Checks the model, and takes the memory for its state from the heap, once. If it fails, see error().
    // `inputs` has an entry for each stream, or is left out if all are as in training. Keep it.
    bool begin(const sign_input *inputs = nullptr);
    // Gives the memory back.
    void end();
    const char *error() const { return sign_status_text(status); }

    // After begin(). channels.txt lists the streams, and the channels of a sample, in order.
    unsigned streams() const { return sign_stream_count(model); }
    unsigned channels(unsigned stream = 0) const { return sign_channel_count(model, stream); }
    float rate(unsigned stream = 0) const; // samples a second

    // Takes one sample. NAN marks a value that was not measured. Call read() until it has no more, after
    // each. False if the sample was not taken, because its stream is half a second ahead of another.
    bool feed(const float *sample, unsigned stream = 0);
    // The next sentence or sign, in UTF-8, or nullptr if there is none for now. Valid until the next call.
    const char *read();
    // The times and the confidence of the last text that read() gave. They stay until it gives another.
    const sign_event &event() const { return latest; }
    // Whether that seems to hold a sign that the model does not know. The text is then only its best guess.
    bool unknown() const { return latestUnknown; }
    // Ends the sentence or sign now, as a button would. Once read() has no more, a new recording begins.
    void finish();
    // No more samples of this stream will come in this recording.
    void endStream(unsigned stream);
    // How many values of this recording were too large to be a measurement, and so were left out.
    unsigned long rejectedValues() const;

    // For raw samples, where the model has channels named NAME_cal; otherwise it does nothing. The next
    // samples are taken as the poses that prompt() asks for, and all later ones are calibrated. Do not call
    // it if your sketch calibrates by itself.
    void calibrate();
    // What to tell the signer now, once, or nullptr.
    const char *prompt();

  private:
    void restart();
    void askForPose(int first);
    void feedPose(const float *sample, unsigned stream);

    const sign_model *model = nullptr;
    const sign_input *deviceInputs = nullptr;
    sign_state *state = nullptr;
    sign_calibration *calibration = nullptr;
    sign_status status = SIGN_OK;
    sign_event latest = {};
    bool latestUnknown = false;
    void *allocation = nullptr;
    uint8_t *stateMemory = nullptr, *calibrationMemory = nullptr;
    size_t stateBytes = 0;
    float *calibrated = nullptr; // one sample
    bool finishing = false;

    enum { RELAXING = SIGN_POSE_FIST + 1, NO_POSE };
    int pose = NO_POSE;
    uint32_t settleLeft = 0, holdLeft = 0; // samples
    const char *message = nullptr;
};

#endif
