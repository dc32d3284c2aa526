/* Euler angles to features that depend on the rotation alone. `degrees` is X, Y, Z; `order` is as "YXZ". */
#ifndef SIGN_ROTATIONS_H
#define SIGN_ROTATIONS_H

/* Where the joint's own x and y axes point in its parent's frame. */
void sign_joint_features(const float degrees[3], const char order[3], float features[6]);
/* Where up is in the root's own frame, which no heading changes. It fills the first three. */
void sign_root_features(const float degrees[3], const char order[3], float features[6]);

#endif
