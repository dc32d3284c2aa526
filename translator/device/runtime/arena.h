/* Hands out the caller's memory. With no memory it only counts, so one piece of code both sizes and lays out.
 */
#ifndef SIGN_ARENA_H
#define SIGN_ARENA_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* For testing under the address sanitizer: no buffers share memory, and a poisoned gap follows each. */
#ifdef SIGN_GUARD_BUFFERS
#include <sanitizer/asan_interface.h>
#define GUARD_BYTES 64
#else
#define GUARD_BYTES 0
#define ASAN_POISON_MEMORY_REGION(start, bytes) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(start, bytes) ((void)0)
#endif

typedef struct {
    uint8_t *base;
    uint64_t used; /* set it back to let later buffers share memory with earlier ones */
    uint64_t peak;
} arena;

static inline arena arena_of(void *base, size_t bytes) {
    ASAN_UNPOISON_MEMORY_REGION(base, bytes);
    return (arena){memset(base, 0, bytes), 0, 0};
}

static inline void *arena_take(arena *memory, uint64_t bytes) {
    if (GUARD_BYTES) memory->used = memory->peak;
    uint8_t *taken = memory->base ? memory->base + memory->used : NULL;
    if (taken) ASAN_POISON_MEMORY_REGION(taken + bytes, GUARD_BYTES);
    memory->used += (bytes + GUARD_BYTES + 7) & ~(uint64_t)7;
    if (memory->used > memory->peak) memory->peak = memory->used;
    return taken;
}

#define TAKE(memory, type, count) ((type *)arena_take(memory, (uint64_t)(count) * sizeof(type)))

static inline uint32_t max_u32(uint32_t a, uint32_t b) { return a > b ? a : b; }
static inline uint32_t min_u32(uint32_t a, uint32_t b) { return a < b ? a : b; }
static inline int64_t max_i64(int64_t a, int64_t b) { return a > b ? a : b; }
static inline int64_t min_i64(int64_t a, int64_t b) { return a < b ? a : b; }

/* The place in a ring of `size` for an index below twice that. The Cortex-A9 has no divide instruction. */
static inline uint32_t ring_index(uint32_t index, uint32_t size) {
    return index < size ? index : index - size;
}

#endif
