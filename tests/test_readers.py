"""What holds for every reader. The readers and their sound files are the fuzzer's."""

import gzip
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from nptdms import ChannelObject, TdmsWriter
from openpyxl import Workbook
from scipy.io import savemat

from translator import read

TARGETS = runpy.run_path(str(Path(__file__).parents[1] / "fuzz/targets.py"))["TARGETS"]
PIECES = st.sampled_from(
    [*map(str.encode, ',;\t\n"|-.09e:{[*&# '), b"", b"\0", b"\xff\xff", b"1e999", b"nan"]
)
EDITS = st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 3), PIECES), min_size=1, max_size=3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("readers")


@pytest.mark.parametrize("name", TARGETS)
def test_sound_files_are_read_and_empty_ones_refused(name, folder):
    target = TARGETS[name]
    assert all(target.reads(folder, content) for content in target.contents)
    assert not target.reads(folder, b"")


@pytest.mark.parametrize("name", TARGETS)
@given(choice=st.integers(0, 9), edits=EDITS)
def test_a_damaged_file_is_read_or_refused_cleanly(name, folder, choice, edits):
    contents = TARGETS[name].contents
    content = bytearray(contents[choice % len(contents)])
    for place, length, piece in edits:
        place %= len(content) + 1
        content[place : place + length] = piece
    assert TARGETS[name].reads(folder, bytes(content)) in (True, False)


def lines(values, separator):
    return "".join(separator.join(map(repr, row)) + "\n" for row in values.tolist())


def write_tdms(path, values):
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject("g", name, values[:, i].copy()) for i, name in enumerate("abc")])


def write_workbook(path, values):
    book = Workbook()
    for row in (list("abc"), *values.tolist()):
        book.active.append(row)
    book.save(path)


BVH = (
    "HIERARCHY\nROOT a {\nCHANNELS 3 Xrotation Yrotation Zrotation\n}\nMOTION\nFrames: 0\nFrame Time: 0.01\n"
)
LVM = "LabVIEW Measurement\nSeparator\tTab\nX_Value\ta\tb\tc\n"
WRITERS = {
    "a.bvh": lambda path, values: path.write_text(BVH + lines(values, " ")),
    "a.csv.gz": lambda path, values: path.write_bytes(gzip.compress(f"a,b,c\n{lines(values, ',')}".encode())),
    "a.lvm": lambda path, v: path.write_text(
        LVM + "".join(f"\t{row}" for row in lines(v, "\t").splitlines(True))
    ),
    "a.mat": lambda path, values: savemat(path, {"emg": values}),
    "a.npy": lambda path, values: np.save(path, values),
    "a.tdms": write_tdms,
    "a.xlsx": write_workbook,
}


@pytest.mark.parametrize("name", WRITERS)
@given(values=arrays(float, st.tuples(st.integers(3, 9), st.just(3)), elements=st.floats(-1e6, 1e6)))
def test_values_come_back(name, folder, values):
    WRITERS[name](folder / name, values)
    np.testing.assert_allclose(read(folder / name).values, values, rtol=1e-15, atol=1e-300)
