/* UART1 of a Zynq-7000, which the Zybo Z7 wires to its USB port, and the global timer. UART_CLOCK is the
 * UART's reference clock in hertz, as the first-stage loader set it. */
#include "board.h"

#define UART(offset) (*(volatile uint32_t *)(0xe0001000u + (offset)))
#define CONTROL UART(0x00)
#define MODE UART(0x04)
#define INTERRUPT_ENABLE UART(0x08)
#define INTERRUPT_DISABLE UART(0x0c)
#define INTERRUPT_STATUS UART(0x14)
#define CLOCK_DIVISOR UART(0x18)
#define RECEIVE_TRIGGER UART(0x20)
#define STATUS UART(0x2c)
#define FIFO UART(0x30)
#define BIT_DIVISOR UART(0x34)

enum { RESET_BOTH = 0x03, ENABLE_BOTH = 0x14, DISABLE_BOTH = 0x28, STOP_BREAK = 0x100, NO_PARITY = 0x20 };
enum { RECEIVE_TRIGGERED = 0x01, RECEIVE_EMPTY = 0x02, TRANSMIT_FULL = 0x10, ALL_INTERRUPTS = 0x1fff };

#define GIC_CPU 0xf8f00100u
#define GIC_DISTRIBUTOR 0xf8f01000u
#define WORD(address) (*(volatile uint32_t *)(address))
#define BYTE(address) (*(volatile uint8_t *)(address))
#define UART_INTERRUPT 82u
#define TIMER_COUNT WORD(0xf8f00200u)
#define TIMER_CONTROL WORD(0xf8f00208u)

/* The baud rate is clock / (CLOCK_DIVISOR * (BIT_DIVISOR + 1)). */
static void set_baud(uint32_t clock, uint32_t baud) {
    uint32_t least = UINT32_MAX, best_divisor = 2, best_samples = 5;
    for (uint32_t samples = 5; samples <= 255; samples++) {
        uint32_t divisor = (clock / samples + baud / 2) / baud;
        if (divisor < 2 || divisor > 65535) continue;
        uint32_t actual = clock / (divisor * samples), error = actual > baud ? actual - baud : baud - actual;
        if (error <= least) least = error, best_divisor = divisor, best_samples = samples;
    }
    CLOCK_DIVISOR = best_divisor;
    BIT_DIVISOR = best_samples - 1;
}

/* The interrupt is never taken. That it is pending is enough to end a WFI. */
static void wake_on_receive(void) {
    RECEIVE_TRIGGER = 1;
    INTERRUPT_ENABLE = RECEIVE_TRIGGERED;
    BYTE(GIC_DISTRIBUTOR + 0x400 + UART_INTERRUPT) = 0xa0; /* priority */
    BYTE(GIC_DISTRIBUTOR + 0x800 + UART_INTERRUPT) = 1;    /* to core 0 */
    WORD(GIC_DISTRIBUTOR + 0x100 + UART_INTERRUPT / 32 * 4) = 1u << UART_INTERRUPT % 32;
    WORD(GIC_DISTRIBUTOR) = 1;
    WORD(GIC_CPU + 0x04) = 0xf0; /* the priority mask */
    WORD(GIC_CPU) = 1;
}

void board_open(uint32_t baud) {
    TIMER_CONTROL = 1;
    INTERRUPT_DISABLE = ALL_INTERRUPTS;
    CONTROL = DISABLE_BOTH | STOP_BREAK;
    MODE = NO_PARITY;
    set_baud(UART_CLOCK, baud);
    CONTROL = DISABLE_BOTH | STOP_BREAK | RESET_BOTH;
    while (CONTROL & RESET_BOTH) continue;
    wake_on_receive();
    CONTROL = ENABLE_BOTH | STOP_BREAK;
}

uint8_t board_get(void) {
    while (STATUS & RECEIVE_EMPTY) {
        INTERRUPT_STATUS = ALL_INTERRUPTS;
        if (STATUS & RECEIVE_EMPTY) __asm__ volatile("dsb\nwfi");
    }
    return (uint8_t)FIFO;
}

uint32_t board_ticks(void) { return TIMER_COUNT; }

void board_put(uint8_t byte) {
    while (STATUS & TRANSMIT_FULL) continue;
    FIFO = byte;
}
