/* The busiest loops, for 32-bit ARM with NEON, such as the Cortex-A9.
 *
 * They are in assembly because VLDM fills up to eight registers at once, and no intrinsic gives it.
 */
#include "kernels.h"
#include "simd.h"

#ifdef SIGN_ARMV7

/* clang-format off */
#define UPPER_REGISTERS "q8", "q9", "q10", "q11", "q12", "q13", "q14", "q15"
#define ALL_REGISTERS "q0", "q1", "q2", "q3", "q4", "q5", "q6", "q7", UPPER_REGISTERS

/* Eight rows by the four inputs in `a` and `b`. Even columns add up in q4 and q5, odd ones in q6 and q7. */
#define FOUR_COLUMNS(a, b)             \
    "vldmia %[weights]!, {q8-q15}\n"   \
    "vmla.f32 q4, q8, " a "[0]\n"      \
    "vmla.f32 q5, q9, " a "[0]\n"      \
    "vmla.f32 q6, q10, " a "[1]\n"     \
    "vmla.f32 q7, q11, " a "[1]\n"     \
    "vmla.f32 q4, q12, " b "[0]\n"     \
    "vmla.f32 q5, q13, " b "[0]\n"     \
    "vmla.f32 q6, q14, " b "[1]\n"     \
    "vmla.f32 q7, q15, " b "[1]\n"

void sign_product(const float *weights, const float *bias, const float *x, uint32_t panels, uint32_t tiles,
                  float *y) {
    while (panels--) {
        const float *part = x;
        uint32_t left = tiles;
        __asm__ volatile(
            "vldmia %[bias]!, {q4-q5}\n"
            "vmov.i32 q6, #0\n"
            "vmov.i32 q7, #0\n"
            "1: vldmia %[part]!, {q0-q3}\n"
            FOUR_COLUMNS("d0", "d1") FOUR_COLUMNS("d2", "d3")
            FOUR_COLUMNS("d4", "d5") FOUR_COLUMNS("d6", "d7")
            "subs %[left], %[left], #1\n"
            "bne 1b\n"
            "vadd.f32 q4, q4, q6\n"
            "vadd.f32 q5, q5, q7\n"
            "vstmia %[y]!, {q4-q5}\n"
            : [weights] "+r"(weights), [bias] "+r"(bias), [part] "+r"(part), [left] "+r"(left), [y] "+r"(y)
            :
            : ALL_REGISTERS, "cc", "memory");
    }
}

/* Four rows by the 16 inputs in q0. Two products of values within 127 fit 16 bits before they are widened. */
#define FOUR_ROWS(widen, a, b, c, d)   \
    "vldmia %[weights]!, {q4-q7}\n"    \
    "vmull.s8 q1, d8, d0\n"            \
    "vmull.s8 q2, d10, d0\n"           \
    "vmull.s8 q3, d12, d0\n"           \
    "vmlal.s8 q1, d9, d1\n"            \
    "vmull.s8 q4, d14, d0\n"           \
    "vmlal.s8 q2, d11, d1\n"           \
    "vmlal.s8 q3, d13, d1\n"           \
    "vmlal.s8 q4, d15, d1\n"           \
    widen " " a ", q1\n"               \
    widen " " b ", q2\n"               \
    widen " " c ", q3\n"               \
    widen " " d ", q4\n"

#define TILE(widen)                            \
    "vldmia %[part]!, {q0}\n"                  \
    FOUR_ROWS(widen, "q8", "q9", "q10", "q11") \
    FOUR_ROWS(widen, "q12", "q13", "q14", "q15")

void sign_product_int8(const int8_t *weights, const uint16_t *scales, const float *bias, const int8_t *x,
                       float scale, uint32_t panels, uint32_t tiles, float *y) {
    while (panels--) {
        const int8_t *part = x;
        uint32_t left = tiles;
        __asm__ volatile(
            TILE("vpaddl.s16")
            "subs %[left], %[left], #1\n"
            "beq 2f\n"
            "1:" TILE("vpadal.s16")
            "subs %[left], %[left], #1\n"
            "bne 1b\n"
            /* Each row's four sums become one, and the rows end in q8 and q9. */
            "2: vadd.i32 d16, d16, d17\n"
            "vadd.i32 d17, d18, d19\n"
            "vadd.i32 d18, d20, d21\n"
            "vadd.i32 d19, d22, d23\n"
            "vadd.i32 d20, d24, d25\n"
            "vadd.i32 d21, d26, d27\n"
            "vadd.i32 d22, d28, d29\n"
            "vadd.i32 d23, d30, d31\n"
            "vpadd.i32 d16, d16, d17\n"
            "vpadd.i32 d17, d18, d19\n"
            "vpadd.i32 d18, d20, d21\n"
            "vpadd.i32 d19, d22, d23\n"
            "vldmia %[scales]!, {q1}\n"
            "vshll.i16 q2, d2, #16\n"
            "vshll.i16 q3, d3, #16\n"
            "vldmia %[bias]!, {q4-q5}\n"
            "vdup.32 q0, %[scale]\n"
            "vcvt.f32.s32 q8, q8\n"
            "vcvt.f32.s32 q9, q9\n"
            "vmul.f32 q2, q2, q0\n"
            "vmul.f32 q3, q3, q0\n"
            "vmla.f32 q4, q8, q2\n"
            "vmla.f32 q5, q9, q3\n"
            "vstmia %[y]!, {q4-q5}\n"
            : [weights] "+r"(weights), [scales] "+r"(scales), [bias] "+r"(bias), [part] "+r"(part),
              [left] "+r"(left), [y] "+r"(y)
            : [scale] "r"(scale)
            : ALL_REGISTERS, "cc", "memory");
    }
}

