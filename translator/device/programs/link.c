#include "link.h"

#include <string.h>

#include "blob.h"

#define VERSION 1
#define FLAG 0x7e
#define ESCAPE 0x7d
#define HEADER_BYTES 4 /* kind, sequence number, status, zero */
#define RECORD_BYTES 8
#define INPUT_BYTES 18
#define EVENT_BYTES 23
#define BAD_REQUEST 255

void sign_link_open(sign_link *self, const sign_model *model, void *memory, size_t bytes) {
    memset(self, 0, sizeof *self);
    self->model = model;
    self->memory = memory;
    self->memory_bytes = bytes;
}

static link_action close_frame(sign_link *self, uint32_t received) {
    uint32_t checksum;
    if (received < HEADER_BYTES + 4) return LINK_WAIT; /* between two flags, or noise */
    self->damaged = 1;
    if (received > sizeof self->request) return LINK_SEND;
    self->length = received - 4;
    memcpy(&checksum, self->request.bytes + self->length, 4);
    if (checksum != sign_crc32(self->request.bytes, self->length)) return LINK_SEND;
    self->damaged = 0;
    /* The same request again means that its reply was lost. */
    if (self->reply_length && checksum == self->answered && self->request.bytes[1] == self->reply[1])
        return LINK_SEND;
    self->answered = checksum;
    return LINK_ANSWER;
}

link_action sign_link_take(sign_link *self, uint8_t byte) {
    if (byte == FLAG) {
        uint32_t received = self->received;
        self->received = 0;
        self->escaped = 0;
        return close_frame(self, received);
    }
    if (byte != ESCAPE && self->received <= sizeof self->request) {
        if (self->received < sizeof self->request)
            self->request.bytes[self->received] = self->escaped ? byte ^ 0x20 : byte;
        self->received++;
    }
    self->escaped = byte == ESCAPE;
    return LINK_WAIT;
}

static void put_escaped(const uint8_t *bytes, uint32_t count, void (*put)(uint8_t)) {
    for (; count--; bytes++) {
        int special = *bytes == FLAG || *bytes == ESCAPE;
        if (special) put(ESCAPE);
        put(special ? *bytes ^ 0x20 : *bytes);
    }
}

void sign_link_send(const sign_link *self, void (*put)(uint8_t)) {
    static const uint8_t again[HEADER_BYTES] = {'N'};
    const uint8_t *reply = self->damaged ? again : self->reply;
    uint32_t length = self->damaged ? HEADER_BYTES : self->reply_length, checksum = sign_crc32(reply, length);
    put(FLAG);
    put_escaped(reply, length, put);
    put_escaped((const uint8_t *)&checksum, 4, put);
    put(FLAG);
}

static void add(sign_link *self, const void *bytes, size_t count) {
    memcpy(self->reply + self->reply_length, bytes, count);
    self->reply_length += (uint32_t)count;
}

static int hello(sign_link *self) {
    uint32_t fields[] = {VERSION, self->model->identity, LINK_REQUEST_BYTES};
    add(self, fields, sizeof fields);
    return SIGN_OK;
}

#ifdef __GNUC__
__attribute__((noinline)) /* or `inputs` would lie on the stack under all decoding too */
#endif
static int
start(sign_link *self) {
    sign_input inputs[SIGN_MOST_STREAMS];
    const uint8_t *at = self->request.bytes + HEADER_BYTES, *end = self->request.bytes + self->length;
    self->state = NULL;
    for (sign_input *input = inputs; input < inputs + sign_stream_count(self->model); input++) {
        if (end - at < INPUT_BYTES) return BAD_REQUEST;
        memcpy(&input->rate, at, 8);
        memcpy(&input->offset, at + 8, 8);
        input->absent = at[16];
        input->orders = at[17] ? (const char *)at + 17 : NULL;
        if (!(at = memchr(at + 17, 0, (size_t)(end - at - 17)))) return BAD_REQUEST;
        at++;
    }
    uint32_t bytes = (uint32_t)sign_state_bytes(self->model, inputs);
    add(self, &bytes, 4);
    memset(self->taken, 0, sizeof self->taken);
    self->ended = 0;
    return sign_start(self->model, inputs, self->memory, self->memory_bytes, &self->state);
}

/* Adds events to the reply. 0 if it has no room for more. */
static int drain(sign_link *self) {
    sign_event event;
    while (self->reply_length + EVENT_BYTES + SIGN_TEXT_BYTES <= LINK_REPLY_BYTES) {
        if (!sign_next(self->state, &event)) return 1;
        uint8_t flags =
            (uint8_t)((event.final ? 1 : 0) | (event.cut ? 2 : 0) | (sign_unknown(self->state) ? 4 : 0));
        uint16_t length = (uint16_t)strlen(event.text);
        add(self, &flags, 1);
        add(self, &event.start, 8);
        add(self, &event.end, 8);
        add(self, &event.confidence, 4);
        add(self, &length, 2);
        add(self, event.text, length);
    }
    return 0;
}

/* Feeds as much of a record as the decoder takes. 0 if the reply is full. */
static int feed(sign_link *self, unsigned stream, const float *samples, uint32_t count, int last) {
    for (size_t took = 1; count && took; count -= (uint32_t)took) {
        took = sign_feed(self->state, stream, samples, count);
        self->taken[stream] += (uint32_t)took;
        samples += took * sign_channel_count(self->model, stream);
        if (!drain(self)) return 0;
    }
    if (count || !last) return 1;
    sign_end(self->state, stream);
    self->ended |= 1u << stream;
    return drain(self);
}

static int data(sign_link *self) {
    if (!self->state) return BAD_REQUEST;
    uint32_t streams = sign_stream_count(self->model);
    self->reply_length += 8 + 4 * streams;
    int room = drain(self);
    for (uint32_t at = HEADER_BYTES; room && at < self->length;) {
        const uint8_t *record = self->request.bytes + at;
        uint16_t count;
        uint32_t first;
        if (self->length - at < RECORD_BYTES || record[0] >= streams) return BAD_REQUEST;
        memcpy(&count, record + 2, 2);
        memcpy(&first, record + 4, 4);
        at += RECORD_BYTES;
        uint64_t bytes = (uint64_t)4 * count * sign_channel_count(self->model, record[0]);
        if (bytes > self->length - at) return BAD_REQUEST;
        /* A record that does not follow on is passed over: the host sends again what was not taken. */
        if (first == self->taken[record[0]])
            room = feed(self, record[0], self->request.values + at / 4, count, record[1]);
        at += (uint32_t)bytes;
    }
    uint32_t fields[] = {!room, self->ended};
    memcpy(self->reply + HEADER_BYTES, fields, 8);
    memcpy(self->reply + HEADER_BYTES + 8, self->taken, 4 * streams);
    return SIGN_OK;
}

static int meter(sign_link *self) {
    add(self, &self->ticks, 8);
    add(self, &self->stack_bytes, 4);
    return SIGN_OK;
}

int sign_link_wants_meter(const sign_link *self) { return self->request.bytes[0] == 'M'; }

void sign_link_answer(sign_link *self) {
    int status = BAD_REQUEST;
    memcpy(self->reply, self->request.bytes, 2);
    self->reply_length = HEADER_BYTES;
    switch (self->request.bytes[0]) {
    case 'H': status = hello(self); break;
    case 'S': status = start(self); break;
    case 'D': status = data(self); break;
    case 'M': status = meter(self); break;
    }
    self->reply[2] = (uint8_t)status;
    if (status != SIGN_OK) self->reply_length = HEADER_BYTES;
}
