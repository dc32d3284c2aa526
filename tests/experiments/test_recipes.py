import copy
from pathlib import Path

import numpy as np
import pytest

from translator import InputError
from translator.experiments.recipes import as_yaml, disagreements, find_recipe, parse_overrides, read_recipe

THREE_KEYS = "manifest: data/m.csv\nstreams:\n  glove: {rate: 100}\nunits: words\n"


@pytest.fixture
def read(tmp_path):
    def read(text, *assignments):
        (tmp_path / "lab.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_recipe(tmp_path / "lab.yaml", parse_overrides(assignments))

    return read


def test_three_keys_are_enough_and_paths_start_from_the_recipe(read, tmp_path):
    recipe = read(THREE_KEYS)
    assert (recipe.manifest, recipe.streams["glove"].rate) == (tmp_path / "data/m.csv", 100)
    assert read(as_yaml(recipe)) == recipe


@pytest.mark.parametrize(
    "saved",
    [
        THREE_KEYS.replace("\n", "\r\n").encode("utf-8-sig"),
        THREE_KEYS.encode("utf-16"),
        THREE_KEYS.replace("  ", "\t"),
        THREE_KEYS.replace(" ", "\u00a0"),
        THREE_KEYS.replace("data/m", "data\\m"),
    ],
)
def test_a_recipe_reads_the_same_however_it_was_saved(read, saved):
    assert read(saved) == read(THREE_KEYS)


@pytest.mark.parametrize("streams", ["glove", "[glove]", "{glove: }", "{glove: {}}"])
def test_a_stream_needs_no_settings(read, streams):
    assert list(read(f"manifest: m.csv\nstreams: {streams}").streams) == ["glove"]


def test_extends_merges_and_null_takes_a_stream_away(read):
    recipe = read(
        "extends: asl40\nmodel: {width: 32}\nstreams: {emg: null}\nprotocol: loso", "protocol.always_train=s1"
    )
    assert (recipe.model.width, recipe.model.decoder, list(recipe.streams)) == (32, "lstm", ["motion"])
    assert (recipe.protocol.kind, recipe.protocol.always_train) == ("loso", ("s1",))


def test_overrides_are_typed_and_their_paths_start_from_the_working_folder(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    recipe = read(THREE_KEYS, "training.learning_rate=3e-4", "manifest=2024", "streams.glove.channels=[a, b]")
    assert (recipe.training.learning_rate, recipe.manifest) == (3e-4, tmp_path.parent / "2024")
    assert recipe.streams["glove"].channels == ("a", "b")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("modle: {}", "lab.yaml: unknown key 'modle'. Did you mean 'model'?"),
        ("training: {epoch: 3}", "unknown key 'training.epoch'. Did you mean 'epochs'?"),
        ("epochs: 3", "Did you mean 'training.epochs'?"),
        (
            "model: {encoder: gru}",
            "model.encoder: there is no encoder 'gru', only conv, lstm, transformer",
        ),
        ("training: {epochs: 0}\nseed: -1", "2 problems"),
        ("model: lstm", "model: expected a group of settings"),
        ("units: characters", "line 5: not valid YAML: 'units' is given twice"),
        ("seed: [1", "not valid YAML"),
        ("seed: !!python/name:os.getcwd", "not valid YAML"),
        ("extends: lab.yaml", "extends itself"),
        ("extends: asl4", "no such recipe. Did you mean 'asl40'?"),
    ],
)
def test_a_mistake_is_named(read, more, message):
    with pytest.raises(InputError) as error:
        read(THREE_KEYS + more)
    assert message in str(error.value)


def test_a_built_in_recipe_is_found_from_anywhere_by_either_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert find_recipe("asl40") == find_recipe("recipes/asl40.yaml")
    with pytest.raises(InputError, match="no such recipe"):
        find_recipe("mine/asl40.yaml")


def test_null_with_nothing_to_take_away_changes_nothing(read):
    assert read(THREE_KEYS, "model.width=null", "streams.emg=null") == read(THREE_KEYS)


