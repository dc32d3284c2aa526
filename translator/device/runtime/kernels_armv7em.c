/* The busiest loops, for a Cortex-M with DSP instructions and a floating-point unit, such as the M4F.
 *
 * They are in assembly because a compiler neither loads many registers at once nor fills all fourteen, least
 * of all with the -Os that the Arduino IDE sets. */
#include "kernels.h"
#include "simd.h"

#ifdef SIGN_ARMV7EM

/* clang-format off */
#define TWICE(code) code code

/* From the last word back, each four bytes become the 16-bit pairs (0, 2) and (1, 3), as SXTB16 makes them of
 * the weights. */
void sign_widen(int8_t *bytes, uint32_t tiles) {
    int8_t *from = bytes + 16 * tiles, *to = bytes + 32 * tiles;
    __asm__ volatile(
        "1: ldmdb %[from]!, {r3, r5}\n"
        "sxtb16 r2, r3\n"
        "sxtb16 r3, r3, ror #8\n"
        "sxtb16 r4, r5\n"
        "sxtb16 r5, r5, ror #8\n"
        "stmdb %[to]!, {r2-r5}\n"
        "cmp %[from], %[bytes]\n"
        "bne 1b\n"
        : [from] "+&r"(from), [to] "+&r"(to)
        : [bytes] "r"(bytes)
        : "r2", "r3", "r4", "r5", "cc", "memory");
}

/* Four weights by two pairs of inputs. */
#define FOUR_WEIGHTS(sum, weights, even, odd)       \
    "sxtb16 r3, " weights "\n"                      \
    "sxtb16 " weights ", " weights ", ror #8\n"     \
    "smlad " sum ", r3, " even ", " sum "\n"        \
    "smlad " sum ", " weights ", " odd ", " sum "\n"

#define EIGHT_WEIGHTS(sum, offset)                  \
    "ldrd r12, lr, [r0, #" offset "]\n"             \
    FOUR_WEIGHTS(sum, "r12", "r4", "r5")            \
    FOUR_WEIGHTS(sum, "lr", "r6", "r7")

/* Eight inputs by four rows, which lie 16 bytes apart. */
#define HALF_TILE(offset)                                                       \
    "ldmia r1!, {r4-r7}\n"                                                      \
    EIGHT_WEIGHTS("r8", offset) EIGHT_WEIGHTS("r9", offset " + 16")             \
    EIGHT_WEIGHTS("r10", offset " + 32") EIGHT_WEIGHTS("r11", offset " + 48")

#define UNUSED __attribute__((unused))

/* The sums of half a panel. It needs every register, so it is a whole function without a compiler's frame.
 * It is weak so that no compiler assumes anything about the registers that it uses. */
__attribute__((naked, weak)) void sign_four_rows(UNUSED const int8_t *weights, UNUSED const int8_t *x,
                                                 UNUSED uint32_t tiles, UNUSED int32_t *sums) {
    __asm__ volatile(
        "push {r3-r11, lr}\n"
        "mov r8, #0\n"
        "mov r9, #0\n"
        "mov r10, #0\n"
        "mov r11, #0\n"
        "1:" HALF_TILE("0") HALF_TILE("8")
        "adds r0, #128\n"
        "subs r2, #1\n"
        "bne 1b\n"
        "ldr r3, [sp]\n"
        "stmia r3, {r8-r11}\n"
        "pop {r3-r11, pc}\n");
}

/* Two rows' results: their sums are in `first` and `second`, and their scales in the halves of `scales`. */
#define SCALE_PAIR(scales, first, second, first_y, second_y) \
    "lsl r0, " scales ", #16\n"                              \
    "bfc " scales ", #0, #16\n"                              \
    "vmov s16, s17, r0, " scales "\n"                        \
    "vcvt.f32.s32 " first ", " first "\n"                    \
    "vcvt.f32.s32 " second ", " second "\n"                  \
    "vmul.f32 s16, s16, %[scale]\n"                          \
    "vmul.f32 s17, s17, %[scale]\n"                          \
    "vfma.f32 " first_y ", " first ", s16\n"                 \
    "vfma.f32 " second_y ", " second ", s17\n"

#define S0_TO_S7 "s0", "s1", "s2", "s3", "s4", "s5", "s6", "s7"
#define S0_TO_S15 S0_TO_S7, "s8", "s9", "s10", "s11", "s12", "s13", "s14", "s15"

/* `x` has been through sign_widen. */
void sign_product_int8(const int8_t *weights, const uint16_t *scales, const float *bias, const int8_t *x,
                       float scale, uint32_t panels, uint32_t tiles, float *y) {
    for (; panels--; weights += 128 * tiles) {
        int32_t sums[8];
        sign_four_rows(weights, x, tiles, sums);
        sign_four_rows(weights + 64, x, tiles, sums + 4);
        __asm__ volatile(
            "vldmia %[sums], {s0-s7}\n"
            "vldmia %[bias]!, {s8-s15}\n"
            "ldmia %[scales]!, {r1, r2, r3, r12}\n"
            SCALE_PAIR("r1", "s0", "s1", "s8", "s9") SCALE_PAIR("r2", "s2", "s3", "s10", "s11")
            SCALE_PAIR("r3", "s4", "s5", "s12", "s13") SCALE_PAIR("r12", "s6", "s7", "s14", "s15")
            "vstmia %[y]!, {s8-s15}\n"
            : [bias] "+r"(bias), [scales] "+r"(scales), [y] "+r"(y)
            : [sums] "r"(sums), [scale] "t"(scale)
            : "r0", "r1", "r2", "r3", "r12", S0_TO_S15, "s16", "s17", "memory");
    }
}

