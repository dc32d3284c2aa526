"""Every reader, with valid files to start from. It must read any bytes, or refuse them with an InputError."""

from __future__ import annotations

import io
import logging
import struct
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nptdms import ChannelObject, TdmsWriter
from openpyxl import Workbook
from scipy.io import savemat

from translator.corpora.checks.survey import Survey
from translator.corpora.manifest.reader import is_manifest, read_manifest
from translator.corpora.transcripts import pair, parse_lines
from translator.errors import InputError
from translator.experiments.recipes import as_yaml, read_recipe
from translator.formats.encoding import read_text
from translator.formats.reader import read, read_labels, read_signs
from translator.live.sources.lines import LineDecoder
from translator.modelfile import ModelFile, read_model, write_model
from translator.text.arpa import format_arpa, parse_arpa
from translator.text.lexicon import parse_hotwords, parse_lexicon
from translator.text.ngram import estimate

_VALUES = np.arange(24.0).reshape(8, 3) % 7
_SHEET = "xl/worksheets/sheet1.xml"


@dataclass(frozen=True)
class Target:
    file: str
    check: Callable[[Path], object]
    seeds: tuple[str | bytes, ...]
    packed: Callable[[bytes], bytes] = bytes  # from the bytes that are changed to those of the file

    @property
    def contents(self) -> list[bytes]:
        return [seed.encode() if isinstance(seed, str) else seed for seed in self.seeds]

    def reads(self, folder: Path, content: bytes) -> bool:
        """False for a refusal, which must name the file or one that it refers to."""
        (folder / self.file).write_bytes(self.packed(content))
        logging.disable()
        try:
            self.check(folder / self.file)
        except InputError as error:
            assert ": " in str(error), error
            return False
        finally:
            logging.disable(logging.NOTSET)
        return True


def _recording(path: Path) -> None:
    is_manifest(path)
    signal = read(path)
    assert len(signal) and len(set(signal.channels)) == len(signal.channels) > 0
    assert not np.isinf(signal.values).any()
    Survey([signal]).sensors.warnings()
    assert sum(map(len, read_signs(path))) == len(signal)
    with suppress(InputError):
        assert len(read_labels(path, -1)) == len(signal)


def _manifest(path: Path) -> None:
    is_manifest(path)
    rows = read_manifest(path, check_files=False).utterances
    assert len({row.id for row in rows}) == len(rows) > 0


def _recipe(path: Path) -> None:
    recipe = read_recipe(path)
    path.write_text(as_yaml(recipe), "utf-8")
    assert read_recipe(path).streams == recipe.streams


def _words(path: Path) -> None:
    for parse in (parse_lexicon, parse_hotwords):
        assert all(parse(read_text(path), str(path)))


def _arpa(path: Path) -> None:
    assert all(np.isfinite(list(parse_arpa(read_text(path), str(path)).probabilities.values())))


def _transcript(path: Path) -> None:
    side = parse_lines(str(path), read_text(path))
    assert all(one == other for one, other in pair(side, side))


def _saved(write: Callable[[io.BytesIO], object]) -> bytes:
    write(file := io.BytesIO())
    return file.getvalue()


def _tdms(file: io.BytesIO) -> None:
    with TdmsWriter(file) as writer:
        for _ in range(2):
            emg = ChannelObject("g", "emg", _VALUES[:, 0], {"wf_increment": 0.001})
            writer.write_segment([emg, ChannelObject("g", "label", ["no"] * 8)])


def xdf(*streams: tuple) -> bytes:
    """Each stream is its name, type, channels, rate, times, values, and the offset of its clock."""

    def chunk(tag: int, content: bytes) -> bytes:
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, channels, rate, times, values, offset) in enumerate(streams, 1):
        labels = "".join(f"<channel><label>{channel}</label></channel>" for channel in channels)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{values.shape[1]}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>double64</channel_format>"
            f"<desc><channels>{labels}</channels></desc></info>"
        )
        samples = b"".join(b"\x08" + row.astype("<f8").tobytes() for row in np.column_stack([times, values]))
        content += chunk(2, struct.pack("<I", number) + header.encode())
        content += chunk(3, struct.pack("<IBI", number, 4, len(times)) + samples)
        content += b"".join(chunk(4, struct.pack("<Idd", number, time, offset)) for time in times[[0, -1]])
    return content


def _device(path: Path) -> None:
    content, decoder = path.read_bytes(), LineDecoder("glove", midstream=True)
    found = [each for at in range(0, len(content), 50) for each in decoder.push(content[at : at + 50])]
    if not [*found, *decoder.flush()]:
        raise InputError.at(path, "no frames.")


