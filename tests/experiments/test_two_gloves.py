"""Files in which `END|` closes each sign, in training, in `decode` and in `live`."""

import numpy as np
import pytest

import translator
from translator.corpora.manifest import read_manifest
from translator.corpora.pieces import cut
from translator.experiments.recipes import read_recipe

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
    pieces = cut(read_manifest(tmp_path / "manifest.csv"), read_recipe(run.folder / "recipe.yaml"))
    assert [piece.id for piece, _ in pieces[12:18]] == ["12", "13@0", "13@1", "13@2", "13@3", "14"]
