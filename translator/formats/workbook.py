"""An Excel workbook's sheet as tab-separated text, so that every reader of text takes workbooks too."""

from __future__ import annotations

import datetime
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from translator.errors import InputError, located, some
from translator.formats.compression import check_size, opened_on_disk

_log = logging.getLogger(__name__)

EXTENSIONS = (".xlsx", ".xlsm")
MAX_WORKBOOK = 256 << 20  # bytes, unpacked
MAX_CELLS = 10_000_000
_MOST_ROWS = 1 << 20  # Excel's own limit
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_NEEDS_QUOTES = re.compile(r'[\t\n]|^ *"')


def sheet_lines(path: Path) -> Iterator[str]:
    """A line for each row of the first visible sheet that has a table, with its line end."""
    with opened_on_disk(path, MAX_WORKBOOK) as file:
        try:
            rows = _rows(path, file)
            while True:
                with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                    lines = ["\t".join(map(_quoted, row)) + "\n" for row in islice(rows, 256)]
                if not lines:
                    return
                yield from lines
        except InputError:
            raise
        except Exception:  # openpyxl has no one error for a damaged file
            cause = "not an Excel workbook, or a damaged or locked one. Save it again, or as CSV."
            raise InputError.at(path, cause) from None


def _rows(path: Path, file: BinaryIO) -> Iterator[list[str]]:
    from openpyxl import load_workbook

    archive = zipfile.ZipFile(file)
    check_size(path, sum(member.file_size for member in archive.infolist()), MAX_WORKBOOK)
    with closing(load_workbook(file, read_only=True, keep_links=False)) as book:
        sheet = _chosen_sheet(path, book)
        merged = _merged_cells(archive, sheet)
        results = enumerate(_results(file, sheet.title), 1)
        above: dict[int, tuple[int, str]] = {}  # by column: the last row of a merged cell, and its text
        width = count = 0
        for number, row in enumerate(_cells(sheet), 1):
            count += max(len(row), width)
            if count > MAX_CELLS or number > _MOST_ROWS:
                raise InputError.at(path, f"more than {MAX_CELLS:,} cells. Save the sheet as CSV.")
            if any(cell.data_type == "f" for cell in row):
                row = _computed(path, number, row, next(found for n, found in results if n == number))
            texts = list(map(_text, row))
            while texts and not texts[-1]:
                texts.pop()
            width = max(width, len(texts))
            texts += [""] * (width - len(texts))
            above |= {i: (last, texts[i]) for i, last in merged.get(number, ()) if i < width}
            yield [above[i][1] if above.get(i, (0,))[0] >= number else text for i, text in enumerate(texts)]


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    yield from sheet.iter_rows()


def _chosen_sheet(path: Path, book: Any) -> Any:
    """A sheet of notes often comes first, so one with several columns is preferred."""

    def width(sheet: Any) -> int:
        return max((sum(c.value is not None for c in row) for row in islice(_cells(sheet), 50)), default=0)

    widths = {sheet: width(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    chosen = max(widths, key=lambda sheet: min(widths[sheet], 2))
    if others := [f"'{sheet.title}'" for sheet in widths if widths[sheet] and sheet is not chosen]:
        _warn_once(located(path, f"only the sheet '{chosen.title}' is read, not {some(others)}."))
    return chosen


@cache
def _warn_once(message: str) -> None:
    _log.warning("%s", message)


def _merged_cells(archive: zipfile.ZipFile, sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """By first row, each one's column and last row. openpyxl lists them only if it loads all cells."""
    from openpyxl.utils import column_index_from_string

    merged: dict[int, list[tuple[int, int]]] = {}
    for column, first, last in _MERGED.findall(archive.read(sheet._worksheet_path)):
        merged.setdefault(int(first), []).append((column_index_from_string(column.decode()) - 1, int(last)))
    return merged


def _results(file: BinaryIO, title: str) -> Iterator[tuple[Any, ...]]:
    """The rows with their formulas' saved results. The workbook is opened again only if there are any."""
    from openpyxl import load_workbook

    yield from _cells(load_workbook(file, read_only=True, keep_links=False, data_only=True)[title])


def _computed(path: Path, number: int, row: tuple[Any, ...], results: tuple[Any, ...]) -> tuple[Any, ...]:
    for cell, result in zip(row, results, strict=True):
        if cell.data_type == "f" and result.value is None and result.data_type == "n":
            cause = f"the formula in {cell.coordinate} has no saved result."
            advice = "Open and save the workbook in a spreadsheet, or format the cell as text."
            raise InputError.at(path, f"{cause} {advice}", number)
    return results


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and abs(value) < 1e15 and value == int(value):
        digits = cell.number_format  # `000` shows signer 1 as 001
        return f"{int(value):0{len(digits)}}" if set(digits) == {"0"} else str(int(value))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes) // 60}:{int(minutes) % 60:02}:{seconds:06.3f}"
    return "" if value is None else str(value).replace("\r\n", "\n").replace("\r", "\n")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