/* Repeats a step for each of the registers s0 to s7, with its partner from s8 to s15. */
#define PAIRS(step) step("0", "8") step("1", "9") step("2", "10") step("3", "11") \
                    step("4", "12") step("5", "13") step("6", "14") step("7", "15")
#define ADD_SCALED(i, j) "vfma.f32 s" i ", s" j ", %[factor]\n"
#define ADD_PRODUCT(i, j) "vfma.f32 %[sum], s" i ", s" j "\n"

void sign_product(const float *weights, const float *bias, const float *x, uint32_t panels, uint32_t tiles,
                  float *y) {
    while (panels--) {
        const float *part = x;
        uint32_t left = tiles;
        float factor;
        __asm__ volatile(
            "vldmia %[bias]!, {s0-s7}\n"
            "1:" TWICE(TWICE(TWICE(TWICE(
            "vldmia %[part]!, {%[factor]}\n"
            "vldmia %[weights]!, {s8-s15}\n"
            PAIRS(ADD_SCALED)))))
            "subs %[left], #1\n"
            "bne 1b\n"
            "vstmia %[y]!, {s0-s7}\n"
            : [weights] "+r"(weights), [bias] "+r"(bias), [part] "+r"(part), [left] "+r"(left), [y] "+r"(y),
              [factor] "=&t"(factor)
            :
            : S0_TO_S15, "cc", "memory");
    }
}

float sign_dot_tiles(const float *a, const float *b, uint32_t tiles) {
    float sum = 0;
    __asm__ volatile(
        "1:" TWICE(
        "vldmia %[a]!, {s0-s7}\n"
        "vldmia %[b]!, {s8-s15}\n"
        PAIRS(ADD_PRODUCT))
        "subs %[tiles], #1\n"
        "bne 1b\n"
        : [a] "+r"(a), [b] "+r"(b), [tiles] "+r"(tiles), [sum] "+t"(sum)
        :
        : S0_TO_S15, "cc", "memory");
    return sum;
}

void sign_add_scaled_tiles(float *sum, const float *x, float factor, uint32_t tiles) {
    __asm__ volatile(
        "1:" TWICE(
        "vldmia %[sum], {s0-s7}\n"
        "vldmia %[x]!, {s8-s15}\n"
        PAIRS(ADD_SCALED)
        "vstmia %[sum]!, {s0-s7}\n")
        "subs %[tiles], #1\n"
        "bne 1b\n"
        : [sum] "+r"(sum), [x] "+r"(x), [tiles] "+r"(tiles)
        : [factor] "t"(factor)
        : S0_TO_S15, "cc", "memory");
}

/* Without its sign, a float's bits compare as an integer does. */
#define KEEP_LARGER(value) "cmp %[top], " value ", lsl #1\n" "it lo\n" "lsllo %[top], " value ", #1\n"
/* The rounded integers are the low bytes of two floats. */
#define STORE_PAIR(first, second) \
    "vmov r2, r3, " first ", " second "\n" "strb r2, [%[bytes]], #1\n" "strb r3, [%[bytes]], #1\n"
#define ROUND_SCALED(i, j) "vmul.f32 s" i ", s" i ", %[factor]\n" "vcvtr.s32.f32 s" i ", s" i "\n"

float sign_quantize(const float *x, uint32_t tiles, int8_t *bytes) {
    const float *part = x, *end = x + 16 * tiles;
    union { float value; uint32_t bits; } largest = {MIN_MAGNITUDE};
    uint32_t top = largest.bits << 1;
    __asm__ volatile(
        "1:" TWICE(TWICE(
        "ldmia %[part]!, {r2-r5}\n"
        KEEP_LARGER("r2") KEEP_LARGER("r3") KEEP_LARGER("r4") KEEP_LARGER("r5")))
        "cmp %[part], %[end]\n"
        "bne 1b\n"
        : [part] "+&r"(part), [top] "+&r"(top)
        : [end] "r"(end)
        : "r2", "r3", "r4", "r5", "cc", "memory");
    largest.bits = top >> 1;
    __asm__ volatile(
        "1: vldmia %[x]!, {s0-s7}\n"
        PAIRS(ROUND_SCALED)
        STORE_PAIR("s0", "s1") STORE_PAIR("s2", "s3") STORE_PAIR("s4", "s5") STORE_PAIR("s6", "s7")
        "cmp %[x], %[end]\n"
        "bne 1b\n"
        : [x] "+&r"(x), [bytes] "+&r"(bytes)
        : [end] "r"(end), [factor] "t"(127 / largest.value)
        : "r2", "r3", S0_TO_S7, "cc", "memory");
    return largest.value / 127;
}

#endif
