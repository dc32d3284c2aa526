import numpy as np
import torch

from translator.features.specification import Scaling
from translator.models.discriminant import Discriminant
from translator.training.dataset import Example
from translator.training.discriminating import fit_discriminant, variation


def takes(count, rng):
    """Two held signs that differ by 0.4 between two sensors, which signers shift together by far more."""
    classes = np.arange(count) % 2
    return rng.normal(size=(count, 1)) + rng.normal(0, 0.05, (count, 2)) + np.outer(
        classes, [0.2, -0.2]
    ), classes


def test_variation_has_the_covariance_within_classes():
    matrix = variation(*takes(4000, np.random.default_rng(0)))
    assert np.allclose(matrix.T @ matrix, 1, atol=0.06)
    assert (
        abs(np.linalg.norm(matrix @ [1, -1]) - 0.05 * 2**0.5) < 0.005
    )  # and none of the classes' difference


def test_the_discriminant_looks_past_what_signers_vary_in():
    rng, discriminant = np.random.default_rng(0), Discriminant(2, 2)
    (poses, classes), (unseen, truth) = takes(200, rng), takes(200, rng)
    examples = [
        Example(np.tile(pose, (4, 1)).astype(np.float32), (1,), signer=str(n), labels=np.array([label + 1]))
        for n, (pose, label) in enumerate(zip(poses, classes, strict=True))
    ]
    fit_discriminant(discriminant, Scaling((0, 0), (1, 1), (1, 1), False), examples)
    evidence = discriminant(torch.tensor(unseen).float()[:, None].expand(-1, 4, -1), torch.full((200,), 4))
    assert (evidence[:, 0].argmax(dim=1).numpy() == truth).mean() > 0.97
