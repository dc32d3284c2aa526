import shutil
from collections import Counter
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import translator
from translator.corpora.manifest.reader import read_manifest
from translator.live.enrolment.plan import minimum_cover, plan_enrolment
from translator.live.enrolment.session import Enrolment
from translator.live.enrolment.vocabulary import Vocabulary, read_vocabulary
from translator.live.recorder.prompts import Prompt
from translator.recognizer.model import Model
from translator.scoring.signs import count_sign_errors
from translator.signal import concatenate
from translator.training.leakage import seen_in_training

STORED = Path(__file__).parents[1] / "stored" / "format1"


def vocabulary_of(signs, *texts):
    return Vocabulary("words", list(signs), {Prompt(" ".join(text)): frozenset(text) for text in texts})


def texts_of(plan):
    return [(prompt.text.replace(" ", ""), prompt.split) for prompt in plan]


@pytest.mark.parametrize("seed", range(5))
def test_the_cover_is_as_small_as_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    sentences = vocabulary_of("", *("".join(rng.choice(list("abcdefghij"), 4)) for _ in range(14))).sentences
    signs = frozenset().union(*sentences.values())
    cover = minimum_cover(sentences, dict.fromkeys(signs, 1))
    assert frozenset().union(*map(sentences.get, cover)) == signs
    assert all(
        frozenset().union(*fewer) != signs for fewer in combinations(sentences.values(), len(cover) - 1)
    )


def test_the_hardest_signs_come_first_and_what_is_recorded_is_left_out():
    vocabulary = vocabulary_of("fedcba", "abde", "abc", "def", "cf")
    assert len(minimum_cover(vocabulary.sentences, dict.fromkeys("abcdef", 2))) == 4
    vocabulary = vocabulary_of("fedcba", "abde", "abc", "def")

    def plan(fitted=(), tested=(), repeats=1, **others):
        return texts_of(plan_enrolment(vocabulary, fitted, tested, repeats=repeats, tests=1, **others))

    assert plan() == [("def", ""), ("abc", ""), ("abde", "test")]
    assert plan(repeats=2)[:4] == [("def", ""), ("abc", "")] * 2
    assert plan(["d e f"], ["a b c"]) == [("abc", "")]
    assert plan(["d e f", "a b c"], again="c") == [("abc", ""), ("abc", "test")]


def test_errors_are_counted_by_word_letter_or_label():
    words = count_sign_errors(["we are deaf.", "we"], [["we", "deaf?"], ["we we"]], "words")
    assert (words.tested.total(), words.missed.total(), words.insertions) == (5, 2, 1)
    assert count_sign_errors(["ab b"], [["ac b"]], "characters").rates == {"b": 0.5}
    assert count_sign_errors(["thank you"], [["thank"]], "labels").missed == {"thank you": 1}


def test_a_new_model_keeps_its_sentences_and_error_rates(glove_run):
    model = Model.open(glove_run.model)
    assert max(map(len, read_vocabulary(model, Path("alone")).sentences.values())) == 3
    assert "four one two" in model.provenance["enrolment"]["sentences"]
    harder = replace(model, provenance={"enrolment": {"error_rates": {"three": 0.1, "two": 0.5}}})
    assert read_vocabulary(harder, Path("alone")).signs[:2] == ["two", "three"]


def test_a_format_1_model_takes_them_from_its_run_folder_or_lists_its_words(tmp_path):
    model, path = Model.open(STORED / "suit.safetensors"), tmp_path / "model.safetensors"
    words = set(model.tokenizer.tokens[1:])
    alone = read_vocabulary(model, path)
    assert set(alone.signs) == words - {"!", "?"} and all(each.text.endswith(".") for each in alone.sentences)
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/utterances.csv").write_text("Id,Reference,Hypothesis\na,are you deaf?,are you?\n")
    (tmp_path / "tables/deletions.csv").write_text("Word,Count,Out of\ndeaf,1,1\n")
    in_folder = read_vocabulary(model, path)
    assert Prompt("are you deaf?") in in_folder.sentences and in_folder.signs[0] == "deaf"
    assert set(in_folder.signs) == words - {"!"}


