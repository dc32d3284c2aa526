from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from translator.features.invariants import Unroll
from translator.features.sensors import Sensor
from translator.features.specification import Pipeline, Scaling, StreamFeatures
from translator.models.discriminant import Discriminant
from translator.models.network import Network
from translator.models.shape import Shape
from translator.recipe import ModelSettings, TrainingSettings
from translator.text.tokenizer import train_tokenizer
from translator.training.examples import UNSCORED, Dataset, Durations, Example
from translator.training.symmetries import find_symmetries
from translator.training.tasks.classification.calibration import fit_weights, with_weights
from translator.training.tasks.classification.discriminant import fit_discriminant
from translator.training.tasks.classification.isolated import IsolatedTask
from translator.training.tasks.sequence import blank_penalty
from translator.training.tasks.sequence.word_times import WordSwapper, frame_targets, token_spans
from translator.utterance import Utterance


def dataset_of(train, valid=(), tokenizer=None, validate_on="signers"):
    names = ("ax", "ay", "az", "gx", "gy", "gz")
    sensors = (Sensor("acceleration", names[:3]), Sensor("rotation_rate", names[3:]))
    pipeline = Pipeline(
        (StreamFeatures("glove", 10, names, (), None, names, names, (), sensors=sensors),), 10
    )
    scaling = Scaling((0,) * 6, (1,) * 6, (1,) * 6, False)
    return Dataset(
        SimpleNamespace(training=TrainingSettings(validate_on=validate_on)),
        pipeline,
        scaling,
        tokenizer,
        Durations(1, 1, 1),
        train,
        valid,
    )


@pytest.mark.parametrize("signs", [(1, 1, 1, 1, 1, 1), (1, -1, 1, -1, 1, -1), (-1, -1, 1, -1, -1, 1)])
def test_a_signer_in_a_mirror_or_turned_half_round_is_found(signs):
    rng = np.random.default_rng(0)
    shapes = rng.normal(size=(20, 12, 6)).cumsum(axis=1)
    train = [
        Example(
            (shape + rng.normal(size=6)) * (signs if signer == "e" else 1),
            (1,),
            signer=signer,
            text=str(number),
        )
        for signer in "abcde"
        for number, shape in enumerate(shapes)
    ]
    found = [tuple(each) for each in find_symmetries(dataset_of(train))]
    assert found == ([signs] if -1 in signs else [])


def test_a_band_whose_accelerometer_lost_an_axis_gets_no_symmetry():
    dataset = dataset_of([Example(np.ones((4, 6)), (1,), signer=signer, text="a") for signer in "ab"])
    (stream,) = dataset.pipeline.streams
    compass = Sensor("magnetic_field", stream.features[3:])
    stream = replace(stream, sensors=(compass,), operations=(Unroll((1, 2, 4, 5), 1, 1),))
    assert find_symmetries(replace(dataset, pipeline=Pipeline((stream,), 10))) == []


def test_word_times_become_token_spans_and_frame_targets():
    tokenizer = train_tokenizer("words", ["you deaf?"], 0)
    row = Utterance("a", {}, "you deaf?", start=10, word_times=((10.2, 11.5), (11.4, 12.8)))
    spans = token_spans(row, tokenizer, 10, 30)
    assert spans.tolist() == [[2, 15], [15, 28], [28, 28]]
    you, deaf, mark = tokenizer.encode(row.text)
    targets = frame_targets(Example(np.zeros((30, 1)), (you, deaf, mark), spans=spans)).tolist()
    assert targets == [0, 0, UNSCORED, *[you] * 11, UNSCORED, UNSCORED, *[deaf] * 11, UNSCORED, 0, 0]
    assert token_spans(replace(row, text="you"), tokenizer, 10, 30) is None
    in_milliseconds = replace(row, start=None, word_times=((200, 1500), (1400, 2800)))
    assert token_spans(in_milliseconds, tokenizer, 10, 30) is None


def test_a_swapped_word_brings_its_frames_and_its_span():
    def sentence(*tokens):
        frames = np.repeat([0, *tokens, 0], [3, *(9 + token for token in tokens), 3]).astype(np.float32)
        ends = 3 + np.cumsum([9 + token for token in tokens])
        return Example(frames[:, None], tokens, spans=np.column_stack([[3, *ends[:-1]], ends]))

    examples, rng = [sentence(1, 2), sentence(3, 4, 5)], np.random.default_rng(0)
    made = [WordSwapper(examples, 5)(examples[0], 0.5, rng) for _ in range(30)]
    assert {token for example in made for token in example.tokens} == {1, 2, 3, 4, 5}
    for example in made:
        assert np.diff(example.spans).ravel().tolist() == [9 + token for token in example.tokens]
        np.testing.assert_allclose(
            example.frames[example.spans.mean(axis=1).astype(int), 0], example.tokens, atol=0.1
        )
    np.testing.assert_array_equal(examples[0].frames, sentence(1, 2).frames)


@pytest.mark.parametrize(("on_rest", "expected", "half_way"), [(0.01, 1.0, 1.0), (0.3, 0.0, 0.25)])
def test_the_blank_penalty_recovers_dropped_words_unless_rest_would_become_text(
    monkeypatch, on_rest, expected, half_way
):
    def emissions(ensemble, scaling, examples):
        for example in examples:  # the sign loses to the blank by 0.7 nats
            sign = 0.3 if example.tokens else on_rest
            yield example, np.log([[0.9, 0.001, 0.099], [0.6, sign, 0.01]])

    monkeypatch.setattr(blank_penalty, "emissions", emissions)
    frames = np.random.default_rng(0).normal(size=(20, 10, 6)).astype(np.float32)
    examples = [Example(each, (1,), text="a") for each in frames]
    model = SimpleNamespace(tokenizer="_ab", ensemble=None, scaling=None)
    assert blank_penalty.choose_blank_penalty(model, dataset_of(examples, examples)) == expected
    with_rest = [*examples, Example(frames[0], ())]
    on_rows = [dataset_of(examples, valid, validate_on="rows") for valid in (examples, with_rest)]
    assert [blank_penalty.choose_blank_penalty(model, each) for each in on_rows] == [0, half_way]


def test_strangers_decide_the_weights_of_the_ensembles_members(made_up):
    rng = np.random.default_rng(0)

    def takes(means):
        return [
            Example(
                rng.normal(means[n % 2], 0.5, (8, 6)).astype(np.float32), (1,), labels=np.array([1 + n % 2])
            )
            for n in range(60)
        ]

    torch.manual_seed(0)
    scaling, network = (
        dataset_of(()).scaling,
        Network(ModelSettings(width=4), Shape(6, 3, 1, (1,), pooled=True)),
    )
    discriminant = fit_discriminant(
        Discriminant(6, 2, 0, True), scaling, takes([-1, 1]), 100, IsolatedTask.lda
    )
    model = replace(made_up.model(), network=network.eval(), scaling=scaling, discriminant=discriminant)
    alike, unlike = (fit_weights(model, takes(means), new_wearings=True) for means in ([-1, 1], [0.1, -0.1]))
    assert (alike.lda, alike.kernel) == pytest.approx((1, 1), abs=0.05)
    assert max(unlike.lda, unlike.kernel) < 0.2
    inputs = torch.randn(3, 8, 6), torch.tensor([8, 8, 8])
    lda, kernel = discriminant.member_scores(*inputs)
    weighted = with_weights(model, unlike).discriminant(*inputs)[:, 0]
    torch.testing.assert_close(weighted, unlike.lda * lda + unlike.kernel * kernel, rtol=1e-3, atol=1e-3)
