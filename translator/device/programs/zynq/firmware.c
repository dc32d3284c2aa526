/* The bare-metal program: the decoder behind the serial protocol. */
#include "link.h"
#include "model.h"
#include "stack_gauge.h"
#include "uart.h"

#define TIMER_COUNT (*(volatile uint32_t *)0xf8f00200u)
#define TIMER_CONTROL (*(volatile uint32_t *)0xf8f00208u)

extern uint8_t __state_start[], __state_end[];

static sign_link line;

static void say(const char *text) {
    while (*text) uart_put((uint8_t)*text++);
}

int main(void) {
    const sign_model *model;
    uart_open(UART_CLOCK, BAUD);
    sign_status status = sign_load(sign_blob, sign_blob_bytes, &model);
    say("sign decoder: "); /* for a terminal; the host's side passes over it */
    say(status == SIGN_OK ? "ready" : sign_status_text(status));
    say("\r\n");
    if (status != SIGN_OK) return 1;

    sign_link_open(&line, model, __state_start, (size_t)(__state_end - __state_start));
    TIMER_CONTROL = 1;
    stack_gauge(1);
    for (;;) {
        link_action action = sign_link_take(&line, uart_get());
        if (action == LINK_ANSWER) {
            if (sign_link_wants_meter(&line)) line.stack_bytes = stack_gauge(0);
            uint32_t before = TIMER_COUNT;
            sign_link_answer(&line);
            line.ticks += TIMER_COUNT - before;
        }
        if (action != LINK_WAIT) sign_link_send(&line, uart_put);
    }
}