def test_names_stay_as_typed(read):
    more = "protocol: {kind: loso, always_train: [001, 010, 1, 1.10, no, null, 2024-03-05], per_signer: no}"
    protocol = read(THREE_KEYS + more).protocol
    assert protocol.always_train == ("001", "010", "1", "1.10", "no", "null", "2024-03-05")
    assert protocol.per_signer is False
    assert parse_overrides(["protocol.always_train=001", "seed=010"]) == {
        "protocol.always_train": "001",
        "seed": 10,
    }


def test_a_recipe_reads_alike_however_it_was_typed(read):
    clean = "manifest: new/takes.csv\nstreams:\n  Rate: {channels: flex*, emg: false}\n"
    clean += "units: characters\ntraining:\n  learning_rate: 0.002\n"
    typed = '```yaml\nManifest: "new\\takes.csv"\nStreams:\n\tRate: {Channels: “flex*”, EMG: No}\n'
    typed += "units: Characters\ntraining:\n\tLearning rate: 0,002\n```\n"
    assert read(typed) == read(clean)


@pytest.mark.parametrize("parent", ["~nobody-of-this-name", "x" * 300, '"a\\\\b\\0"'])
def test_an_impossible_path_is_refused_like_any_other(read, parent):
    with pytest.raises(InputError, match=r"no such recipe|not a path"):
        read(f"extends: {parent}")


def test_numbers_and_switches_are_coerced_wherever_they_stand(read):
    recipe = read(
        "manifest: m.csv\nunits: Labels\nwindow: 0,30\nseed: 0x2A\n"
        "model: {encoder: LSTM, discriminant: off}\n"
        "streams: {t: &common {mains: 50, emg: Ch*}, n: {<<: *common, emg: yes}}\n"
        "labels: {rest: 0, names: {1: no, 1.5: 010, Rest: T}}\n"
        "tuning: {ranges: {training.learning_rate: [1e-3, 0.010], model.taper: [yes, false]}}\n"
        "ablations: {Names: {Seed: {protocol: LOSO, protocol.always_train: 01, streams.n.emg: No}}}",
        "labels.names.2=y",
    )
    assert (recipe.window.seconds, recipe.seed, recipe.model.encoder) == (0.3, 42, "lstm")
    assert [(stream.mains, stream.emg) for stream in recipe.streams.values()] == [(50, ("Ch*",)), (50, True)]
    assert recipe.labels.names == {"1": "no", "1.5": "010", "Rest": "T", "2": "y"}
    assert recipe.tuning.ranges == {"training.learning_rate": [0.001, 0.01], "model.taper": [True, False]}
    change = {"protocol": "loso", "protocol.always_train": "01", "streams.n.emg": False}
    assert recipe.ablations == {"Names": {"Seed": change}}
    assert read(as_yaml(recipe)) == recipe


def test_a_search_that_stored_its_choices_as_text_can_go_on(read):
    asked = read(THREE_KEYS + "tuning: {ranges: {training.learning_rate: [1e-3]}}")
    for stored, differing in (("1e-3", []), ("2e-3", ["tuning.ranges.training.learning_rate"])):
        begun = read(THREE_KEYS + f"tuning: {{ranges: {{training.learning_rate: ['{stored}']}}}}")
        assert disagreements(asked, begun, filled_in=False) == differing


def test_a_dict_is_a_recipe_with_paths_from_the_working_folder(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = {
        "manifest": Path("data/m.csv"),
        "streams": {"glove": {"rate": np.int64(100)}},
        "protocol": "loso",
    }
    before = copy.deepcopy(given)
    assert read_recipe(given) == read(THREE_KEYS + "protocol: loso")
    assert given == before
    child = read_recipe({"extends": "lab.yaml", "streams": ("ring",)}, {"seed": 3})
    assert (list(child.streams), child.protocol.kind, child.seed) == (["glove", "ring"], "loso", 3)
    with pytest.raises(InputError, match=r"^recipe: unknown key 'training.epoch'. Did you mean 'epochs'"):
        read_recipe(given | {"training": {"epoch": 3}})
