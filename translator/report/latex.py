"""Tables as LaTeX that fits the page: text wraps, a long table breaks, and a wide one is split into parts."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from translator.report.cells import cell_text, full_caption, is_right_to_left, numeric_columns
from translator.report.contents import Table

_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # or they would be read as options of the row break before
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"}
    | {'"': r"\textquotedbl{}", "␣": r"\textvisiblespace{}"}
)
_LIGATURE = re.compile(r"([-',])(?=\1)")
_LONG_WORD = re.compile(r"[!-~]{8}(?=[!-~]{4})")  # such as a path, which LaTeX cannot hyphenate
_BEYOND_T1 = re.compile(r"[^\0-ſ–—‘’“”…␣]|[ĦħĸĿŀŉŦŧſ]")

# Widths are in em. An article's line is 345 pt, and each column has a gap on both sides.
_NORMAL_LINE, _NORMAL_GAP = 34.5, 1.2
_SMALL_LINE, _SMALL_GAP = 43.0, 0.65
_SMALL = r"\footnotesize\setlength{\tabcolsep}{2.5pt}"
_WRAP_ABOVE, _NARROWEST_WRAPPED = 12.0, 8.0
_PAGE_LINES = 36


@dataclass(frozen=True)
class _Column:
    header: str
    cells: Sequence[str]
    numeric: bool
    width: float
    wraps: bool = False


def as_latex(table: Table) -> str:
    caption, columns = full_caption(table), list(_columns(table))
    if sum(max(c.width, _width(c.header)) + _NORMAL_GAP for c in columns) <= _NORMAL_LINE:
        lines = _tabular(columns, caption, small=False)
    else:
        parts, lines = _split([_narrowed(column) for column in columns]), []
        for number, part in enumerate(parts, 1):
            suffix = f" Part {number} of {len(parts)}." if len(parts) > 1 else ""
            lines += _tabular(_widened(part), caption + suffix, small=True)
    body = "\n".join(lines)
    if r"\RL{" in body:  # right-to-left text, as the bidi package names it
        body = "\\providecommand{\\RL}[1]{#1}\n" + body
    return "".join(f"% {line}\n" for line in _preamble(body)) + body + "\n"


def _preamble(body: str) -> Iterator[str]:
    """What the document needs, which the file lists in comments."""
    yield r"\usepackage{booktabs,longtable}"
    if not _BEYOND_T1.search(body):
        yield r"\usepackage[T1]{fontenc} \usepackage{lmodern}"
        return
    yield r"\usepackage{fontspec} \setmainfont{DejaVu Sans} % with LuaLaTeX, and a font for the script"
    if r"\RL{" in body:
        language = "hebrew" if re.search("[א-ת]", body) else "persian"
        yield r"\usepackage[english,bidi=basic]{babel} \babelfont{rm}{DejaVu Sans}"
        yield rf"\babelprovide[import]{{{language}}} \newcommand{{\RL}}{{\foreignlanguage{{{language}}}}}"


def _columns(table: Table) -> Iterator[_Column]:
    for position, (header, numeric) in enumerate(zip(table.header, numeric_columns(table), strict=True)):
        cells = [cell_text(row[position]) for row in table.rows]
        width = max(map(_width, {*cells, *header.split()}), default=0)
        yield _Column(cell_text(header), cells, numeric, width)


def _width(text: str) -> float:
    """An estimate that errs on the wide side."""
    width = 0.0
    for character in text:
        if character in "mwMW%@" or unicodedata.east_asian_width(character) in "WF":
            width += 1.0
        elif character in " .,ijl()":
            width += 0.37
        else:
            width += 0.8 if character.isupper() else 0.58
    return width


def _narrowed(column: _Column) -> _Column:
    return replace(column, width=_NARROWEST_WRAPPED, wraps=True) if column.width > _WRAP_ABOVE else column


def _spare(columns: Sequence[_Column]) -> float:
    return _SMALL_LINE - sum(column.width + _SMALL_GAP for column in columns)


def _split(columns: Sequence[_Column]) -> list[list[_Column]]:
    """Each part repeats the first column."""
    parts = [[columns[0]]]
    for column in columns[1:]:
        if _spare([*parts[-1], column]) < 0:
            parts.append([columns[0]])
        parts[-1].append(column)
    return parts


def _widened(columns: Sequence[_Column]) -> list[_Column]:
    """The columns that wrap share the rest of the line."""
    share = _spare(columns) / max(1, sum(column.wraps for column in columns))
    return [replace(column, width=column.width + share) if column.wraps else column for column in columns]


def _tabular(columns: Sequence[_Column], caption: str, small: bool) -> list[str]:
    alignment = "".join("r" if column.numeric else "l" for column in columns)
    size, caption = [_SMALL] if small else [], rf"\caption{{{_escaped(caption)}}}"
    headers = (_stacked(column) if small else _text(column.header) for column in columns)
    head = [r"\toprule", " & ".join(headers) + r" \\", r"\midrule"]
    rows = list(zip(*(column.cells for column in columns), strict=True))
    body = [" & ".join(map(_cell, columns, row)) + r" \\" for row in rows] + [r"\bottomrule"]
    if sum(max(map(_line_count, columns, row)) for row in rows) <= _PAGE_LINES:
        opening = [
            r"\begin{table}[htbp]",
            r"\centering",
            caption,
            *size,
            rf"\begin{{tabular}}{{{alignment}}}",
        ]
        return [*opening, *head, *body, r"\end{tabular}", r"\end{table}"]
    opening = [r"\begingroup", *size, rf"\begin{{longtable}}{{{alignment}}}", rf"{caption} \\"]
    return [*opening, *head, r"\endfirsthead", *head, r"\endhead", *body, r"\end{longtable}\endgroup"]


def _line_count(column: _Column, text: str) -> int:
    return max(1, math.ceil(_width(text) / column.width)) if column.wraps else 1


def _stacked(column: _Column) -> str:
    """The header, one word a line if it is wider than the column."""
    if _width(column.header) <= column.width or column.wraps or is_right_to_left(column.header):
        return _cell(column, column.header)
    words = r"\\".join(map(_text, column.header.split()))
    return rf"\shortstack[{'r' if column.numeric else 'l'}]{{{words}}}"


def _cell(column: _Column, text: str) -> str:
    if not column.wraps:
        return _text(text)
    breakable = _text(_LONG_WORD.sub("\\g<0>\n", text)).replace("\n", r"\allowbreak{}")
    ragged = r"\raggedleft" if is_right_to_left(text) else r"\raggedright"
    return rf"\parbox[t]{{{column.width / _SMALL_LINE:.3f}\linewidth}}{{{ragged}\strut {breakable}\strut}}"


def _text(text: str) -> str:
    return rf"\RL{{{_escaped(text)}}}" if is_right_to_left(text) else _escaped(text)


def _escaped(text: str) -> str:
    return _LIGATURE.sub(r"\1{}", text.translate(_ESCAPES))