def _workbook_parts() -> dict[str, bytes]:
    book = Workbook()
    for row in (["id", "text", "glove", "start"], [1, "yes", "a.csv", 0.5], [2, None, "b.csv", 3]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    archive = zipfile.ZipFile(io.BytesIO(_saved(book.save)))
    return {name: archive.read(name) for name in archive.namelist() if not name.startswith("docProps")}


def _workbook(sheet: bytes) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in (_PARTS | {_SHEET: sheet}).items():
            archive.writestr(name, content)
    return file.getvalue()


def _model() -> bytes:
    stream = {"name": "a", "rate": 1, "optional": False, "joints": [], "columns": ["x"], "features": ["x"]}
    parts = {
        "recipe": {"units": "words", "streams": {"a": {}}, "model": {"encoder": "conv", "decoder": "ctc"}},
        "features": {
            "frame_rate": 10,
            "streams": [{**stream, "layout": ["x"], "operations": [{"columns": [0]}]}],
        },
        "network": {"tokens": 3, "dilations": [1]},
    }
    with tempfile.TemporaryDirectory() as folder:
        write_model(
            Path(folder, "m"), ModelFile({"w": np.ones(2)}, parts | {"tokenizer": {}, "provenance": {}})
        )
        return Path(folder, "m").read_bytes()


_PARTS = _workbook_parts()
_TABLES = (
    "time_s,a,b,label\n0.00,1.5,2,no\n0.01,,3e2,no\n0.02,-4,NaN,yes\n",
    'Take 1\nTime (ms);"a";b\nms;V;V\n10;1,5;1.234,5\n;;\n20;2,5;7\n# end\n',
    "2024-03-05 10:00:00.010 1 2\n2024-03-05 10:00:00.020 3 4\n;\n",
    "1,2,3|0,0,0,0\n4,5,6|7,8,9\nEND|\n1,2,3|4,5,6\n",
    "a\tb\n1\t2\n".encode("utf-16"),
    "% Sample Rate = 50 Hz\nt (s),a,t (s),b\n,50 Hz,,50 Hz\n0,1,0,2\n0.02,3,0.02,4\n0.1,5,0.1,6\n",
)
_LINES = (
    "Starting...\n" + "".join(f"[10:15:00.{20 * n:03}] <{n % 7},{n % 5}mV>\n" for n in range(24) if n != 9),
    "FLEX:500,567 | ACC:0.5\nFLEX:511,573 | ACC:0.6\nFLEX:523,577 | ACC:nan\n",
    "".join(f'{{"t": {20 * n}, "flex": [5, {n % 3}], "acc": {{"x": 0.5}}}}\n' for n in range(4)),
)
_JSON = ('{"fs": 50, "t": [0, 20, 40], "acc": {"x": [[1, 2], [3, 4], [5, null]]}}', '[{"a": 1}, {"a": 2}]')
_BVH = (
    "HIERARCHY\nROOT a\n{\nOFFSET 0 0 0\nCHANNELS 2 Yrotation Xposition\nEnd Site\n{\nOFFSET 0 1 0\n}\n}\n"
    "MOTION\nFrames: 2\nFrame Time: 0.016667\n1e-05 .5\n3 4\n"
)
_LVM = (
    "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\n\t\nSamples\t2\t2\n"
    "X_Dimension\tTime\tTime\nDelta_X\t0,001\t0,001\n***End_of_Header***\nX_Value\ta\tb\tComment\n"
    "0,000\t1,5\t2\tok\n0,001\t\t3\n"
)
_RECORDS = np.array([(0.0, 1, "no"), (0.1, 2, "yes")], [("time", "f8"), ("a", "i2"), ("label", "U3")])
_MANIFESTS = (
    'Title\nid,Signer,text,glove,start,end,glove_offset,hand\na,001,"no, thanks",~/a.csv,0,00:00:01.5,-1,l\n',
    '{"id": 1, "text": ["a", "b"], "glove": "s\\\\a.csv", "split": "dev", "end": 1e3}\n',
)
_RECIPES = (
    "manifest: m.csv\nstreams:\n  glove: &g {rate: 62.5, channels: [a*, 001]}\n  emg: {<<: *g}\n",
    "extends: toy\nprotocol: loso\nmodel: {width: 32}\nablations:\n  size: {small: {model.width: 8}}\n",
)
_NINAPRO = {"emg": _VALUES, "restimulus": _VALUES[:, :1], "frequency": 200}

TARGETS = {
    "table": Target("take.csv", _recording, _TABLES),
    "lines": Target("take.log", _recording, _LINES),
    "device": Target("take.log", _device, _LINES),
    "json": Target("take.json", _recording, _JSON),
    "xdf": Target("take.xdf", _recording, (xdf(("g", "EMG", "abc", 50, np.arange(8) / 50, _VALUES, 1)),)),
    "bvh": Target("take.bvh", _recording, (_BVH,)),
    "lvm": Target("take.lvm", _recording, (_LVM,)),
    "tdms": Target("take.tdms", _recording, (_saved(_tdms),)),
    "npy": Target(
        "take.npy", _recording, tuple(_saved(lambda f, a=a: np.save(f, a)) for a in (_VALUES, _RECORDS))
    ),
    "mat": Target("take.mat", _recording, (_saved(lambda file: savemat(file, _NINAPRO)),)),
    "xlsx": Target("manifest.xlsx", _manifest, (_PARTS[_SHEET],), _workbook),
    "manifest": Target("manifest.csv", _manifest, _MANIFESTS),
    "recipe": Target("recipe.yaml", _recipe, _RECIPES),
    "words": Target("words.txt", _words, ("Words:\ncat c a t |\nI'm\t2,5\n1. Anna Smith :2\n# end\n",)),
    "arpa": Target("lm.arpa", _arpa, (format_arpa(estimate([["a", "b"], ["b"]], 2)),)),
    "transcript": Target("text.tsv", _transcript, ('a\tno\nb\t"x, y"\nc\t\n', "are you deaf?\n\nno\n")),
    "model": Target("model.safetensors", lambda path: read_model(path).summary(), (_model(),)),
}
