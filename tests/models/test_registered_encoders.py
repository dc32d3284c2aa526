import inspect
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import translator
from translator import InputError
from translator.experiments.recipes import read_recipe
from translator.modelfile import ModelFile, read_model, write_model
from translator.models import encoders

GLOVE = Path(__file__).parents[1] / "stored/format1/glove"
BRIEF = {"training.epochs": 2, "model.width": 8, "model.encoder": "Mine"}


class Mine(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.layer = nn.GRU(width, width, batch_first=True)
        self.gain = nn.Parameter(torch.ones(()))

    def forward(self, frames, lengths):
        return frames + self.gain * self.layer(frames)[0]


@pytest.fixture(autouse=True)
def nothing_registered(monkeypatch):
    monkeypatch.setattr(encoders, "_registered", {})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(encoders, "_registered", {})
        translator.register_encoder("Mine", Mine)
        return translator.train(GLOVE / "lab.yaml", out=tmp_path_factory.mktemp("mine"), overrides=BRIEF)


def install(folder, monkeypatch, entries):
    (folder / "my_encoders.py").write_text(f"import torch\nfrom torch import nn\n{inspect.getsource(Mine)}")
    (info := folder / "my_encoders-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my-encoders\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[translator.encoders]\n{entries}\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "my_encoders", raising=False)


def test_every_weight_of_the_module_is_trained_and_stored(run):
    assert read_model(run.model).weights["network.encoder.module.gain"] != 1
    translator.register_encoder("mine", Mine)
    assert translator.load(run.model).embeddings(GLOVE / "t0.csv").shape[1] == 8


def test_without_the_encoder_the_model_says_what_to_register_and_can_be_inspected(run, translate):
    with pytest.raises(InputError, match=r"model\.safetensors: .*register_encoder\('mine', build\)"):
        translator.load(run.model)
    assert json.loads(translate("inspect", run.model, "--json").out)["encoder"] == "mine"


def test_another_module_under_the_same_name_is_not_called_damage(run):
    translator.register_encoder("mine", lambda width: nn.Linear(width, width))
    with pytest.raises(InputError, match="registered as 'mine' does not fit"):
        translator.load(run.model)


def test_an_entry_point_is_imported_only_for_its_own_name(run, tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "mine = my_encoders:Mine\nconv = missing:build\nbroken = missing:build")
    translator.load(GLOVE.parent / "classifier.safetensors")
    stored = read_model(run.model)
    for name in ("my_encoders", "my_encoders:Mine", "broken"):
        stored.parts["recipe"]["model"]["encoder"] = name
        write_model(tmp_path / "named.safetensors", ModelFile(stored.weights, stored.parts))
        with pytest.raises(InputError, match="cannot be imported" if name == "broken" else "no encoder"):
            translator.load(tmp_path / "named.safetensors")
    assert "my_encoders" not in sys.modules
    assert translator.load(run.model).streams == ("glove",)


def test_init_adapt_and_export(run, translate, tmp_path):
    translator.register_encoder("mine", Mine)
    assert read_recipe(GLOVE / "lab.yaml", {"init": str(run.model)}).model.encoder == "mine"
    adapted = tmp_path / "adapted.safetensors"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("translator.training.tasks.sequence.task.SequenceTask.adaptation_steps", (2, 2))
        assert translate("adapt", GLOVE / "manifest.csv", "--model", run.model, "--out", adapted).code == 0
    old, new = (read_model(path).weights["network.encoder.module.gain"] for path in (run.model, adapted))
    assert old != new
    refusal = translate("export", "--model", run.model, "--target", "host", "--out", tmp_path / "build")
    assert (refusal.code, "cannot be exported" in refusal.err, "`mine`" in refusal.err) == (2, True, True)


@pytest.mark.parametrize(
    "settings",
    [{"model.decoder": "lstm"}, {"units": "labels"}, {"units": "labels", "window": 0.5}],
    ids=["sentence decoder", "isolated", "spotting"],
)
def test_it_trains_with_every_head(run, tmp_path, settings):
    translator.register_encoder("mine", Mine)
    overrides = {"training.epochs": 1, "baselines.models": [], **settings}
    child = translator.train(GLOVE / "lab.yaml", out=tmp_path, overrides=overrides, init=run.model)
    assert read_model(child.model).summary()["encoder"] == "mine"
    assert np.isfinite(translator.load(child.model).log_probs(GLOVE / "t0.csv")).all()


class Returning(nn.Module):
    def __init__(self, change):
        super().__init__()
        self.change = change

    def forward(self, frames, lengths):
        return self.change(frames)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda width: "module", "must be a torch.nn.Module, not the str"),
        (lambda width: nn.LazyLinear(width), "lazy layers"),
        (lambda width: Returning(lambda frames: (frames, None)), "must be one tensor, not a tuple"),
        (lambda width: Returning(lambda frames: frames[:, ::2]), r"keep the shape \(batch, time, width\)"),
    ],
)
def test_a_module_that_breaks_the_contract_is_named(tmp_path, build, message):
    translator.register_encoder("mine", build)
    with pytest.raises(InputError, match=f"'mine'.*{message}"):
        translator.train(GLOVE / "lab.yaml", out=tmp_path, overrides=BRIEF)


@pytest.mark.parametrize(
    ("name", "build", "message"),
    [
        ("LSTM", Mine, "built in"),
        ("", Mine, "letters, digits"),
        (Mine, "mine", "`name` must be a string"),
        ("mine", Mine(4), "a function or a class"),
    ],
)
def test_a_wrong_registration_is_refused(name, build, message):
    with pytest.raises(InputError, match=message):
        translator.register_encoder(name, build)
