import numpy as np
import pytest
import torch

from translator.features.specification import Scaling
from translator.models.discriminant import Discriminant
from translator.training.examples import Example
from translator.training.tasks.classification.discriminant import (
    adapt_discriminant,
    fit_discriminant,
    within_class_variation,
)
from translator.training.tasks.classification.isolated import IsolatedTask


def takes(count, rng):
    """Two held signs that differ by 0.4 between two sensors, which signers shift together by far more."""
    classes = np.arange(count) % 2
    return rng.normal(size=(count, 1)) + rng.normal(0, 0.05, (count, 2)) + np.outer(
        classes, [0.2, -0.2]
    ), classes


def test_variation_has_the_covariance_within_classes():
    matrix = within_class_variation(*takes(4000, np.random.default_rng(0)))
    assert np.allclose(matrix.T @ matrix, 1, atol=0.06)
    assert (
        abs(np.linalg.norm(matrix @ [1, -1]) - 0.05 * 2**0.5) < 0.005
    )  # and none of the classes' difference


def examples_of(recordings, classes, signers):
    return [
        Example(frames.astype(np.float32), (1,), signer=str(signer), labels=np.array([label + 1]))
        for frames, label, signer in zip(recordings, classes, signers, strict=True)
    ]


def unscaled(features):
    return Scaling((0,) * features, (1,) * features, (1,) * features, False)


def fitted(recordings, classes, signers, exemplars=2000):
    features = recordings.shape[2]
    unfitted, examples = Discriminant(features, 2, 0, rhythm=True), examples_of(recordings, classes, signers)
    return fit_discriminant(unfitted, unscaled(features), examples, exemplars, IsolatedTask.lda)


def accuracy(discriminant, recordings, classes):
    lengths = torch.full((len(recordings),), recordings.shape[1])
    evidence = discriminant(torch.tensor(recordings).float(), lengths)
    return (evidence[:, 0].argmax(dim=1).numpy() == classes).mean()


def held(poses):
    return np.repeat(poses[:, None], 4, axis=1)


def test_the_discriminant_looks_past_what_signers_vary_in():
    rng = np.random.default_rng(0)
    (poses, classes), (unseen, truth) = takes(200, rng), takes(200, rng)
    assert accuracy(fitted(held(poses), classes, range(200)), held(unseen), truth) > 0.95


def crossed(rng, noisy=0):
    """Two signers whose two signs no line can part, beside channels of noise."""
    classes, signers = np.arange(40) % 2, np.arange(40) // 20
    poses = np.column_stack([2.0 * (classes ^ signers) - 1, 2.0 * signers - 1]) + rng.normal(0, 0.15, (40, 2))
    return np.concatenate([held(poses), rng.normal(size=(40, 4, noisy))], axis=2), classes, signers


@pytest.mark.parametrize("noisy", [0, 30])
def test_each_signer_s_own_way_of_signing_is_known_again(noisy):
    rng = np.random.default_rng(0)
    assert accuracy(fitted(*crossed(rng, noisy)), *crossed(rng, noisy)[:2]) > 0.9


def test_adapting_moves_the_exemplars_with_their_centres():
    rng, classes = np.random.default_rng(0), np.arange(20) % 2
    before, after, later = (
        held(rng.normal(0, 0.1, (20, 2)) + np.outer(classes, [sign, 0])) for sign in (1, -1, -1)
    )
    discriminant = fitted(before, classes, [""] * 20)
    assert accuracy(discriminant, later, classes) == 0.5
    discriminant = adapt_discriminant(discriminant, unscaled(2), examples_of(after, classes, [""] * 20))
    assert accuracy(discriminant, later, classes) == 1


@pytest.mark.parametrize("count", [2, 3, 8])
def test_takes_that_are_all_alike_favour_no_class(count):
    discriminant = fitted(np.ones((count, 4, 2)), np.arange(count) % 2, [""] * count)
    evidence = discriminant(torch.ones(1, 4, 2), torch.tensor([4]))
    assert evidence.isfinite().all()
    assert count % 2 or abs(evidence.diff().item()) < 0.01


@pytest.mark.parametrize("exemplars", [0, 2000])
def test_signs_that_differ_only_in_the_direction_of_their_tremor_are_told_apart(exemplars):
    rng, classes = np.random.default_rng(0), np.arange(100) % 2

    def trembling():
        directions = np.column_stack([np.ones(100), 2.0 * classes - 1, np.zeros(100)])
        return rng.normal(size=(100, 30, 1)) * directions[:, None] + rng.normal(0, 0.5, (100, 30, 3))

    assert accuracy(fitted(trembling(), classes, range(100), exemplars), trembling(), classes) > 0.97


def circles(rng, turns):
    """A hand that circles so many times, from anywhere. Below zero it goes the other way round."""
    angles = 2 * np.pi * (np.outer(turns, np.arange(40) / 40) + rng.random((len(turns), 1)))
    return np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=2) + rng.normal(
        0, 0.02, (len(turns), 40, 3)
    )


def test_the_way_round_that_a_hand_circles_is_seen():
    rng, classes = np.random.default_rng(0), np.arange(100) % 2
    discriminant = fitted(circles(rng, 10 * classes - 5), classes, range(100), exemplars=0)
    assert accuracy(discriminant, circles(rng, 10 * classes - 5), classes) == 1


@pytest.mark.parametrize("length", [1, 2, 3, 5, 20])
def test_a_summary_does_not_depend_on_the_padding(length):
    frames, lengths = torch.tensor(np.random.default_rng(0).normal(size=(1, 24, 3))), torch.tensor([length])
    summary = Discriminant(3, 2, 0, rhythm=True).summary
    torch.testing.assert_close(summary(frames, lengths), summary(frames[:, :length], lengths))


def test_of_too_many_values_the_relevant_ones_are_fitted(monkeypatch):
    monkeypatch.setattr("translator.training.tasks.classification.discriminant._MOST_VALUES", 20)
    rng, classes = np.random.default_rng(0), np.arange(120) % 2
    recordings = rng.normal(size=(120, 12, 30))
    recordings[:, :, 25] += 3 * classes[:, None]
    discriminant = fitted(recordings[:80], classes[:80], [0] * 80)
    assert discriminant.projection.any(dim=1).sum() == 20
    assert accuracy(discriminant, recordings[80:], classes[80:]) == 1
