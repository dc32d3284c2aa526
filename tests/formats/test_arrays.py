import gzip
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy.io import savemat

from translator.errors import InputError
from translator.formats.loadmat import read_matrices
from translator.formats.reader import read, read_labels

VALUES = np.random.default_rng(0).integers(-99, 99, (5000, 3))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["i1", ">i2", "f4", "f8"])
def test_npy(tmp_path, dtype, order):
    np.save(tmp_path / "a.npy", VALUES.astype(dtype, order=order))
    (tmp_path / "a.npy.gz").write_bytes(gzip.compress((tmp_path / "a.npy").read_bytes(), 1))
    for name in ("a.npy", "a.npy.gz"):
        signal = read(tmp_path / name)
        np.testing.assert_array_equal(signal.values, VALUES)
        assert (signal.named, signal.rate, signal.warnings) == (False, None, ())
    assert read_labels(tmp_path / "a.npy", -1) == list(map(str, VALUES[:, 2]))


def test_npy_records_have_names_a_clock_and_labels(tmp_path):
    rows = [(0.0, 5, "rest"), (0.01, 7, "سلام"), (0.02, 6, "no")]
    np.save(tmp_path / "a.npy", np.array(rows, dtype=[("time", "f8"), ("flex", "i2"), ("label", "U8")]))
    signal = read(tmp_path / "a.npy")
    assert (signal.channels, signal.rate, signal.values.tolist()) == (("flex",), 100, [[5], [7], [6]])
    assert read_labels(tmp_path / "a.npy", "label") == ["rest", "سلام", "no"]


@pytest.mark.parametrize(("order", "ending"), [("<", "little"), (">", "big")])
@pytest.mark.parametrize("character", [0x110000, 0xD800])
def test_npy_text_that_is_no_unicode_is_refused(tmp_path, order, ending, character):
    np.save(path := tmp_path / "a.npy", np.array([(5, "ø")], dtype=[("flex", "i2"), ("label", f"{order}U1")]))
    assert read_labels(path, "label") == ["ø"]
    path.write_bytes(path.read_bytes()[:-4] + character.to_bytes(4, ending))
    with pytest.raises(InputError, match="'label' holds damaged text"):
        read_labels(path, "label")


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{"a": 1}]), "Python objects"),
        (np.zeros((2, 3, 4)), r"shape \(2, 3, 4\)"),
        (np.zeros(3, complex), "complex128"),
        (np.zeros((0, 3)), "empty"),
        (VALUES.T, "more than 4,096 channels"),
    ],
)
def test_npy_that_is_no_recording(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize("packed", [False, True])
def test_ninapro_layout(tmp_path, packed):
    labels = np.arange(5000)[:, None] // 1000
    variables = {"emg": VALUES.astype("f4"), "acc": VALUES[:, :2], "stimulus": labels, "subject": 1}
    variables |= {"restimulus": labels[:-1], "rerepetition": labels + 1, "frequency": 200, "sensor": "Myo"}
    savemat(tmp_path / "S1_E1_A1.mat", variables, do_compression=packed)
    signal = read(tmp_path / "S1_E1_A1.mat")
    assert (signal.channels, signal.rate) == (("emg1", "emg2", "emg3", "acc1", "acc2"), 200)
    np.testing.assert_array_equal(signal.values[:, :3], VALUES)
    assert read_labels(tmp_path / "S1_E1_A1.mat", "restimulus") == [*map(str, labels[:-1, 0]), ""]


def test_matlab_time_may_run_along_the_rows(tmp_path):
    savemat(tmp_path / "a.mat", {"t": np.arange(5000) / 50, "flex": VALUES.T, "gains": np.ones(3)})
    signal = read(tmp_path / "a.mat")
    np.testing.assert_array_equal(signal.values, VALUES)
    assert signal.rate == 50
    assert "gains" in signal.warnings[0]


@pytest.mark.parametrize("name", ["a.npy", "a.mat"])
@pytest.mark.parametrize("size", [0, 20, 9000])
def test_a_cut_array_is_refused(tmp_path, name, size):
    np.save(tmp_path / "a.npy", VALUES)
    savemat(tmp_path / "a.mat", {"emg": VALUES})
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:size])
    with pytest.raises(InputError, match=r"damaged|cut short"):
        read(tmp_path / name)


def test_a_matrix_that_crashes_scipy_is_refused_and_the_next_file_is_read(tmp_path):
    savemat(path := tmp_path / "a.mat", {"emg": np.ones((9, 2))})
    content = bytearray(path.read_bytes())
    content[176] = 0
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read(path)
    savemat(path, {"emg": np.ones((9, 2))})
    assert read(path).values.shape == (9, 2)


def test_a_matrix_past_the_limit_is_refused_before_it_is_loaded(tmp_path):
    savemat(path := tmp_path / "a.mat", {"emg": np.ones((9, 2))})
    content = path.read_bytes()
    path.write_bytes(content[:160] + (10**8).to_bytes(4, "little") + content[164:])
    with pytest.raises(InputError, match="more than 1 GB"):
        read(path)


def test_files_that_matlab_wrote_read_as_scipy_reads_them():
    samples = sorted((Path(scipy.io.__file__).parent / "matlab/tests/data").glob("test*_[5-7].[1-4]*_*.mat"))
    if not samples:
        pytest.skip("this scipy was installed without its test files")
    compared = 0
    for path in (path for path in samples if "hdf5" not in path.name):
        expected = scipy.io.loadmat(path)
        for name, matrix in read_matrices(path).items():
            np.testing.assert_array_equal(matrix, expected[name])
            compared += 1
    assert compared > 10
