"""Tables as CSV, Markdown and LaTeX. In each, a cell's text is only ever text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from translator.report.cells import cell_text, full_caption, numeric_columns
from translator.report.contents import Cell, Report, Table
from translator.report.rate_tables import all_tables
from translator.report.scored import score_report
from translator.storage import write_text

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?%?")
# Also after a semicolon, at which spreadsheets in many countries split a line.
_FORMULA_START = re.compile(r"(^|;)(?=[\s\"]*[-=+@＝＋－＠])")
_MARKDOWN_MARK = re.compile(r"[\\`*_\[\]<>|&~$^@{}]|:(?=\S)|(?<=www)\.", re.IGNORECASE)
_LATEX_MARKS = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # or they would be read as options of the row break before
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"}
    | {'"': r"\textquotedbl{}", "␣": r"\textvisiblespace{}"}
)
_LATEX_LIGATURE = re.compile(r"([-',])(?=\1)")
_LATEX_PAGE = 40  # rows that fit one page
_LATEX_WIDE = 6  # columns that fit a page at the normal size
_LATEX_WRAP = 24  # characters; a column with longer text wraps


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


def as_latex(table: Table) -> str:
    def line(cells: Sequence[Cell]) -> str:
        return " & ".join(map(_latex_cell, cells)) + r" \\"

    columns = "".join(_latex_columns(table))
    caption = rf"\caption{{{_latex_cell(full_caption(table))}}}"
    size = [r"\footnotesize\setlength{\tabcolsep}{2.5pt}"] if len(table.header) > _LATEX_WIDE else []
    head, body = [r"\toprule", line(table.header), r"\midrule"], [*map(line, table.rows), r"\bottomrule"]
    if len(table.rows) > _LATEX_PAGE:
        packages = "booktabs,longtable"
        opening = [r"\begingroup", *size, rf"\begin{{longtable}}{{{columns}}}", rf"{caption} \\"]
        lines = [*opening, *head, r"\endfirsthead", *head, r"\endhead", *body, r"\end{longtable}\endgroup"]
    else:
        packages = "booktabs"
        opening = [r"\begin{table}", r"\centering", caption, *size, rf"\begin{{tabular}}{{{columns}}}"]
        lines = [*opening, *head, *body, r"\end{tabular}", r"\end{table}"]
    return "\n".join([rf"% \usepackage[T1]{{fontenc}} \usepackage{{{packages}}}", *lines, ""])


def _latex_columns(table: Table) -> Iterator[str]:
    for column, figures in enumerate(numeric_columns(table)):
        long = any(len(cell_text(row[column])) > _LATEX_WRAP for row in table.rows)
        yield "r" if figures else r"p{0.3\linewidth}" if long else "l"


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


def _latex_cell(cell: Cell) -> str:
    return _LATEX_LIGATURE.sub(lambda mark: f"{mark[0]}{{}}", cell_text(cell).translate(_LATEX_MARKS))
