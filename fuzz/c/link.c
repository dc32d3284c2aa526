/* Any bytes on the serial line: first as they are, then as requests with sound checksums, each led by its
 * length. Whatever came before, the board must still answer a greeting. */
#include "link.h"

#include <stdlib.h>

#include "blob.h"
#include "model.h"

static sign_link line;

static void ignore(uint8_t byte) { (void)byte; }

static link_action take(uint8_t byte) {
    link_action action = sign_link_take(&line, byte);
    if (action == LINK_ANSWER) sign_link_answer(&line);
    if (action != LINK_WAIT) sign_link_send(&line, ignore);
    if (line.reply_length > LINK_REPLY_BYTES) abort();
    return action;
}

static void take_escaped(const uint8_t *bytes, size_t count) {
    for (; count--; bytes++) {
        int special = *bytes == 0x7e || *bytes == 0x7d;
        if (special) take(0x7d);
        take(special ? *bytes ^ 0x20 : *bytes);
    }
}

static link_action request(const uint8_t *bytes, size_t count) {
    uint32_t checksum = sign_crc32(bytes, count);
    take(0x7e);
    take_escaped(bytes, count);
    take_escaped((const uint8_t *)&checksum, 4);
    return take(0x7e);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count) {
    static const sign_model *model;
    static uint64_t memory[1 << 14];
    if (!model && sign_load(sign_blob, sign_blob_bytes, &model) != SIGN_OK) abort();
    sign_link_open(&line, model, memory, sizeof memory);
    for (size_t i = 0; i < count; i++) take(bytes[i]);
    for (size_t at = 0; at + 2 <= count;) {
        size_t length = bytes[at] | (size_t)bytes[at + 1] << 8;
        at += 2;
        if (length > count - at) length = count - at;
        request(bytes + at, length);
        at += length;
    }
    static const uint8_t hello[4] = {'H', 1};
    if (request(hello, 4) == LINK_WAIT || line.damaged || line.reply[0] != 'H' || line.reply[2]) abort();
    return 0;
}
