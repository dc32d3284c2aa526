from dataclasses import replace

import numpy as np
import pytest
import torch

import translator
from translator.corpora.splits import make_folds
from translator.experiments.recipes import read_recipe
from translator.experiments.sources import gather
from translator.features.specification import Pipeline, StreamFeatures
from translator.models.shape import Shape
from translator.recipe import AugmentationSettings
from translator.recognizer.model import Model
from translator.signal import Signal
from translator.training.batches import Batch
from translator.training.examples import Example
from translator.training.loop import schedule
from translator.training.preparation import build_dataset
from translator.training.rest import Rest
from translator.training.sensors import sensors, vectors
from translator.training.tasks.classification.sampler import RecordingSampler, WindowSampler
from translator.training.tasks.sequence.sampler import SequenceSampler
from translator.training.tasks.sequence.splicing import Splicer

NONE = {name: 0 for name, value in AugmentationSettings() if not isinstance(value, tuple)} | {"stretch": 1}


@pytest.fixture(scope="module")
def dataset(lab):
    recipe = read_recipe(lab)
    return build_dataset(recipe, make_folds(gather(recipe, lab.parent), recipe.protocol, 0)[0])


def augmenter(dataset, **settings):
    recipe = dataset.plan.but(augmentation=AugmentationSettings(**{**NONE, **settings}))
    return SequenceSampler(replace(dataset, plan=recipe), Rest.of(dataset))


def raw(dataset, frames):
    return frames * dataset.scaling.deviation + dataset.scaling.mean


def test_with_everything_off_an_utterance_is_unchanged(dataset):
    plain, example, rng = augmenter(dataset), dataset.train[0], np.random.default_rng(0)
    np.testing.assert_allclose(
        plain.perturb(plain.make_example([example], rng).frames, rng), example.frames, atol=1e-5
    )


def test_an_epoch_has_each_utterance_once_and_joins_only_a_signers_own(dataset):
    groups = augmenter(dataset, join=0.7, rest=0.5).draw(np.random.default_rng(0), 1)
    assert sorted(id(example) for group in groups for example in group) == sorted(map(id, dataset.train))
    assert {len(group) for group in groups} == {0, 1, 2, 3}
    assert all(len({example.signer for example in group}) <= 1 for group in groups)


def test_the_two_views_of_a_batch_differ_only_in_the_wearing(dataset):
    _, views = next(augmenter(dataset, stretch=1.5, join=0.5, gain=0.2).batches(8, np.random.default_rng(0)))
    for first, second in zip(*views, strict=True):
        assert (first.tokens, first.frames.shape) == (second.tokens, second.frames.shape)
        assert not np.allclose(first.frames, second.frames)


def test_turning_a_sensor_keeps_its_vectors_length_and_leaves_other_channels(dataset):
    frames = dataset.train[0].frames
    before, after = (
        raw(dataset, frames),
        raw(dataset, augmenter(dataset, rotation=30).perturb(frames, np.random.default_rng(0))),
    )
    np.testing.assert_allclose(
        np.linalg.norm(after[:, 3:], axis=1), np.linalg.norm(before[:, 3:], axis=1), rtol=1e-4
    )
    np.testing.assert_allclose(after[:, :3], before[:, :3])
    assert np.abs(after - before).max() > 10


def test_a_flip_changes_the_sign_of_the_measured_values(dataset):
    flipping, frames, rng = augmenter(dataset, flip="*_x"), dataset.train[0].frames, np.random.default_rng(0)
    ratios = {
        tuple((raw(dataset, flipping.perturb(frames, rng)) / raw(dataset, frames))[0].round(3))
        for _ in range(10)
    }
    assert ratios == {(1, 1, 1, 1, 1, 1), (1, 1, 1, -1, 1, 1)}


def test_sensors_are_told_by_their_names():
    names = (
        "AccX",
        "AccY",
        "AccZ",
        "gyro_x",
        "gyro_y",
        "gyro_z",
        "thumb.x",
        "thumb.y",
        "thumb.z",
        "qx",
        "qy",
        "qz",
        "flex",
        "index",
    )
    pipeline = Pipeline((StreamFeatures("glove", 10, names, (), None, names, names, ()),), 10)
    assert vectors(pipeline) == [[[0, 1, 2], [3, 4, 5]], [[6, 7, 8]]]
    assert sensors(pipeline)[-3:] == [[9, 10, 11], [12], [13]]


def test_a_splice_joins_two_utterances_in_the_token_that_they_share():
    def example(tokens):
        return Example(np.repeat(np.array(tokens, np.float32), 4)[:, None], tokens)

    examples, rng = [example((1, 2, 3)), example((4, 2, 5, 6))], np.random.default_rng(0)
    splicer = Splicer(examples, np.array([-1, 6, -1, -1, 6, -1, -1]), token_frames=4)
    spliced = {each.tokens: each.frames for each in (splicer(examples[0], rng) for _ in range(10))}
    assert set(spliced) == {(1, 2, 3), (1, 2, 5, 6)}
    np.testing.assert_array_equal(spliced[1, 2, 5, 6], example((1, 2, 5, 6)).frames)


def test_where_a_held_handshape_is_a_sign_stillness_is_not_rest(dataset):
    held = [
        Example(np.repeat(e.frames[6:7], 12, axis=0), e.tokens[:1], signer=e.signer) for e in dataset.train
    ]
    assert Rest.of(replace(dataset, train=held)).stillness == 0 < Rest.of(dataset).stillness


