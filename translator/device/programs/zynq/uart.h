/* UART1 of a Zynq-7000, which the Zybo Z7 wires to its USB port: 8 bits, no parity, one stop bit. */
#ifndef SIGN_UART_H
#define SIGN_UART_H

#include <stdint.h>

/* `clock` is the UART's reference clock in hertz, as the first-stage loader set it. */
void uart_open(uint32_t clock, uint32_t baud);
/* Sleeps until a byte has come. */
uint8_t uart_get(void);
void uart_put(uint8_t byte);

#endif
