"""Files in which `END|` closes each sign, in training, in `decode` and in `live`."""

from dataclasses import replace

import numpy as np
import pytest

import translator
from translator.corpora.label_folds import isolated_pieces
from translator.corpora.manifest.reader import read_manifest
from translator.experiments.recipes import read_recipe
from translator.formats.table.gloves import glove_channels
from translator.recognizer.model import Model

HELD = {"one": (1, 0, 0), "two": (0, 1, 0), "three": (0, 0, 1)}  # handshapes, which no rest parts


def write_signs(path, words, rng):
    frames = (np.array(HELD[word]) * 100 + rng.normal(500, 2, (20, 3)) for word in words)
    signs = ("".join(f"{a:.1f},{b:.1f},{c:.1f}|0,0,0\n" for a, b, c in sign) for sign in frames)
    path.write_text("".join(f"{sign}END|\n" for sign in signs))
    return path


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("gloves"), np.random.default_rng(0)
    rows = [f"{word},{write_signs(folder / f'{word}.txt', [word] * 12, rng).name}" for word in HELD]
    (folder / "manifest.csv").write_text("\n".join(["text,gloves", *rows]))
    (folder / "gloves.yaml").write_text(
        "manifest: manifest.csv\nstreams: {gloves: {rate: 20}}\nunits: labels\n"
    )
    overrides = {"training.epochs": 4, "model.width": 16, "baselines.models": []}
    return translator.train(folder / "gloves.yaml", out=folder / "run", overrides=overrides)


def test_each_sign_of_a_file_is_decoded_at_its_own_time_and_live_alike(translate, run, tmp_path):
    words = ["two", "one", "one", "three", "two"]
    path = write_signs(tmp_path / "signs.txt", words, np.random.default_rng(1))
    segments = translator.load(run.model).transcribe(path).segments
    assert [(each.text, int((each.start + each.end) / 2)) for each in segments] == list(
        zip(words, range(5), strict=True)
    )
    assert translate("live", path, "--model", run.model, "--speed", 0, "--port", 0).out.split() == words


def test_only_the_files_that_have_ends_are_parted_at_them(run, tmp_path):
    write_signs(tmp_path / "many.txt", ["one"] * 4, np.random.default_rng(1))
    (tmp_path / "plain.csv").write_text("a,b\n1,2\n3,4\n")
    rows = [f"{n},one,{'many.txt' if n == 13 else 'plain.csv'}" for n in range(30)]
    (tmp_path / "manifest.csv").write_text("\n".join(["id,text,gloves", *rows]))
    pieces = isolated_pieces(
        read_manifest(tmp_path / "manifest.csv"), read_recipe(run.folder / "recipe.yaml")
    )
    assert [piece.id for piece, _ in pieces[12:18]] == ["12", "13@0", "13@1", "13@2", "13@3", "14"]


def test_a_fault_of_the_file_is_told_once(translate, run, tmp_path):
    path = write_signs(tmp_path / "signs.txt", ["one", "two", "one"], np.random.default_rng(1))
    path.write_text(path.read_text() + "500.1,4")
    assert translate("decode", path, "--model", run.model).err.count("cut short at the end") == 1


def test_a_model_of_sentences_reads_the_file_whole_as_it_was_trained(translate, lab_run, glove, tmp_path):
    model, names = Model.open(lab_run.model), glove_channels(3)
    stream = replace(model.pipeline.streams[0], layout=names, columns=names, features=names)
    replace(model, pipeline=replace(model.pipeline, streams=(stream,))).save(tmp_path / "model.safetensors")
    lines = ["{:.1f},{:.1f},{:.1f}|{:.1f},{:.1f},{:.1f}".format(*row) for row in glove("two four").values]
    (path := tmp_path / "signs.txt").write_text("\n".join([*lines[:25], "END|", *lines[25:], "END|\n"]))
    live = translate("live", path, "--speed", 0, "--port", 0, "--model", tmp_path)
    assert translate("decode", path).out == live.out == "two four\n"


def test_signs_that_another_stream_does_not_reach_are_read_without_it(run, tmp_path):
    rng, rows = np.random.default_rng(1), ["text,gloves,face"]
    for word in HELD:
        np.savetxt(tmp_path / f"{word}.csv", rng.normal(size=(240, 2)).cumsum(axis=0), "%.2f", ",")
        rows.append(f"{word},{run.folder.parent / word}.txt,{word}.csv")
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    overrides = {"manifest": tmp_path / "manifest.csv", "streams.face.rate": 20}
    model = translator.train(run.folder / "recipe.yaml", out=tmp_path / "run", overrides=overrides).model
    path = write_signs(tmp_path / "signs.txt", ["two", "one", "three"], rng)
    transcript = translator.load(model).transcribe(
        path, streams={"face": tmp_path / "one.csv"}, offsets={"face": 1}
    )
    assert len(transcript.segments) == 3
    assert sum("going on without it" in warning for warning in transcript.warnings) == 1
