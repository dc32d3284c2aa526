/* The 16550 UART and the timer of QEMU's RISC-V `virt` machine. */
#include "board.h"

#define UART(offset) (*(volatile uint8_t *)(0x10000000u + (offset)))
#define UART_DATA UART(0)
#define UART_INTERRUPT_ENABLE UART(1)
#define UART_STATUS UART(5)
#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_INTERRUPT 10u
#define PLIC_PRIORITY REGISTER(0x0c000000u + 4 * UART_INTERRUPT)
#define PLIC_ENABLE REGISTER(0x0c002000u)
#define PLIC_CLAIM REGISTER(0x0c200004u)
#define TIMER REGISTER(0x0200bff8u)

enum { RECEIVED = 0x01, TRANSMIT_EMPTY = 0x20, EXTERNAL_INTERRUPTS = 0x800 };

/* The emulated line has no baud rate. The interrupt is never taken: it only ends a WFI. */
void board_open(uint32_t baud) {
    (void)baud;
    UART_INTERRUPT_ENABLE = RECEIVED;
    PLIC_PRIORITY = 1;
    PLIC_ENABLE = 1u << UART_INTERRUPT;
    __asm__ volatile(".option push\n.option arch, +zicsr\ncsrs mie, %0\n.option pop"
                     :
                     : "r"(EXTERNAL_INTERRUPTS));
}

uint8_t board_get(void) {
    while (!(UART_STATUS & RECEIVED)) {
        PLIC_CLAIM = PLIC_CLAIM;
        if (!(UART_STATUS & RECEIVED)) __asm__ volatile("wfi");
    }
    return UART_DATA;
}

void board_put(uint8_t byte) {
    while (!(UART_STATUS & TRANSMIT_EMPTY)) continue;
    UART_DATA = byte;
}

uint32_t board_ticks(void) { return TIMER; }
