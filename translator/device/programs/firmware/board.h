/* All that the firmware needs of a board: a UART (8 bits, no parity, one stop bit) and a timer. To move the
 * firmware to another board, write these four functions, and set its memory in the linker script. */
#ifndef SIGN_BOARD_H
#define SIGN_BOARD_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

void board_open(uint32_t baud);
/* Sleeps until a byte has come. */
uint8_t board_get(void);
void board_put(uint8_t byte);
/* Counts up, and wraps at 32 bits. Only the protocol's meter uses it, so it may also stay 0. */
uint32_t board_ticks(void);

#ifdef __cplusplus
}
#endif
#endif
