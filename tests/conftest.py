import os
import runpy
import sys
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

import translator
from translator.cli.app import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ["OMP_NUM_THREADS"] = "1"  # tests run side by side, and seeded models depend on the thread count
os.environ["GIT_ALLOW_PROTOCOL"] = "file"  # no test may fetch a corpus from its real address


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["TRANSLATE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared():
    """The folder of real corpora and other tools' files, which is not part of the repository."""
    folder = Path(os.environ.get("TRANSLATE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
    if not folder.is_dir():
        reason = f"no real recordings at {folder}; set TRANSLATE_SHARED to their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def made_up():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parent / "device" / "made_up.py")))


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def translate(capsys, monkeypatch):
    """Runs the command in this process: `translate("score", ref, hyp).out`."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["translate", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


SIGNS = ("one", "two", "three", "four")
CHANNELS = ("thumb", "index", "middle", "acc_x", "acc_y", "acc_z")


def made_up_take(words, signer, rng, frames_a_sign=20):
    """A glove at rest, then for each word an excursion of its own shape."""
    shapes = np.random.default_rng(0).normal(size=(len(SIGNS), 2, len(CHANNELS)))
    parts = [np.zeros((frames_a_sign // 4, len(CHANNELS)))]
    for word in words:
        phase = np.linspace(0, np.pi, round(frames_a_sign * rng.uniform(0.8, 1.2)))
        parts.append(np.column_stack([np.sin(phase), np.sin(2 * phase)]) @ shapes[SIGNS.index(word)])
    values = np.concatenate([*parts, parts[0]])
    return 500 + 100 * (values * (1 + 0.1 * signer) + rng.normal(0, 0.01, values.shape))


def write_lab(folder, takes=120, frames_a_sign=20):
    """Three signers' CSV files without a time column, their manifest, and a three-key recipe."""
    rng, rows = np.random.default_rng(1), ["id,signer,text,glove"]
    folder.mkdir(parents=True, exist_ok=True)
    for take in range(takes):
        words = rng.choice(SIGNS, rng.integers(1, 4))
        values = made_up_take(words, take % 3, rng, frames_a_sign)
        np.savetxt(folder / f"t{take}.csv", values, "%.2f", ",", header=",".join(CHANNELS), comments="")
        rows.append(f"t{take},s{take % 3},{' '.join(words)},t{take}.csv")
    (folder / "manifest.csv").write_text("\n".join(rows) + "\n")
    (folder / "lab.yaml").write_text("manifest: manifest.csv\nstreams:\n  glove: {rate: 20}\nunits: words\n")
    return folder / "lab.yaml"


@pytest.fixture(scope="session")
def make_lab():
    return write_lab


@pytest.fixture(scope="session")
def make_glove():
    def make(seed):
        rng = np.random.default_rng(seed)
        return lambda text: translator.Signal(CHANNELS, made_up_take(text.split(), 0, rng), 20)

    return make


@pytest.fixture
def glove(make_glove):
    """`glove("one two")`: a new take as a Signal. A test gets the same takes whichever tests ran before."""
    return make_glove(2)


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    return write_lab(tmp_path_factory.mktemp("lab"))


@pytest.fixture(scope="session")
def lab_run(lab, tmp_path_factory):
    overrides = {"training.epochs": 40, "training.batch_size": 8, "model.width": 64}
    return translator.train(lab, out=tmp_path_factory.mktemp("lab_run"), overrides=overrides)


@pytest.fixture(scope="session")
def toy_run(tmp_path_factory):
    return translator.train("toy", out=tmp_path_factory.mktemp("toy"))
