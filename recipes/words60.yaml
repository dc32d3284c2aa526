# The 60 fingerspelled words as 60 classes, simulated: what `fingerspelling60` is compared with (Gu, 2022).
# `translate evaluate` runs all ten folds.
extends: fingerspelling60
units: labels
model: {pooling: mean, discriminant: false}
