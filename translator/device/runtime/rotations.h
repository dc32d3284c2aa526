/* Euler angles to features that depend on the rotation alone. */
#ifndef SIGN_ROTATIONS_H
#define SIGN_ROTATIONS_H

#include "arena.h"
#include "blob.h"

#define JOINTS_AT_ONCE 16u

typedef struct {
    uint32_t count, root;
    uint8_t *axes; /* each joint's order, as 0 for X to 2 for Z */
} joint_rotations;

/* `orders` is as in sign_input. 0 if it is no such text. */
int sign_rotations_open(joint_rotations *self, const sign_model *model, const blob_stream *spec,
                        const char *orders, arena *memory);
/* From X, Y and Z of each joint, in degrees, to six features a joint: where its own x and y axes point in its
 * parent's frame. The root has three: where up is in its own frame, which no heading changes. It takes up to
 * JOINTS_AT_ONCE joints from `first` on, and gives their number. `features` has room for three more. */
uint32_t sign_joint_features(const joint_rotations *self, const float *degrees, uint32_t first,
                             float *features);

#endif
