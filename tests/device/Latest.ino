// Asks about each result only after read() has no more, and says if that changes before the next result.
#include <SignTranslator.h>

SignTranslator translator;

void setup() {
    Serial.begin(115200);
    translator.begin();
    translator.calibrate();
    Serial.println("Reading the glove.");
}

void loop() {
    float sample[3];
    for (float &value : sample) value = float(analogRead(A0));
    double end = translator.event().end;
    bool wasUnknown = translator.unknown(), found = false;
    translator.feed(sample);
    while (translator.read()) found = true;
    if (found) Serial.println(translator.unknown() ? "unknown" : "known");
    else if (translator.event().end != end || translator.unknown() != wasUnknown) Serial.println("changed");
}
