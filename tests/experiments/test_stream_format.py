"""A stream's `format` holds wherever its files are read."""

import json
from pathlib import Path

import numpy as np
import pytest

import translator
from translator.corpora.label_folds import isolated_pieces
from translator.corpora.manifest.reader import read_manifest
from translator.device.verification import Comparison, utterances_of
from translator.errors import InputError
from translator.experiments.adaptation_rows import read_rows
from translator.experiments.recipes import parse_overrides, read_recipe
from translator.live.recorder.takes import _table
from translator.live.sources.source import SourceStats
from translator.live.sources.urls import parse_source
from translator.recognizer.model import Model
from translator.recognizer.recognizer import engine_of
from translator.training.reading import load_row

RECIPE = """
manifest: manifest.csv
encoding: cp1256
streams:
  glove:
    rate: 20
    format: {skip: 1, rows: flex, columns: [-, thumb, index, middle, acc_x, acc_y, acc_z]}
training: {epochs: 1}
model: {width: 16}
"""
CHANNELS = ("thumb", "index", "middle", "acc_x", "acc_y", "acc_z")


@pytest.fixture(scope="module")
def tagged(make_lab, tmp_path_factory):
    """Files in which two devices take turns under a line of numbers, and a manifest in Windows-1256."""
    recipe = make_lab(tmp_path_factory.mktemp("tagged"), takes=30)
    for take in recipe.parent.glob("t*.csv"):
        rows = (f"flex,{row}\nemg,1,{n % 7}\n" for n, row in enumerate(take.read_text().splitlines()[1:]))
        np.save(take.with_suffix(".npy"), translator.read(take).values)
        take.write_text("flex,9,9,9,9,9,9\n" + "".join(rows))
    manifest = recipe.parent / "manifest.csv"
    manifest.write_bytes(manifest.read_text().replace("one", "سلام").encode("cp1256"))
    recipe.write_text(RECIPE)
    return recipe


@pytest.fixture(scope="module")
def model(tagged):
    translator.train(tagged, out=tagged.parent / "run")
    return tagged.parent / "run/model.safetensors"


def test_the_model_remembers_the_format_and_decodes_with_it(model, tagged, translate):
    take, recognizer = tagged.parent / "t0.csv", translator.load(model)
    assert engine_of(recognizer).model.pipeline.streams[0].layout == CHANNELS
    clean = translator.Signal(CHANNELS, np.load(take.with_suffix(".npy")), 20)
    np.testing.assert_array_equal(recognizer.log_probs(take), recognizer.log_probs(clean))
    (tagged.parent / "recorded.csv").write_text(_table(clean))
    np.testing.assert_array_equal(
        recognizer.log_probs(tagged.parent / "recorded.csv"), recognizer.log_probs(clean)
    )
    outcome = translate("decode", tagged.parent / "manifest.csv", "--model", model)
    assert (outcome.code, len(outcome.out.splitlines()), "1252" in outcome.err) == (0, 30, False)


def test_decode_can_overrule_the_format_that_inspect_shows(model, tagged, translate):
    take, other = tagged.parent / "t0.csv", tagged.parent / "other.csv"
    other.write_text(take.read_text().replace("flex", "left"))
    assert (
        json.loads(translate("inspect", model, "--json").out)["streams"]["glove"]["format"]["rows"] == "flex"
    )

    def decode(path, *options):
        return translate("decode", path, "--model", model, *options)

    assert decode(other).code == 2
    for key in ("format.rows", "streams.glove.format.rows"):
        outcome = decode(other, "--set", f"{key}=left")
        assert (outcome.code, outcome.out) == (0, decode(take).out)
    assert "no stream emg" in decode(take, "--set", "streams.emg.format.skip=1").err
    assert "expected a key of format" in decode(take, "--set", "rate=5").err


def test_adapting_and_verifying_read_with_it(model, tagged):
    manifest, expected = tagged.parent / "manifest.csv", np.load(tagged.parent / "t0.npy")
    adapted, rows = read_rows(Model.open(model), manifest)
    assert "سلام" in " ".join(row.text for row in rows)
    first = next(row for row in rows if row.id == "t0")
    np.testing.assert_array_equal(load_row(adapted.recipe, first).streams["glove"].values, expected)
    recognizer = translator.load(model)
    recording = next(Comparison(adapted, recognizer, utterances_of(manifest, recognizer)).recordings())
    np.testing.assert_array_equal(recording.streams["glove"].values, expected)


