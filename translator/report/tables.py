"""Tables as CSV, Markdown and LaTeX. In each, a cell's text is only ever text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from translator.report.cells import cell_text, full_caption, numeric_columns
from translator.report.contents import Cell, Report, Table
from translator.report.latex import as_latex
from translator.report.rate_tables import all_tables
from translator.report.scored import score_report
from translator.storage import write_text

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?%?")
# Also after a semicolon, at which spreadsheets in many countries split a line.
_FORMULA_START = re.compile(r"(^|;)(?=[\s\"]*[-=+@＝＋－＠])")
_MARKDOWN_MARK = re.compile(r"[\\`*_\[\]<>|&~$^@{}]|:(?=\S)|(?<=www)\.", re.IGNORECASE)


def write_tables(folder: Path, report: Report) -> list[Path]:
    """Writes each table as NAME.csv, NAME.md and NAME.tex, and returns the paths."""
    files = {
        folder / f"{table.name}.{extension}": render(table, extension)
        for table in all_tables(score_report(report))
        for extension in FORMATS
    }
    for path, text in files.items():
        write_text(path, text)
    return list(files)


def render(table: Table, form: str) -> str:
    """`form` is an extension: `csv`, `md` or `tex`."""
    return FORMATS[form][1](table)


def as_csv(table: Table) -> str:
    records = [table.header, *table.rows]
    if table.simulated:  # there is no caption to say so
        records = [[*table.header, "Data"], *([*row, "simulated"] for row in table.rows)]
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(_csv_cell, record) for record in records)
    text = out.getvalue()
    return text if text.isascii() else "\ufeff" + text  # without the mark, Excel garbles UTF-8


def as_markdown(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    lines = [
        line(map(_markdown_cell, table.header)),
        line("---:" if figures else "---" for figures in numeric_columns(table)),
        *(line(map(_markdown_cell, row)) for row in table.rows),
    ]
    caption = _markdown_cell(full_caption(table))
    return "\n".join([*lines, "", f"Table: {caption}"] if caption else lines) + "\n"


def as_text(table: Table) -> str:
    """For a terminal, without the caption."""
    rows = [list(map(cell_text, row)) for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if numeric else str.ljust for numeric in numeric_columns(table)]
    lines = (
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


FORMATS: dict[str, tuple[str, Callable[[Table], str]]] = {
    "csv": ("CSV", as_csv),
    "md": ("Markdown", as_markdown),
    "tex": ("LaTeX", as_latex),
}


def _csv_cell(cell: Cell) -> str:
    text = cell_text(cell, undefined="")
    return text if _NUMBER.fullmatch(text) else _FORMULA_START.sub(r"\1'", text)


def _markdown_cell(cell: Cell) -> str:
    return _MARKDOWN_MARK.sub(lambda mark: f"\\{mark[0]}", cell_text(cell))
