#include "Arduino.h"

#include "board.h"

namespace {

const uint8_t END_OF_RUN = 4;
const uint32_t MICROSECONDS_A_CALL = 250, START = uint32_t(0) - 3000000;

uint32_t now = START;

// The last line of a run is the simulated milliseconds that have passed.
void endRun() {
    Serial.println((now - START) / 1000);
    board_put(END_OF_RUN);
    for (;;) board_get();
}

} // namespace

SerialPort Serial;

void SerialPort::begin(unsigned long baud) { board_open(baud); }

int SerialPort::read() {
    uint8_t byte = board_get();
    if (byte == END_OF_RUN) endRun();
    return byte;
}

void SerialPort::print(const char *text) {
    while (*text) board_put(uint8_t(*text++));
}

void SerialPort::println(const char *text) {
    print(text);
    print("\r\n");
}

void SerialPort::println(unsigned long number) {
    char digits[12] = {}, *first = digits + sizeof digits - 1;
    do *--first = char('0' + number % 10);
    while (number /= 10);
    println(first);
}

int analogRead(int) {
    int value = 0;
    for (int next; (next = Serial.read()) != '\n';) value = 10 * value + (next - '0');
    return value;
}

unsigned long micros() { return now += MICROSECONDS_A_CALL; }

void delay(unsigned long milliseconds) {
    now += 1000 * milliseconds;
    endRun(); // the sketches wait only to repeat an error
}

int main() {
    setup();
    for (;;) loop();
}
