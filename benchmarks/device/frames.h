/* What the measured programs share: the marks that a trace is counted between, and files of floats. */
#include <stdio.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif
__attribute__((noinline)) void meter_begin(void) { __asm__ volatile("" ::: "memory"); }
__attribute__((noinline)) void meter_end(void) { __asm__ volatile("nop" ::: "memory"); }
#ifdef __cplusplus
}
#endif

static float *read_floats(const char *path, size_t *count) {
    FILE *file = fopen(path, "rb");
    if (!file || fseek(file, 0, SEEK_END)) abort();
    *count = (size_t)ftell(file) / sizeof(float);
    float *values = (float *)malloc(*count * sizeof(float));
    rewind(file);
    if (fread(values, sizeof(float), *count, file) != *count) abort();
    fclose(file);
    return values;
}
