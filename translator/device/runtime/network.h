/* Runs the list of layers on new frames. Each layer keeps the frames that it will look back on. */
#ifndef SIGN_NETWORK_H
#define SIGN_NETWORK_H

#include "arena.h"
#include "kernels.h"

typedef struct {
    uint8_t *history;         /* of each layer that has taps, one after another */
    uint16_t started, stride; /* floats from one frame to the next */
    float *input;             /* scratch: the caller fills it before each step */
    float *other, *kept, *row;
} network;

void sign_network_open(network *self, const sign_model *model, arena *memory);
void sign_network_scratch(network *self, const sign_model *model, arena *memory);
/* The encoder's outputs, padded, in the scratch space. The first frame comes alone, and before it the input
 * stands still. */
float *sign_network_step(network *self, const matmul_context *matmul, uint32_t frames);

#endif
