// A stand-in for the few Arduino functions that the sketches use, so that they can run under QEMU.
//
// The serial port is the emulated UART. analogRead takes its next value from there too, as a line of text.
// Time is simulated, and begins shortly before micros() wraps. The byte 4 ends the run, and is sent back.
#ifndef ARDUINO_STAND_IN_H
#define ARDUINO_STAND_IN_H

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { A0 = 14, A1, A2, A3, A4, A5 };

struct SerialPort {
    void begin(unsigned long baud);
    explicit operator bool() { return true; }
    int available() { return 1; } // read() waits for the byte
    int read();
    void print(const char *text);
    void println(const char *text);
    void println(unsigned long number);
    void println(unsigned number) { println(static_cast<unsigned long>(number)); }
};

extern SerialPort Serial;

int analogRead(int pin);
unsigned long micros();
inline unsigned long millis() { return micros() / 1000; }
void delay(unsigned long milliseconds);

void setup();
void loop();

#endif