float sign_quantize(const float *x, uint32_t tiles, int8_t *bytes) {
    static const uint8_t low_bytes[8] = {0, 4, 8, 12, 16, 20, 24, 28};
    const float *part = x;
    uint32_t left = tiles;
    vector top = v_all(MIN_MAGNITUDE);
    __asm__ volatile(
        "1: vldmia %[part]!, {q8-q11}\n"
        "vabs.f32 q8, q8\n"
        "vabs.f32 q9, q9\n"
        "vabs.f32 q10, q10\n"
        "vabs.f32 q11, q11\n"
        "vmax.f32 q8, q8, q9\n"
        "vmax.f32 q10, q10, q11\n"
        "vmax.f32 %q[top], %q[top], q8\n"
        "subs %[left], %[left], #1\n"
        "vmax.f32 %q[top], %q[top], q10\n"
        "bne 1b\n"
        : [part] "+r"(part), [left] "+r"(left), [top] "+w"(top)
        :
        : "q8", "q9", "q10", "q11", "cc", "memory");
    float largest = v_largest(top);
    __asm__ volatile(
        "1: vldmia %[x]!, {q8-q11}\n"
        "vmul.f32 q8, q8, %q[factor]\n"
        "vmul.f32 q9, q9, %q[factor]\n"
        "vmul.f32 q10, q10, %q[factor]\n"
        "vmul.f32 q11, q11, %q[factor]\n"
        "vadd.f32 q8, q8, %q[rounder]\n"
        "vadd.f32 q9, q9, %q[rounder]\n"
        "vadd.f32 q10, q10, %q[rounder]\n"
        "vadd.f32 q11, q11, %q[rounder]\n"
        "vtbl.8 d24, {d16-d19}, %P[picks]\n"
        "vtbl.8 d25, {d20-d23}, %P[picks]\n"
        "subs %[tiles], %[tiles], #1\n"
        "vstmia %[bytes]!, {q12}\n"
        "bne 1b\n"
        : [x] "+r"(x), [tiles] "+r"(tiles), [bytes] "+r"(bytes)
        : [factor] "w"(v_all(127 / largest)), [rounder] "w"(v_all(ROUNDER)), [picks] "w"(vld1_u8(low_bytes))
        : "q8", "q9", "q10", "q11", "q12", "cc", "memory");
    return largest / 127;
}

float sign_dot_tiles(const float *a, const float *b, uint32_t tiles) {
    vector sums = v_all(0), others = v_all(0);
    __asm__ volatile(
        "1: vldmia %[a]!, {q8-q11}\n"
        "vldmia %[b]!, {q12-q15}\n"
        "vmla.f32 %q[sums], q8, q12\n"
        "vmla.f32 %q[others], q9, q13\n"
        "subs %[tiles], %[tiles], #1\n"
        "vmla.f32 %q[sums], q10, q14\n"
        "vmla.f32 %q[others], q11, q15\n"
        "bne 1b\n"
        : [a] "+r"(a), [b] "+r"(b), [tiles] "+r"(tiles), [sums] "+w"(sums), [others] "+w"(others)
        :
        : UPPER_REGISTERS, "cc", "memory");
    return v_total(v_add(sums, others));
}

void sign_add_scaled_tiles(float *sum, const float *x, float factor, uint32_t tiles) {
    __asm__ volatile(
        "1: vldmia %[x]!, {q12-q15}\n"
        "vldmia %[sum], {q8-q11}\n"
        "vmla.f32 q8, q12, %q[factor]\n"
        "vmla.f32 q9, q13, %q[factor]\n"
        "vmla.f32 q10, q14, %q[factor]\n"
        "vmla.f32 q11, q15, %q[factor]\n"
        "subs %[tiles], %[tiles], #1\n"
        "vstmia %[sum]!, {q8-q11}\n"
        "bne 1b\n"
        : [sum] "+r"(sum), [x] "+r"(x), [tiles] "+r"(tiles)
        : [factor] "w"(v_all(factor))
        : UPPER_REGISTERS, "cc", "memory");
}

#endif
