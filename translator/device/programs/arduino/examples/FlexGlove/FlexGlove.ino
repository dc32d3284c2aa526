// Reads a glove's flex sensors, and prints what is signed. No computer is needed: replace Serial.println with
// your display or speaker. The sensors must be wired, and read, as they were when the training data was recorded.
#include <SignTranslator.h>

#ifdef CONFIG_IDF_TARGET_ESP32  // most boards with the first ESP32 have no A1 and A2
const int ANALOG_INPUTS[] = {36, 39, 34, 35, 32, 33};
#else
const int ANALOG_INPUTS[] = {A0, A1, A2, A3, A4, A5};
#endif
const int NO_PIN = -1;

// The analog pin of each of the model's channels. Change them to match your wiring and your board.
const int PINS[] = {
$pins};
const unsigned CHANNELS = sizeof PINS / sizeof PINS[0];

SignTranslator translator;
sign_input inputs[$streams];

// Times are in microseconds. The period has 16 more bits, so that the samples do not drift.
uint32_t due, dueFraction, period, periodFraction;

void readSensors(float *sample) {
    for (unsigned i = 0; i < CHANNELS; i++) sample[i] = PINS[i] == NO_PIN ? NAN : float(analogRead(PINS[i]));
    // Fill in the channels without a pin here, such as those of an inertial unit: sample[5] = ...;
}

void setup() {
    Serial.begin(115200);
    for (unsigned long start = millis(); !Serial && millis() - start < 3000;) continue;  // for a USB port
    for (unsigned stream = 1; stream < sizeof inputs / sizeof inputs[0]; stream++) {
        inputs[stream].absent = 1;  // to use it, remove this loop, and feed it at its own rate in loop()
        Serial.print("Warning: this sketch does not read the model's stream ");
        Serial.println(stream);
    }
    while (!translator.begin(inputs)) {
        Serial.println(translator.error());
        delay(2000);
    }
    float sample[CHANNELS];
    readSensors(sample);
    for (unsigned i = 0; i < CHANNELS; i++) {
        if (!isnan(sample[i])) continue;
        Serial.print("Warning: readSensors() gives no value for channel ");
        Serial.println(i);
    }
    uint64_t exact = uint64_t(65536e6 / translator.rate());
    period = uint32_t(exact >> 16);
    periodFraction = uint32_t(exact & 0xffff);
    translator.calibrate();
    Serial.println("Reading the glove.");
    due = micros();
}

void loop() {
    // The signed difference stays right when micros() wraps, after 71 minutes. Samples that fell due while a
    // sentence was decoded are made up for at once, so that time is kept.
    if (int32_t(micros() - due) < 0) return;
    dueFraction += periodFraction;
    due += period + (dueFraction >> 16);
    dueFraction &= 0xffff;

    if (const char *prompt = translator.prompt()) Serial.println(prompt);
    float sample[CHANNELS];
    readSensors(sample);
    translator.feed(sample);
    while (const char *text = translator.read()) Serial.println(translator.unknown() ? "(unknown sign)" : text);
}
