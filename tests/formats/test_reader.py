import gzip
import tracemalloc

import numpy as np
import pytest

from translator.errors import InputError
from translator.formats.reader import companion, is_recording, read, read_chunks, stem

HEADERS = {
    "take.bvh.gz": "HIERARCHY\nROOT a{CHANNELS 2 Xrotation Yrotation}MOTION\nFrames: 1\nFrame Time: 0.01\n",
    "take.txt.gz": "time a\n",
}


def long_file(folder, name, frames):
    rows = "".join(f"{frame / 100:.6f} {frame % 97:.20f}\n" for frame in range(frames))
    (folder / name).write_bytes(gzip.compress((HEADERS[name] + rows).encode(), 1))
    return folder / name


@pytest.mark.parametrize("name", HEADERS)
def test_chunks_follow_one_another_and_make_up_the_whole(tmp_path, name):
    path = long_file(tmp_path, name, 10_000)
    chunks, whole = list(read_chunks(path)), read(path)
    assert len(chunks) > 1
    assert {(chunk.channels, chunk.rate, chunk.source) for chunk in chunks} == {
        (whole.channels, 100, str(path))
    }
    assert [chunk.start for chunk in chunks] == [sum(map(len, chunks[:n])) / 100 for n in range(len(chunks))]
    np.testing.assert_array_equal(np.concatenate([chunk.values for chunk in chunks]), whole.values)
    np.testing.assert_array_equal(whole.values[:, -1], np.arange(10_000) % 97)


def test_a_late_warning_rides_on_the_last_chunk(tmp_path):
    chunks = list(read_chunks(long_file(tmp_path, "take.bvh.gz", 10_000)))
    assert [len(chunk.warnings) for chunk in chunks] == [0, 0, 1]


@pytest.mark.parametrize("name", HEADERS)
def test_memory_does_not_grow_with_the_length(tmp_path, name):
    peaks = []
    for frames in (30_000, 120_000):
        path = long_file(tmp_path, name, frames)
        tracemalloc.start()
        assert sum(map(len, read_chunks(path))) == frames
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("session.bvh.gz", "session"),
        ("S.BVH", "S"),
        ("a.emg.csv", "a.emg"),
        ("17", "17"),
        ("take.2", "take.2"),
    ],
)
def test_a_recording_is_known_by_its_name(name, expected):
    assert is_recording(name)
    assert stem(name) == expected


@pytest.mark.parametrize("name", ["model.safetensors", "notes.md", "._take.bvh", ".DS_Store", "all.tar.gz"])
def test_other_files_are_not_recordings(name):
    assert not is_recording(name)


def test_a_companion_is_found_beside_its_recording_unless_there_are_two(tmp_path):
    recording = tmp_path / "take[1].bvh.gz"
    assert companion(recording, "emg") is None
    (tmp_path / "take[1].emg.tsv.gz").touch()
    assert companion(recording, "emg") == tmp_path / "take[1].emg.tsv.gz"
    (tmp_path / "take[1].emg.csv").touch()
    with pytest.raises(InputError, match="several files could be its emg stream"):
        companion(recording, "emg")


@pytest.mark.parametrize(
    ("name", "message"), [("a.npz", "NumPy archives"), ("a.xls", "Excel"), ("a.wav", "binary data, not text")]
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, message):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(999))
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)


@pytest.mark.parametrize("name", ["a.log", "a.cap", "a.glove.gz"])
def test_text_is_read_whatever_its_extension(tmp_path, name):
    (tmp_path / name).write_text("1,2\n")
    assert read(tmp_path / name).values.tolist() == [[1, 2]]
