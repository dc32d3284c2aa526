/* The causal operations on one stream's samples, opened at the device's sample rate. */
#ifndef SIGN_OPERATIONS_H
#define SIGN_OPERATIONS_H

#include "arena.h"
#include "blob.h"

typedef struct {
    double b0, b1, b2, a1, a2;
} biquad;

typedef struct {
    const blob_operation *spec;
    uint32_t length; /* a window's samples, or a filter's sections */
    uint32_t seen;   /* samples, counted up to `length` */
    uint32_t next;   /* the place in `history` to write */
    float *history, *sorted;
    biquad *sections;
    double
        *delays; /* for each column, its first value and then two a section; or a waveform length's scale */
} operation;

/* 0 if the rate makes a window too long. */
int sign_operation_open(operation *step, const sign_model *model, const blob_operation *spec,
                        uint32_t features, double rate, arena *memory);
/* Changes a padded sample in place. 0 if it is held back for look-ahead. */
int sign_operation_push(operation *step, const sign_model *model, uint32_t features, float *sample);
/* The samples that it holds back. */
uint32_t sign_operation_delay(const operation *step);
/* The latest sample that a delaying operation took: it stands in for those after the end. */
const float *sign_operation_latest(const operation *step, uint32_t features);

#endif
