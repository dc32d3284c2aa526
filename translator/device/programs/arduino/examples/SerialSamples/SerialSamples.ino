// Reads samples from the serial port, and prints what is signed.
//
// A line is one sample: its channels as channels.txt lists them, separated by commas or spaces. If the model has
// several streams, the stream's number comes first, and a number alone ends that stream. An empty line ends the
// recording. Send the samples no faster than they were measured.
#include <SignTranslator.h>

const unsigned MAX_VALUES = $values;  // of a line

SignTranslator translator;

float values[MAX_VALUES];
unsigned valueCount;
char number[32];
unsigned numberLength;
bool damaged;  // this line holds something that is no number, or too many
unsigned long rejected;

void endNumber() {
    if (!numberLength) return;
    char *end;
    number[numberLength] = 0;
    numberLength = 0;
    float value = strtof(number, &end);
    if (*end || valueCount == MAX_VALUES) damaged = true;
    else values[valueCount++] = value;
}

// The fault of the line, or nullptr.
const char *takeLine() {
    if (damaged) return "it is not a sample";
    if (!valueCount) {
        translator.finish();
        return nullptr;
    }
    unsigned first = translator.streams() > 1 ? 1 : 0;
    if (first && !(values[0] >= 0 && values[0] < translator.streams())) return "there is no such stream";
    unsigned stream = first ? unsigned(values[0]) : 0;
    if (valueCount == first) translator.endStream(stream);
    else if (valueCount - first != translator.channels(stream)) return "it has the wrong number of values";
    else if (!translator.feed(values + first, stream)) return "its stream is too far ahead of another";
    return nullptr;
}

void endLine() {
    if (const char *fault = takeLine()) {
        Serial.print("Warning: a line was left out: ");
        Serial.println(fault);
    }
    valueCount = 0;
    damaged = false;
    if (translator.rejectedValues() > rejected) Serial.println("Warning: a value was too large, and was left out.");
    rejected = translator.rejectedValues();
    if (const char *prompt = translator.prompt()) Serial.println(prompt);
    while (const char *text = translator.read()) Serial.println(translator.unknown() ? "(unknown sign)" : text);
}

void setup() {
    Serial.begin(115200);
    for (unsigned long start = millis(); !Serial && millis() - start < 3000;) continue;  // for a USB port
    while (!translator.begin()) {
        Serial.println(translator.error());
        delay(2000);
    }
    translator.calibrate();  // remove this line if the samples come calibrated
    Serial.println("Send samples.");
}

void loop() {
    while (Serial.available()) {
        char next = char(Serial.read());
        if (strchr(", \t\r\n", next)) endNumber();
        else if (numberLength + 1 < sizeof number) number[numberLength++] = next;
        else damaged = true;
        if (next == '\n') endLine();
    }
}
