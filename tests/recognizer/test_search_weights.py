import json
from pathlib import Path

import pytest

import translator
from translator import InputError
from translator.experiments.recipes import read_recipe
from translator.modelfile import read_model

STORED = Path(__file__).parents[1] / "stored/format1"
MODEL, SESSION = STORED / "suit.safetensors", STORED / "session.bvh.gz"


def best(**options):
    return translator.load(MODEL, nbest=1, **options).transcribe(SESSION).segments[0]


def test_each_weight_moves_the_score_by_its_term(tmp_path):
    plain = best()
    words, score = [word.text for word in plain.words], plain.alternatives[0].score
    (hotwords := tmp_path / "hotwords.txt").write_text(words[0])
    (lexicon := tmp_path / "lexicon.txt").write_text("\n".join(words[1:]))
    for options, change in (
        ({"insertion_bonus": -0.125}, -0.125 * len(words)),
        ({"hotwords": hotwords, "hotword_bonus": 0.25}, 0.25),
        ({"lexicon": lexicon, "unknown_word_penalty": 0.125}, -0.125),
        ({"lexicon": lexicon, "unknown_word_penalty": 0}, 0),
    ):
        assert best(**options).alternatives[0].score == pytest.approx(score + change, abs=0.01), options


def test_decode_takes_the_weights_and_warns_of_one_without_effect(translate):
    options = ("--format", "json", "--nbest", 1, "--insertion-bonus", -0.125, "--lm-weight", 1)
    outcome = translate("decode", SESSION, "--model", MODEL, *options)
    (alternative,) = json.loads(outcome.out)["segments"][0]["alternatives"]
    assert alternative["score"] == pytest.approx(best(insertion_bonus=-0.125).alternatives[0].score, abs=1e-3)
    assert "lm_weight has no effect without a language model" in outcome.err


def test_stated_weights_are_kept_and_the_others_are_filled_in(tmp_path):
    (lexicon := tmp_path / "words.txt").write_text("one\ntwo\n")
    decoding = {"ngram": 2, "lexicon": lexicon, "lm_weight": 0.123, "hotword_bonus": 2}
    arguments = {"out": tmp_path / "run", "overrides": {"training.epochs": 1, "decoding": decoding}}
    run = translator.train(STORED / "glove/lab.yaml", **arguments)
    weights = read_model(run.model).parts["search"]
    assert (weights["lm_weight"], weights["hotword_bonus"]) == (0.123, 2)
    assert read_recipe(run.folder / "recipe.yaml").decoding.stated_weights == weights
    assert translator.train(STORED / "glove/lab.yaml", **arguments, resume=True) == run


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("suit", {"lm_weight": -1}, "lm_weight must be a number from 0 to 100"),
        ("suit", {"insertion_bonus": float("nan")}, "insertion_bonus must be a number from -100 to 100"),
        ("suit", {"hotword_bonus": "5"}, "`hotword_bonus` must be a number, not the str '5'"),
        ("classifier", {"insertion_bonus": 1}, "classifier"),
    ],
)
def test_a_wrong_weight_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        translator.load(STORED / f"{model}.safetensors", **options)


def test_a_classifiers_recipe_takes_no_weights():
    with pytest.raises(InputError, match="is not for `units: labels`"):
        read_recipe(STORED / "glove/lab.yaml", {"units": "labels", "decoding.lm_weight": 0})
