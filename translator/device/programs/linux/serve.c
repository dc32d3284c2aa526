/* Speaks the serial protocol on standard input and output: `serve [model.bin]`. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "link.h"
#include "model.h"
#include "stack_gauge.h"

#define STATE_BYTES (256u << 20) /* only what a state uses is ever touched */

static sign_link line;
static uint8_t input[8192], output[2 * LINK_REPLY_BYTES + 16];
static size_t filled;

static void put(uint8_t byte) { output[filled++] = byte; }

/* An emulator's trace shows these two by name, so that the instructions between them can be counted. */
__attribute__((noinline)) void meter_begin(void) { __asm__ volatile(""); }
__attribute__((noinline)) void meter_end(void) { __asm__ volatile("nop"); }

static void *read_file(const char *path, size_t *bytes) {
    FILE *file = fopen(path, "rb");
    long length = file && !fseek(file, 0, SEEK_END) ? ftell(file) : -1;
    void *content = length >= 0 && length < INT32_MAX ? malloc(length ? (size_t)length : 1) : NULL;
    if (!content) {
        perror(path);
        exit(2);
    }
    rewind(file);
    *bytes = fread(content, 1, (size_t)length, file);
    fclose(file);
    return content;
}

static int serve(void) {
    stack_gauge(1);
    for (ssize_t count; (count = read(STDIN_FILENO, input, sizeof input)) > 0;) {
        for (ssize_t i = 0; i < count; i++) {
            link_action action = sign_link_take(&line, input[i]);
            if (action == LINK_WAIT) continue;
            if (action == LINK_ANSWER) {
                if (sign_link_wants_meter(&line)) line.stack_bytes = stack_gauge(0);
                meter_begin();
                sign_link_answer(&line);
                meter_end();
            }
            filled = 0;
            sign_link_send(&line, put);
            for (size_t sent = 0; sent < filled;) {
                ssize_t more = write(STDOUT_FILENO, output + sent, filled - sent);
                if (more <= 0) return 1;
                sent += (size_t)more;
            }
        }
    }
    return 0;
}

int main(int count, char **arguments) {
    const sign_model *model;
    size_t bytes = sign_blob_bytes;
    void *file = count > 1 ? read_file(arguments[1], &bytes) : NULL;
    sign_status status = sign_load(file ? file : sign_blob, bytes, &model);
    int code = 2;
    if (status == SIGN_OK) {
        sign_link_open(&line, model, malloc(STATE_BYTES), STATE_BYTES);
        code = serve();
        free(line.memory);
    } else {
        fprintf(stderr, "%s: %s.\n", file ? arguments[1] : "serve", sign_status_text(status));
    }
    free(file);
    return code;
}
