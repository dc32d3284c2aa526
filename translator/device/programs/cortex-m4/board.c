/* UART0 and timer 0 of Arm's MPS2 board with the AN386 image, as QEMU has it. */
#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000u)
#define UART_STATE REGISTER(0x40004004u)
#define UART_CONTROL REGISTER(0x40004008u)
#define UART_INTERRUPT_CLEAR REGISTER(0x4000400cu)
#define UART_DIVISOR REGISTER(0x40004010u)
#define TIMER_CONTROL REGISTER(0x40000000u)
#define TIMER_VALUE REGISTER(0x40000004u)
#define TIMER_RELOAD REGISTER(0x40000008u)
#define NVIC_ENABLE REGISTER(0xe000e100u)
#define NVIC_CLEAR_PENDING REGISTER(0xe000e280u)

#define CLOCK 25000000u
#define MIN_DIVISOR 16u

enum { TRANSMIT_FULL = 1, RECEIVE_FULL = 2 };
enum { TRANSMIT_ENABLE = 1, RECEIVE_ENABLE = 2, RECEIVE_INTERRUPT_ENABLE = 8 };
enum { RECEIVE_INTERRUPT = 2, NVIC_UART_RECEIVE = 1 };

void board_open(uint32_t baud) {
    __asm__ volatile("cpsid i"); /* the interrupt is never taken: that it is pending is enough to end a WFI */
    UART_DIVISOR = CLOCK / baud > MIN_DIVISOR ? CLOCK / baud : MIN_DIVISOR;
    UART_CONTROL = TRANSMIT_ENABLE | RECEIVE_ENABLE | RECEIVE_INTERRUPT_ENABLE;
    (void)UART_DATA; /* QEMU sends nothing that waits until this has been read once */
    NVIC_ENABLE = NVIC_UART_RECEIVE;
    TIMER_RELOAD = TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = 1;
}

uint8_t board_get(void) {
    while (!(UART_STATE & RECEIVE_FULL)) {
        UART_INTERRUPT_CLEAR = RECEIVE_INTERRUPT;
        NVIC_CLEAR_PENDING = NVIC_UART_RECEIVE;
        if (!(UART_STATE & RECEIVE_FULL)) __asm__ volatile("dsb\nwfi");
    }
    return (uint8_t)UART_DATA;
}

void board_put(uint8_t byte) {
    while (UART_STATE & TRANSMIT_FULL) continue;
    UART_DATA = byte;
}

uint32_t board_ticks(void) { return ~TIMER_VALUE; }
