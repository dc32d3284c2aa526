import gzip
import subprocess
import sys

import numpy as np
import pytest

from translator.errors import InputError
from translator.formats.encoding import read_batches, read_text

TEXT = "id,text\n1,café “ok”\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_reads_alike_however_it_was_saved(tmp_path, encoding, ending, pack):
    path = tmp_path / "file"
    path.write_bytes(pack(TEXT.replace("\n", ending).encode(encoding)))
    assert read_text(path) == TEXT
    assert [batch.lines for batch in read_batches(path)] == [TEXT.splitlines()]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["سلام دنیا\nآبی\n", "你好，世界\n谢谢\n"])
def test_other_scripts_in_utf16_need_no_mark(tmp_path, text, encoding):
    (tmp_path / "file").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "file") == text


def test_a_line_added_by_another_editor_spoils_no_other(tmp_path):
    (tmp_path / "file").write_bytes("سلام\n".encode() + "café\n".encode("cp1252"))
    assert read_text(tmp_path / "file") == "سلام\ncafé\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_characters_and_line_ends_survive_block_boundaries(tmp_path, encoding):
    (tmp_path / "file").write_bytes(("é€\r\n" * 300_000).encode(encoding))
    numbered = [pair for batch in read_batches(tmp_path / "file") for pair in batch.numbered()]
    assert numbered == list(enumerate(["é€"] * 300_000, 1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"1,2\n" * 100)[:-12], "damaged or cut short"),
        (TEXT.encode("utf-16")[:-1], "damaged or cut short"),
        (b"1,2\n" * 1000 + bytes(512), "zero bytes"),
        (np.random.default_rng(0).bytes(4000), "binary"),
        (np.random.default_rng(0).integers(-20, 20, 4000).astype("<i2").tobytes(), "binary"),
        (b"PK\x03\x04rest", "zip archive"),
    ],
    ids=["gzip", "utf-16", "zeros", "noise", "int16", "zip"],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)


def test_reading_text_does_not_import_numpy():
    script = "import sys, translator.formats.encoding; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


@pytest.mark.parametrize("content", [b"hello\0", b"a\0b c\n", b"yes no\nthank\0you\n", "café\0s".encode()])
def test_a_stray_zero_does_not_make_a_short_file_utf16(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match="zero bytes"):
        read_text(tmp_path / "file")
