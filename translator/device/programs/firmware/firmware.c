/* The bare-metal program: the decoder behind the serial protocol. */
#include "board.h"
#include "link.h"
#include "model.h"
#include "stack_gauge.h"

extern uint8_t __state_start[], __state_end[];

static sign_link line;

static void say(const char *text) {
    while (*text) board_put((uint8_t)*text++);
}

int main(void) {
    const sign_model *model;
    board_open(BAUD);
    sign_status status = sign_load(sign_blob, sign_blob_bytes, &model);
    say("sign decoder: "); /* for a terminal; the host's side passes over it */
    say(status == SIGN_OK ? "ready" : sign_status_text(status));
    say("\r\n");
    if (status != SIGN_OK) return 1;

    sign_link_open(&line, model, __state_start, (size_t)(__state_end - __state_start));
    stack_gauge(1);
    for (;;) {
        link_action action = sign_link_take(&line, board_get());
        if (action == LINK_ANSWER) {
            if (sign_link_wants_meter(&line)) line.stack_bytes = stack_gauge(0);
            uint32_t before = board_ticks();
            sign_link_answer(&line);
            line.ticks += board_ticks() - before;
        }
        if (action != LINK_WAIT) sign_link_send(&line, board_put);
    }
}
