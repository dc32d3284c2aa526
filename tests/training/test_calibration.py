from dataclasses import replace

import pytest

from translator.features.extraction import extract
from translator.recognizer.recognizer import Recognizer
from translator.training.examples import Example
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
