/* Start-up for any Cortex-M with a floating-point unit. It leaves the clocks as they are after a reset. */
#include <stdint.h>
#include <string.h>

#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xe000ed88u)
#define FPU_FULL_ACCESS (0xfu << 20)

typedef void (*handler)(void);

extern uint8_t __data_load[], __data_start[], __data_end[], __bss_start[], __bss_end[], __stack_top[];
extern const handler __init_array_start[], __init_array_end[];

int main(void);

static void halt(void) {
    for (;;) __asm__ volatile("wfi");
}

void reset(void) {
    COPROCESSOR_ACCESS |= FPU_FULL_ACCESS;
    __asm__ volatile("dsb\nisb" ::: "memory");
    memcpy(__data_start, __data_load, (size_t)(__data_end - __data_start));
    memset(__bss_start, 0, (size_t)(__bss_end - __bss_start));
    for (const handler *constructor = __init_array_start; constructor < __init_array_end; constructor++)
        (*constructor)();
    main();
    halt();
}

/* No interrupt is ever taken, so the table ends with the faults. */
__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    handler reset, faults[5];
} vectors = {__stack_top, reset, {halt, halt, halt, halt, halt}};
