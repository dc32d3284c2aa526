"""Bytes to text, however the file was saved: gzip, byte-order marks, UTF-16, Windows code page, line ends."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from translator.errors import InputError
from translator.formats import workbook
from translator.formats.compression import MAX_STREAMED, check_size, opened

MAX_LINE = 1_000_000  # characters in one line of a recording
MAX_TEXT = 64 << 20  # bytes of a manifest, a word list or a transcript
BATCH_LINES = 4096
CUT_NUMBER = "the file ends in a number with fewer digits than those above it. Was it cut short?"
_BATCH_CHARACTERS = 1 << 23
_BLOCK_BYTES = 1 << 18

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_ASCII_AND_ZERO = b"\0\t\r\n" + bytes(range(32, 127))
_WESTERN = ("àâçéèêëîïôùûüœ", "äöüßé", "áéíóúñü¿¡", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé")
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive, or a workbook not named .xlsx",
    b"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
    b"TDSm": "a TDMS file",
    b"\x89HDF": "an HDF5 file",
    b"%PDF-": "a PDF document",
    b"\xfd7zXZ": "an xz archive",
    b"\x1f\x8b": "gzipped twice",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f\uffff]")
# As on Windows, the five bytes that cp1252 leaves undefined stand for themselves.
_CP1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
_LAST_NUMBER = re.compile(r"\d(\.\d*)?$")
_UNDECODED = re.compile("[\udc80-\udcff]")


@dataclass(frozen=True)
class Batch:
    """Consecutive lines of a file, without their line ends."""

    first: int  # the number of the first line, from 1
    lines: list[str]
    unended: bool = False  # the file stops in the last of them, without a line end

    def numbered(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.lines, self.first)

    def after(self, count: int) -> Batch:
        return Batch(self.first + count, self.lines[count:], self.unended)

    def ends_inside_number(self) -> bool:
        """Shows only where the lines above all end in one number of decimals, as programs write them."""
        ends = [_LAST_NUMBER.search(line[-40:]) for line in self.lines[-20:]] if self.unended else []
        decimals = [len(end[1] or "") for end in ends if end]
        if len(ends) < 2 or not (ends[-1] and ends[-2]) or len(set(decimals[:-1])) > 1:
            return False
        # Among a few lines, 0.25 and 0.5 are likelier than a cut.
        return decimals[-1] < decimals[-2] and (len(decimals) > 10 or decimals[-2] > 4)


def read_text(path: str | os.PathLike[str], limit: int = MAX_TEXT, encoding: str | None = None) -> str:
    """A whole text file, with `\\n` for every line end. `encoding` overrules the detected one."""
    return repaired("".join(_blocks(Path(path), limit, encoding)))


def read_batches(
    path: str | os.PathLike[str], encoding: str | None = None, zeros: bool = False
) -> Iterator[Batch]:
    """A text file's lines, a few thousand at a time, in memory that does not grow with the file.

    `zeros` allows zero bytes, as a logger leaves them when it loses power. Those around a line are dropped.
    """
    first, size, unfinished = 1, 0, ""
    lines: list[str] = []
    for block in _blocks(Path(path), MAX_STREAMED, encoding, zeros):
        text = unfinished + block
        *whole, unfinished = text.split("\n")
        # A block is shorter than the limit, so only a line that began in an earlier one can pass it.
        if len(whole[0] if whole else unfinished) > MAX_LINE:
            cause = f"the line is longer than {MAX_LINE:,} characters. A recording has one frame a line."
            raise InputError.at(path, cause, first + len(lines))
        lines += whole if text.isascii() and "\0" not in text else map(repaired, whole)
        size += len(block)
        while len(lines) >= BATCH_LINES or (lines and size > _BATCH_CHARACTERS):
            batch, lines, size = Batch(first, lines[:BATCH_LINES]), lines[BATCH_LINES:], 0
            first += len(batch.lines)
            yield batch
    if unfinished := repaired(unfinished):
        lines.append(unfinished)
    if lines:
        yield Batch(first, lines, unended=bool(unfinished))


def detected_encoding(path: Path, blocks: int | None = None) -> str:
    """The encoding in which a file is read without a setting, judged by its first `blocks` or by all."""
    if any(
        map(
            _UNDECODED.search,
            islice(_blocks(path, MAX_STREAMED if blocks else MAX_TEXT, None, zeros=True), blocks),
        )
    ):
        return "cp1252"
    return _detect_encoding(path, next(_bytes(path, MAX_STREAMED), b"")[:2048])


def looks_western(text: str) -> bool:
    """Whether text that was read as Windows-1252 has the letters of one language that it is meant for."""
    others = set(re.sub("[\0-\x7f‘’‚“”„«»–—…€°µ\xa0]", "", text).lower())
    return any(others <= set(letters) for letters in _WESTERN) and not re.search("[À-ÿ]{3}", text)


def is_text(path: Path) -> bool:
    try:
        return bool(detected_encoding(path, 1))
    except InputError:
        return False


def _blocks(path: Path, limit: int, encoding: str | None, zeros: bool = False) -> Iterator[str]:
    """The text piece by piece. Bytes that are not UTF-8 are left as surrogates for `repaired`."""
    pieces = _bytes(path, limit)
    head = next(pieces, b"")
    detected = "" if encoding else _detect_encoding(path, head[:2048])
    encoding = encoding or detected
    errors = "surrogateescape" if detected == "utf-8" else "strict"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
    try:
        for piece in chain([head], pieces):
            block = decoder.decode(piece)
            if "\0" in block and not zeros:
                raise InputError.at(path, "the text contains zero bytes. Was the recording interrupted?")
            yield re.sub("\0+", "\0", block) if "\0" in block else block
        yield decoder.decode(b"", final=True)
    except UnicodeError:
        cause = f"the {encoding.upper()} text is damaged or cut short. Save it again as UTF-8."
        raise InputError.at(path, cause) from None


def _bytes(path: Path, limit: int) -> Iterator[bytes]:
    size = 0
    for piece in _pieces(path, limit):
        size += len(piece)
        check_size(path, size, limit)  # a pipe or a workbook shows its size only now
        yield piece


def _pieces(path: Path, limit: int) -> Iterator[bytes]:
    with opened(path, limit) as file:
        piece = file.read(_BLOCK_BYTES)
        if piece.startswith(b"PK") and path.name.lower().removesuffix(".gz").endswith(workbook.EXTENSIONS):
            for line in map(str.encode, workbook.sheet_lines(path)):
                yield from (line[at : at + _BLOCK_BYTES] for at in range(0, len(line), _BLOCK_BYTES))
            return
        while piece:
            yield piece
            piece = file.read(_BLOCK_BYTES)


def _detect_encoding(path: Path, head: bytes) -> str:
    """`utf-8` also stands for Windows-1252, as the first byte that shows which may come late in a file."""
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            cause = f"this is {kind}, not text. Unpack it, or save it as CSV or plain text."
            raise InputError.at(path, cause)
    # Without zero bytes in its line ends, a text is not UTF-16. Short ones would be detected as Chinese.
    encoding, zeros, lines = "utf-8", head.replace(bytes(4), b"").count(0), len(head.splitlines())
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or (
        zeros > max(1, lines / 2) and (zeros > len(head) / 4 or head.translate(None, _ASCII_AND_ZERO))
    ):
        from charset_normalizer import from_bytes

        # The sample may end in the middle of a character.
        samples = (head[: len(head) // 2 * 2 - cut] for cut in (0, 2))
        matches = (from_bytes(sample, cp_isolation=_ENCODINGS, threshold=10).best() for sample in samples)
        match = next(filter(None, matches), None)
        encoding = match.encoding.replace("_", "-") if match else encoding
    text = re.sub("\0{8,}|(?<=\n)\0|\0(?=\r?\n)", "", head.decode(encoding, "replace"))
    if len(_CONTROL.findall(text)) > len(text) / 50 + 1:
        raise InputError.at(path, "this is binary data, not text. Export it as CSV or plain text.")
    return encoding


def repaired(text: str) -> str:
    """Reads the lines that are not UTF-8 as cp1252, and drops byte-order and DOS end-of-file marks."""
    if not text.isascii():
        text = text.replace("\ufeff", "")
        if _UNDECODED.search(text):
            text = "\n".join(
                _as_cp1252(line) if _UNDECODED.search(line) else line for line in text.split("\n")
            )
    return text.strip("\0").removesuffix("\x1a")


def _as_cp1252(line: str) -> str:
    return line.encode("utf-8", "surrogateescape").decode("latin-1").translate(_CP1252)
