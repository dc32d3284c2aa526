from dataclasses import replace

import numpy as np
import pytest

import translator
from translator.features.extraction import extract
from translator.recognizer.recognizer import Recognizer
from translator.training.examples import Example
from translator.training.tasks.classification import task as classification
from translator.training.tasks.classification.calibration import EnsembleWeights
from translator.training.tasks.sequence.calibration import with_confidence, with_ctc_weight


def weighted(model, weight):
    return replace(model, recipe=model.recipe.but(decoding=model.recipe.decoding.but(ctc_weight=weight)))


@pytest.mark.parametrize(
    ("right_at", "rows", "stated", "chosen"),
    [
        (0.15, 12, None, 0.15),
        (0.75, 40, None, 0.75),
        (0.5, 12, None, 0.5),
        (0.15, 4, None, 0.5),
        (0.15, 12, 0, 0),
    ],
)
def test_the_ctc_weight_moves_only_where_validation_clearly_asks(made_up, right_at, rows, stated, chosen):
    model = made_up.model(model={"decoder": "lstm"}, decoding={"beam": 3})
    takes, oracle = (
        [made_up.recording(4, seed) for seed in range(rows)],
        Recognizer(weighted(model, right_at)),
    )
    examples = [
        Example(
            model.scaling.standardized(extract(model.pipeline, take)[0]),
            (),
            text=oracle.transcribe(take).text,
        )
        for take in takes
    ]
    model = weighted(model, stated)
    segments = with_confidence(model, examples)[1]
    assert with_ctc_weight(model, examples, segments).recipe.decoding.ctc_weight == chosen


@pytest.mark.parametrize(("takes", "emg", "share"), [(8, True, 0.1), (8, False, 1), (30, True, 1)])
def test_the_discriminant_counts_little_after_a_few_takes_of_emg(tmp_path, monkeypatch, takes, emg, share):
    rng, chosen = np.random.default_rng(0), []
    monkeypatch.setattr(classification, "fit_weights", lambda *_: EnsembleWeights())
    monkeypatch.setattr(
        classification, "with_weights", lambda model, weights: chosen.append(weights) or model
    )
    rows = [{"text": text, "band": rng.normal(size=(100, 2))} for text in "ab" * takes]
    recipe = {
        "streams": {"band": {"rate": 200, "emg": emg}},
        "units": "labels",
        "model": {"width": 8},
        "training": {"epochs": 1},
        "baselines": {"models": []},
    }
    translator.train(recipe, takes=rows, out=tmp_path)
    assert chosen[0].lda / chosen[0].network == pytest.approx(share)
