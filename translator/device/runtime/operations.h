/* The causal operations on one stream's samples, opened at the device's sample rate.
 *
 * To add one: give it a kind in blob.h and in translator/device/operations.py, write its `valid`, `open` and
 * `push`, and add a line to `type_of` in operations.c. Only `open` may use double precision. */
#ifndef SIGN_OPERATIONS_H
#define SIGN_OPERATIONS_H

#include "arena.h"
#include "blob.h"

/* No sensor measures this much. Such a value is a gap, as in translator/features/gaps.py. */
#define MAX_SAMPLE 1e15f

typedef struct operation operation;

struct operation {
    /* Changes a padded sample in place. 0 if it is held back for look-ahead. */
    int (*push)(operation *self, float *sample);
    const blob_operation *spec;
    const uint16_t *columns; /* the inputs, then the outputs */
    const float *values;
    uint32_t features; /* of a sample */
    uint32_t length;   /* a window's samples, or a filter's sections */
    uint32_t seen;     /* samples, counted up to `length` */
    uint32_t next;     /* the place in `history` to write */
    uint32_t delay;    /* the samples that it holds back */
    float rate;
    float *history;
    void *work;
};

/* What the runtime needs of one kind of operation. */
typedef struct {
    /* Whether the lists have the lengths that `push` relies on. Their bounds are checked already. */
    int (*valid)(const operation *self);
    /* Takes its memory, or is NULL if it needs none. 0 if the rate makes a window too long. */
    int (*open)(operation *self, double rate, arena *memory);
    int (*push)(operation *self, float *sample);
} operation_type;

int sign_operation_valid(const sign_model *model, const blob_operation *spec, uint32_t features);
/* 0 if the rate makes a window too long. */
int sign_operation_open(operation *self, const sign_model *model, const blob_operation *spec,
                        uint32_t features, double rate, arena *memory);
/* The latest sample that a delaying operation took: it stands in for those after the end. */
const float *sign_operation_latest(const operation *self);

/* Sets `length` to the rounded `samples`, and at least to `least`. 0 if that is too long. */
int sign_window_open(operation *self, double samples, uint32_t least);

operation_type sign_filter_type(void);
operation_type sign_statistics_type(void);
operation_type sign_correlations_type(void);
operation_type sign_angles_type(void);
operation_type sign_tilt_type(void);
operation_type sign_unroll_type(void);
operation_type sign_affine_type(void);
operation_type sign_turn_rate_type(void);

#endif
