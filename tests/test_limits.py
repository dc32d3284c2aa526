import gzip
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

from translator.corpora.manifest.reader import read_manifest
from translator.corpora.transcripts import parse_lines
from translator.errors import InputError
from translator.experiments.recipes import read_recipe
from translator.formats import reader
from translator.formats.encoding import read_batches, read_text
from translator.modelfile import ModelFile, read_model, write_model
from translator.text.lexicon import parse_hotwords

ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


def packed(unit):
    """400 MB."""
    return lambda path: path.write_bytes(gzip.compress(unit * ((4 << 20) // len(unit))) * 100)


def sparse(size):
    def write(path):
        with path.open("wb") as file:
            file.truncate(size)

    return write


def text(content):
    return lambda path: path.write_text(content)


def workbook(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.infolist()[0].file_size = 1 << 30


def array(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": True, "shape": (10**12, 2)}
        )


@pytest.mark.parametrize(
    ("name", "write", "read", "message"),
    [
        (
            "a.csv.gz",
            packed(str(list(range(400))).encode() + b"\n"),
            lambda p: sum(1 for _ in read_batches(p)),
            "100 times",
        ),
        ("a.tdms.gz", packed(b"\0"), reader.read, "500 times"),
        ("a.txt.gz", packed(b"\n"), read_text, "500 times"),
        ("a.mat", sparse((1 << 30) + 1), reader.read, "more than 1 GB"),
        ("a.csv", sparse((64 << 20) + 1), read_manifest, "more than 64 MB"),
        ("a.npy", array, reader.read, "more than 1 GB"),
        ("a.xlsx", workbook, read_manifest, "more than 256 MB"),
        ("a.csv", text("text," + ",".join(map(str, range(5000)))), read_manifest, "1,000 columns"),
        ("a.yaml", sparse((1 << 20) + 1), read_recipe, "more than 1 MB"),
        ("a.yaml", text(ALIASES), read_recipe, "more than 20,000 values"),
        ("a.yaml", text("a: &a [*a]"), read_recipe, "32 deep"),
        ("a.yaml", text("a: " + "[" * 100_000), read_recipe, "32 deep"),
        ("a.txt", text("you " * 100), lambda p: parse_hotwords(read_text(p)), "200 characters"),
        ("a.txt", text("you " * 260_000), lambda p: parse_lines("", read_text(p)), "1,000,000 characters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_input_past_a_limit_is_refused_in_little_memory(tmp_path, name, write, read, message):
    write(tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 64 << 20
    finally:
        tracemalloc.stop()


def test_a_recording_too_long_to_hold_is_still_read_in_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "MAX_VALUES", 5000)
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=9000))
    assert sum(map(len, reader.read_chunks(tmp_path / "a.npy"))) == 9000
    with pytest.raises(InputError, match=r"more than 5,000 values.*`start` and `end`"):
        reader.read(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("network", "tokens", 10**9),
        ("network", "dilations", [1, 10**9]),
        ("network", "lookahead", -1),
        ("features", "frame_rate", 1e-9),
        ("endpoints", "margin", 10**9),
    ],
)
def test_a_size_in_a_models_header_is_checked(tmp_path, part, key, value):
    model = read_model(Path(__file__).parent / "stored/format1/suit.safetensors")
    write_model(
        tmp_path / "m", ModelFile(model.weights, {**model.parts, part: model.parts[part] | {key: value}})
    )
    with pytest.raises(InputError, match=rf"damaged: {part}\.{key} is .*, outside"):
        read_model(tmp_path / "m")
