"""Tables on the page."""

from __future__ import annotations

import base64
import math
from collections.abc import Iterable, Sequence

from translator.report.cells import cell_text, full_caption, numeric_columns
from translator.report.charts import interval_chart
from translator.report.contents import Cell, Table
from translator.report.markup import Markup, isolated, joined, tag
from translator.report.tables import FORMATS, render
from translator.report.wording import counted

_MAX_ROWS = 500  # on the page; the downloads have them all
_SHORT_TEXT = 16  # characters; on a phone, a longer text gets a line of its own
_PHONE_COLUMNS = 4  # that fit side by side
_PRINTED_COLUMNS = 42  # of a matrix, that fit a page at full size
_FEW = 3  # rows that are not worth a fold


def table_view(table: Table, first: int = 40, forms: Iterable[str] = tuple(FORMATS)) -> Markup:
    """The first rows, then more behind a fold. Nothing, for a table without rows."""
    if not table.rows:
        return Markup()
    classes = [_column_class(table, column, numeric) for column, numeric in enumerate(numeric_columns(table))]
    kind = "sentences" if "sentence" in classes and len(classes) > _PHONE_COLUMNS else None

    def grid(rows: Sequence[Sequence[Cell]]) -> Markup:
        head = _line("th", table.header, classes)
        body = (_line("td", row, classes) for row in rows)
        return _scrolling(tag("table", tag("thead", head), tag("tbody", *body), class_=kind))

    if len(table.rows) <= first + _FEW:
        first += _FEW
    parts = [grid(table.rows[:first])]
    if more := table.rows[first:_MAX_ROWS]:
        parts.append(tag("details", tag("summary", counted(len(more), "more row")), grid(more)))
    if len(table.rows) > _MAX_ROWS:
        parts.append(tag("p", f"The downloads have all {len(table.rows):,} rows.", class_="note"))
    return _captioned(table, parts, forms)


def _column_class(table: Table, column: int, numeric: bool) -> str | None:
    if numeric:
        return "figure"
    texts = (cell_text(row[column]) for row in table.rows[:_MAX_ROWS])
    return "sentence" if any(len(text) > _SHORT_TEXT for text in texts) else None


def ranked_view(table: Table, heading: str) -> Markup:
    """The table under a bar chart of one of its columns."""
    return joined([interval_chart(table, heading), table_view(table)])


def matrix_view(table: Table) -> Markup:
    """A confusion matrix, its errors shaded by their count."""
    if not table.rows:
        return Markup()
    counts = [[int(cell or 0) for cell in row[1:]] for row in table.rows]
    most = max(count for i, row in enumerate(counts) for j, count in enumerate(row) if i != j)

    zoom = f"--print-zoom:{min(1, _PRINTED_COLUMNS / len(table.header)):.2f}"
    upright = max(map(len, table.header[1:-1]), default=0) == 1
    labels = (_matrix_label(name, upright) for name in table.header[1:])
    body = (_matrix_row(str(table.rows[i][0]), row, i, most) for i, row in enumerate(counts))
    matrix = tag("table", tag("thead", tag("tr", tag("td"), *labels)), tag("tbody", *body), class_="matrix")
    return _captioned(table, [tag("div", matrix, class_="scroll pinned", style=zoom, tabindex=0)])


def _matrix_label(name: str, upright: bool) -> Markup:
    return tag("th", tag("span", isolated(name), class_=None if upright and len(name) == 1 else "turned"))


def _matrix_row(name: str, counts: Sequence[int], diagonal: int, most_errors: int) -> Markup:
    cells = []
    for column, count in enumerate(counts):
        if not count or column == diagonal:
            cells.append(tag("td", str(count or ""), class_="right" if count else None))
        else:
            heat = 12 + 48 * math.sqrt(count / most_errors)
            cells.append(tag("td", str(count), class_="wrong", style=f"--heat:{heat:.0f}%"))
    return tag("tr", tag("th", isolated(name)), *cells)


def card(name: str, figure: str, note: str) -> Markup:
    return tag("div", tag("span", name), tag("strong", figure), tag("span", note))


def downloads(table: Table, lead: str = "Download", forms: Iterable[str] = tuple(FORMATS)) -> Markup:
    links = (
        tag("a", FORMATS[form][0], download=f"{table.name}.{form}", href=_data_url(render(table, form)))
        for form in forms
    )
    return tag("p", lead, *(joined([" ", link]) for link in links), class_="downloads")


def _captioned(table: Table, parts: Iterable[Markup], forms: Iterable[str] = tuple(FORMATS)) -> Markup:
    return tag("figure", tag("figcaption", full_caption(table)), *parts, downloads(table, forms=forms))


def _scrolling(table: Markup) -> Markup:
    return tag("div", table, class_="scroll", tabindex=0)


def _line(kind: str, cells: Sequence[Cell], classes: Sequence[str | None]) -> Markup:
    columns = zip(cells, classes, strict=True)
    return tag("tr", *(tag(kind, isolated(cell_text(cell)), class_=class_) for cell, class_ in columns))


def _data_url(text: str) -> str:
    # As text/plain, a browser may add .txt to the file's name.
    return "data:application/octet-stream;base64," + base64.b64encode(text.encode()).decode()