def test_a_url_takes_the_same_keys_and_goes_before_the_model(tagged):
    def first_chunk(query, format=None):
        source = parse_source(f"file:{tagged.parent / 't0.csv'}{query}")
        return next((source.with_format(format) if format else source).connect(SourceStats()))

    format = read_recipe(tagged).formats["glove"]
    assert first_chunk("", format).channels == CHANNELS
    assert first_chunk("?rows=emg&columns=-,a,b").channels == ("a", "b")
    assert first_chunk("?rows=emg&columns=", format).channels == ("column1", "column2")
    with pytest.raises(InputError, match=r"format\.skip=x"):
        first_chunk("?skip=x")


def test_inspect_takes_a_recipe_or_its_settings(tagged, translate):
    facts = json.loads(translate("inspect", tagged, "--json").out)
    assert (facts["streams"]["glove"]["format"]["rows"], facts["streams"]["glove"]["rate"]) == ("flex", 20)
    assert "سلام" in facts["vocabulary"] and not facts["unreadable"]
    outcome = translate("inspect", tagged.parent / "manifest.csv")
    assert outcome.code == 2 and "format.rows" in outcome.err and "`encoding`" in outcome.err
    settings = ("--set", "format.rows=emg", "--set", "format.separator=,", "--rate", "50")
    facts = json.loads(translate("inspect", tagged.parent / "t0.csv", "--json", *settings).out)
    assert (len(facts["channels"]), facts["rate"], facts["format"]["separator"]) == (2, 50, ",")


def test_a_recipe_names_a_wrong_key_of_format(tagged):
    with pytest.raises(InputError, match=r"streams\.glove\.format\.skips'\. Did you mean 'skip'"):
        read_recipe(tagged, parse_overrides(["streams.glove.format.skips=2"]))
    changed = read_recipe(tagged, parse_overrides([r"streams.glove.format.pattern=\[(.*)\]: x"]))
    assert changed.formats["glove"].pattern == r"\[(.*)\]: x"


def test_a_model_of_release_01_still_finds_its_channels_after_it_is_saved_again(tmp_path):
    Model.open(Path(__file__).parents[1] / "stored/format1/suit.safetensors").save(tmp_path / "m")
    model = Model.open(tmp_path / "m")
    for stream in model.pipeline.streams:
        assert model.recipe.formats[stream.name].trained_on == stream.layout


def test_the_pause_between_two_takes_is_part_of_neither(tmp_path):
    times = [*range(0, 1000, 20), *range(3000, 4000, 20)]
    rows = "".join(f"{time},{time % 7},{'AB'[time > 2000]}\n" for time in times)
    (tmp_path / "a.csv").write_text("time_ms,flex,label\n" + rows)
    (tmp_path / "m.csv").write_text("id,glove\na,a.csv\n")
    settings = {"streams": ["glove"], "units": "labels", "labels": {"column": "label"}}
    recipe = read_recipe({"manifest": tmp_path / "m.csv", **settings})
    pieces = isolated_pieces(read_manifest(tmp_path / "m.csv", need_text=False), recipe)
    assert [(piece.text, piece.start, piece.end) for piece, _ in pieces] == [("A", 0, 1), ("B", 3, 4)]


def test_boundary_marks_cut_a_file_that_needs_a_format(tmp_path):
    (tmp_path / "a.txt").write_text("1,1,1|1,1,1\n" + ("1,2,3|4,5,6\n" * 5 + "END|\n") * 2)
    (tmp_path / "m.csv").write_text("id,text,glove\na,yes,a.txt\n")
    settings = {"streams": {"glove": {"rate": 10, "format": {"skip": 1}}}, "units": "labels"}
    recipe = read_recipe({"manifest": tmp_path / "m.csv", **settings})
    pieces = isolated_pieces(read_manifest(tmp_path / "m.csv"), recipe)
    assert [(piece.text, piece.start, piece.end) for piece, _ in pieces] == [("yes", 0, 0.5), ("yes", 0.5, 1)]
