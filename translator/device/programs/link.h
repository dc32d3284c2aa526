/* The board's side of the serial protocol, version 1. It answers each request with one reply, and speaks at
 * no other time, so a polled UART loses nothing. The frames are described in docs/board.md. */
#ifndef SIGN_LINK_H
#define SIGN_LINK_H

#include <stdint.h>

#include "sign.h"

#define LINK_REQUEST_BYTES 4096
#define LINK_REPLY_BYTES (2 * SIGN_TEXT_BYTES + 256)

typedef struct {
    const sign_model *model;
    void *memory;
    size_t memory_bytes;
    sign_state *state;
    uint32_t taken[SIGN_MOST_STREAMS]; /* samples */
    uint32_t ended;                    /* a bit a stream */

    uint64_t ticks; /* the program keeps these two up to date, for the meter's reply */
    uint32_t stack_bytes;

    union {
        uint8_t bytes[LINK_REQUEST_BYTES + 4];
        float values[LINK_REQUEST_BYTES / 4 + 1];
    } request;
    uint32_t received, length; /* of the frame that is coming in; of the request that waits */
    int escaped, damaged;
    uint32_t answered; /* the checksum of the request that `reply` answers */
    uint8_t reply[LINK_REPLY_BYTES];
    uint32_t reply_length;
} sign_link;

typedef enum { LINK_WAIT, LINK_ANSWER, LINK_SEND } link_action;

/* `memory` is for the decoder's state. */
void sign_link_open(sign_link *self, const sign_model *model, void *memory, size_t bytes);
/* LINK_ANSWER: call sign_link_answer, then sign_link_send. LINK_SEND: call only the latter. */
link_action sign_link_take(sign_link *self, uint8_t byte);
void sign_link_answer(sign_link *self);
void sign_link_send(const sign_link *self, void (*put)(uint8_t byte));
/* Whether the waiting request asks for `ticks` and `stack_bytes`. */
int sign_link_wants_meter(const sign_link *self);

#endif
