/* Measures the peak stack below a function's frame: paint it, run, and see how much of the paint is left. */
#ifndef SIGN_STACK_GAUGE_H
#define SIGN_STACK_GAUGE_H

#include <stdint.h>

#if defined(__riscv) && __riscv_xlen == 32 || __ARM_ARCH_PROFILE == 'M'
#define GAUGE_WORDS 768 /* a microcontroller's linker script gives the stack 4 KB */
#else
#define GAUGE_WORDS 4096
#endif
#define GAUGE_PAINT 0xa5c3e187u

/* Paints, or else gives the bytes used since. Call it from the same function both times. */
__attribute__((noinline, no_sanitize_address)) static uint32_t stack_gauge(int paint) {
    uint32_t words[GAUGE_WORDS], clean = 0;
    volatile uint32_t *area = words;
    __asm__ volatile("" : "+r"(area) : : "memory"); /* the compiler must not know what the area holds */
    for (uint32_t i = 0; paint && i < GAUGE_WORDS; i++) area[i] = GAUGE_PAINT;
    while (clean < GAUGE_WORDS && area[clean] == GAUGE_PAINT) clean++;
    return 4 * (GAUGE_WORDS - clean);
}

#endif