def test_the_schedule_rises_then_falls_to_almost_nothing():
    assert [schedule(done) for done in (0, 0.05, 0.4, 0.7, 1)] == pytest.approx([0.02, 1, 1, 0.505, 0.01])


def test_a_pooled_windows_plain_examples_lie_within_their_recordings(dataset):
    recipe = dataset.plan.but(window=dataset.plan.window.but(seconds=1, hop=4 / dataset.pipeline.frame_rate))
    recipe = recipe.but(features=recipe.features.but(frame_rate=dataset.pipeline.frame_rate))
    recipe = recipe.but(model=recipe.model.but(encoder="residual"))
    ramps = [Example(np.arange(n, dtype=np.float32)[:, None], (1,), labels=np.ones(n, int)) for n in (10, 3)]
    shape = Shape(1, 2, 1, pooled=True, window=5)
    windows = WindowSampler(replace(dataset, plan=recipe, train=[]), shape).unaugmented(ramps)
    assert [each.frames[:, 0].tolist() for each in windows] == [
        [0, 1, 2, 3, 4],
        [4, 5, 6, 7, 8],
        [0, 0, 0, 1, 2],
    ]


def test_a_batch_holds_each_utterance_as_decoding_scales_it(dataset):
    examples = dataset.train[:5]
    batch = Batch.of(examples, dataset.scaling, torch.device("cpu"))
    for inputs, example in zip(batch.inputs.numpy(), examples, strict=True):
        assert np.array_equal(inputs[: len(example.frames)], dataset.scaling.inputs(example.frames))
        assert not inputs[len(example.frames) :].any()


def test_a_movement_is_resized_about_its_mean_and_an_absent_stream_stays_absent(dataset):
    resize, rng = augmenter(dataset, amplitude=0.3).augmenter.resize, np.random.default_rng(0)
    frames = dataset.train[0].frames.copy()
    frames[:, -1] = np.nan
    copies = np.array([resize(frames, rng) for _ in range(400)])
    np.testing.assert_allclose(copies.mean(axis=1), np.tile(frames.mean(axis=0), (400, 1)), atol=1e-4)
    sizes = np.log(copies[..., :2].std(axis=1) / frames[:, :2].std(axis=0))
    np.testing.assert_allclose(sizes.std(axis=0), np.hypot(0.3, 0.15), rtol=0.12)


def test_sensors_are_exchanged_only_with_takes_of_the_same_label(dataset):
    width, rng = len(dataset.scaling.mean), np.random.default_rng(0)
    takes = [
        Example(np.full((10, width), value, np.float32), (label,), text=str(label), labels=np.array([label]))
        for value, label in ((1, 1), (2, 1), (3, 2))
    ]
    plan = dataset.plan.but(augmentation=AugmentationSettings(**{**NONE, "exchange": 0.2}))
    sampler = RecordingSampler(replace(dataset, plan=plan, train=takes))
    made = np.array([sampler.make_example((takes[0], 0), rng).frames for _ in range(1000)])
    assert set(np.unique(made)) == {1, 2}
    assert (made == 2).mean() == pytest.approx(0.1, abs=0.03)  # half of the time, the other take is itself


@pytest.mark.parametrize(
    ("signers", "settings", "derived"), [(3, {}, 0), (3, {"statistics": ["wl"]}, 2), (1, {}, 7)]
)
def test_for_new_signers_emg_beside_motion_keeps_only_its_envelope(tmp_path, signers, settings, derived):
    rng = np.random.default_rng(0)
    takes = [
        {
            "text": "ab"[number % 2],
            "signer": f"s{number % signers}",
            "imu": Signal(("gyro_x", "gyro_y", "gyro_z"), rng.normal(size=(50, 3)).cumsum(axis=0), 50),
            "emg": Signal(("emg1", "emg2"), rng.normal(size=(200, 2)), 200),
        }
        for number in range(30)
    ]
    recipe = {
        "streams": {"imu": {}, "emg": settings},
        "units": "labels",
        "model": {"width": 8},
        "training": {"epochs": 1},
        "baselines": {"models": []},
    }
    model = Model.open(translator.train(recipe, takes=takes, out=tmp_path))
    assert len(model.pipeline.streams[1].derived) == derived


def test_late_fusion_of_one_stream_keeps_the_statistics_that_are_its_second_branch(tmp_path):
    rng, channels = np.random.default_rng(0), ("gyro_x", "gyro_y", "gyro_z", "emg1", "emg2")
    takes = []
    for number in range(30):
        values = np.hstack([rng.normal(size=(200, 3)).cumsum(axis=0), rng.normal(size=(200, 2))])
        takes.append(
            {"text": "ab"[number % 2], "signer": f"s{number % 3}", "band": Signal(channels, values, 200)}
        )
    recipe = {
        "streams": {"band": {}},
        "units": "labels",
        "model": {"width": 8, "fusion": "late"},
        "training": {"epochs": 1},
        "baselines": {"models": []},
    }
    model = Model.open(translator.train(recipe, takes=takes, out=tmp_path))
    assert model.recipe.training.validate_on == "signers"
    assert len(set(model.network.shape.branches)) > 1