@pytest.fixture
def enrol(translate, glove, lines, tmp_path):
    """Runs the command on a file in which a signer signs the first `stop_after` prompts that will come."""
    rng, rest = np.random.default_rng(0), glove("")

    def still(seconds):
        return replace(rest, values=rng.normal(500, 1, (round(20 * seconds), 6)))

    def run(model, *again, stop_after=None, sign=glove, repeats=1, options=()):
        out, manifest = tmp_path / "ana.safetensors", tmp_path / "ana_takes" / "manifest.csv"
        plan = Enrolment(model, manifest, "ana", "right", ()).plan(repeats, None, again)[:stop_after]
        takes = [part for prompt in plan for part in (still(1.5), sign(prompt.text), still(1))]
        (tmp_path / "ana.csv").write_bytes(lines(concatenate([still(4), *takes, still(1)])))
        options = [*options, "--countdown", 1, "--speed", 0, *(f"--again={each}" for each in again)]
        options += ["--repeats", repeats]
        outcome = translate(
            "enrol", tmp_path / "ana.csv", "--model", model, "--signer", "ana", "--out", out, *options
        )
        outcome.rows = read_manifest(manifest).utterances if manifest.exists() else ()
        return outcome

    return run


def test_an_enrolment_continues_after_a_stop_and_measures_on_takes_that_it_did_not_fit(
    enrol, glove_run, glove, tmp_path
):
    stopped = enrol(glove_run.model, stop_after=1)
    assert "the same command continues" in stopped.err and not (tmp_path / "ana.safetensors").exists()
    assert "6 channels at 20 Hz fit the model" in stopped.err and len(stopped.rows) == 1

    # In the last take, the signer signs nothing like what was asked for.
    asked = []
    done = enrol(
        glove_run.model, sign=lambda text: asked.append(text) or glove(text if len(asked) < 6 else "one")
    )
    assert done.code == 0 and done.rows[0] == stopped.rows[0]
    assert [row.split for row in done.rows] == ["", "", *["test"] * 5]
    assert {word for row in done.rows[:2] for word in row.text.split()} == {"one", "two", "three", "four"}
    assert seen_in_training(Model.open(tmp_path / "ana.safetensors"), done.rows) == list(done.rows[:2])
    read = [translator.load(tmp_path / "ana.safetensors").transcribe(row).text for row in done.rows[2:]]
    wer = translator.score([row.text for row in done.rows[2:]], read).wer
    summary, _, after, _, repeat = done.out.splitlines()
    assert summary.startswith("On 5 test takes that were not fitted") and after.endswith(f"{wer:.1%} errors")
    weak = repeat.removeprefix("Signs to repeat: ").split(", ")
    assert wer > 0 and set(weak) >= set(asked[-1].split()) - {"one"} and f"--again={weak[0]}" in done.err

    assert "--overwrite" in enrol(glove_run.model, weak[0]).err
    again = enrol(glove_run.model, weak[0], options=["--overwrite"])
    assert [row.split for row in again.rows] == [*[""] * 8, *["test"] * 5] and weak[0] in again.rows[7].text


def test_a_short_enrolment_corrects_the_wearing_and_does_not_advise_to(enrol, glove_run, glove):
    def swapped(text):
        signal = glove(text)
        return replace(signal, values=signal.values[:, [2, 1, 0, 3, 4, 5]])

    done = enrol(glove_run.model, sign=swapped, repeats=3)
    assert sum(row.split != "test" for row in done.rows) < 8
    assert "Corrected in stream 'glove': thumb and middle are swapped" in done.err
    assert "translate adapt" not in done.err


def test_a_format_1_classifier_is_enrolled(enrol, tmp_path):
    model = Path(shutil.copy(STORED / "classifier.safetensors", tmp_path))
    done = enrol(model)
    assert done.code == 0 and "fitted to 4 takes" in done.out
    assert Counter(row.text for row in done.rows[:4]) == Counter(["one", "two", "three", "four"])
    assert model.read_bytes() == (STORED / "classifier.safetensors").read_bytes()


def test_another_device_or_signer_is_refused_before_any_take(translate, tmp_path):
    (tmp_path / "other.csv").write_text("x,y\n" + "1,2\n3,5\n" * 100)
    (tmp_path / "bob.csv").write_text("id,signer,text,glove\na,bob,one,other.csv\n")
    command = ["enrol", tmp_path / "other.csv", "--model", STORED / "classifier.safetensors", "--speed", 0]
    for options, cause in (
        ([], "lacks the channels thumb"),
        (["--takes", tmp_path / "bob.csv"], "has takes of bob"),
        (["--again", "tree"], "Did you mean 'three'"),
    ):
        outcome = translate(*command, "--signer", "ana", "--out", tmp_path / "ana.safetensors", *options)
        assert outcome.code == 2 and cause in outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bob.csv", "other.csv"]
