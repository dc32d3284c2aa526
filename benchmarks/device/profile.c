/* Runs the decoder on an emulated Cortex-M4, and samples where it is. profile_m4.py builds it and reads its
 * output: lines of a name and two hexadecimal numbers. input.bin has, for each sample, its stream's number
 * and its values. */
#include <string.h>

#include "board.h"
#include "kernels.h"
#include "model.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK_CONTROL REGISTER(0xe000e010u)
#define SYSTICK_RELOAD REGISTER(0xe000e014u)
#define VECTOR_TABLE REGISTER(0xe000ed08u)
#define CODE_BYTES (1u << 17)
#define ROUNDS 20

__asm__(".section .rodata\n.balign 4\ninput:\n.incbin \"input.bin\"\ninput_end:\n.text");
extern const float input[], input_end[];
extern uint8_t __state_start[], __state_end[];

static uint32_t hits[CODE_BYTES / 2];

__attribute__((used)) static void count_hit(uint32_t address) { hits[address % CODE_BYTES / 2]++; }
__attribute__((naked)) static void on_tick(void) { __asm__ volatile("ldr r0, [sp, #24]\nb count_hit"); }

static void report(const char *name, uint32_t first, uint32_t second) {
    while (*name) board_put((uint8_t)*name++);
    for (int digit = 0; digit < 16; digit++) {
        if (digit % 8 == 0) board_put(' ');
        board_put((uint8_t) "0123456789abcdef"[(digit < 8 ? first : second) >> (28 - 4 * (digit % 8)) & 15]);
    }
    board_put('\n');
}

/* Timer ticks and multiply-adds of the encoder's matrices, with the quantisation of their input. */
static void time_matrices(const sign_model *model) {
    static float x[1 << 14], y[1 << 14];
    const matmul_context matmul = {model, (int8_t *)__state_start};
    const blob_layer *layers = AT(model, blob_layer, model->layers.at);
    uint32_t products = 0;
    for (uint32_t i = 0; i < sizeof x / sizeof *x; i++) x[i] = (float)(i * 37 % 101) - 50;
    uint32_t before = board_ticks();
    for (uint32_t round = 0; round < ROUNDS; round++) {
        for (const blob_layer *layer = layers; layer < layers + model->layers.count; layer++) {
            if (layer->kind != LAYER_CONV) continue;
            sign_affine(&matmul, &layer->matrix, x, y);
            products += layer->matrix.rows * layer->matrix.columns;
        }
    }
    report("matrices", board_ticks() - before, products);
}

/* Timer ticks in all, and of the longest wait between two samples. */
static void decode(const sign_model *model, sign_state *state) {
    sign_event event;
    uint32_t start = board_ticks(), longest = 0;
    for (const float *at = input; at <= input_end;) {
        uint32_t before = board_ticks();
        unsigned stream = at < input_end ? (unsigned)*at : 0;
        if (at < input_end) sign_feed(state, stream, at + 1, 1);
        for (unsigned i = 0; at == input_end && i < sign_stream_count(model); i++) sign_end(state, i);
        while (sign_next(state, &event)) continue;
        at += 1 + sign_channel_count(model, stream);
        if (board_ticks() - before > longest) longest = board_ticks() - before;
    }
    report("decoding", board_ticks() - start, longest);
}

int main(void) {
    static void (*vectors[64])(void) __attribute__((aligned(256))) = {[15] = on_tick};
    const sign_model *model;
    sign_state *state;
    size_t bytes = (size_t)(__state_end - __state_start);
    board_open(115200);
    if (sign_load(sign_blob, sign_blob_bytes, &model) == SIGN_OK) {
        time_matrices(model);
        sign_start(model, NULL, __state_start, bytes, &state);
        decode(model, state);

        sign_start(model, NULL, __state_start, bytes, &state);
        VECTOR_TABLE = (uint32_t)vectors;
        SYSTICK_RELOAD = 96;
        SYSTICK_CONTROL = 7;
        __asm__ volatile("cpsie i");
        decode(model, state);
        __asm__ volatile("cpsid i" ::: "memory");
    }
    for (uint32_t i = 0; i < CODE_BYTES / 2; i++)
        if (hits[i]) report("hit", 2 * i, hits[i]);
    report("end", 0, 0);
    SYSTICK_CONTROL = 0;
    return 0;
}
