"""Charts that take their colours from the page's style, so that they follow light, dark and print."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from translator.report.axes import Axis, auto_axis, linear_axis
from translator.report.contents import Table
from translator.report.markup import Markup, isolated, tag

_WIDTH, _HEIGHT = 340, 230
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 326, 10, 190  # the plot's edges
_COLOURS = 6  # as many as style.css has
_DASHES = ("none", "6 3", "2 3", "8 3 2 3", "12 4")  # their number shares no factor with that of the colours
_MAX_DOTS = 12  # on one line
_MAX_BARS = 100
_MAX_LEGEND = 12  # more lines cannot be told apart

Point = tuple[float, float]


@dataclass(frozen=True)
class Line:
    name: str
    points: Sequence[Point]  # a value that is not finite leaves a gap


def line_chart(title: str, x_label: str, lines: Sequence[Line], *, from_zero: bool = False) -> Markup:
    xs = [x for line in lines for x, _ in line.points]
    ys = [y for line in lines for _, y in line.points if math.isfinite(y)]
    if not ys:
        return Markup()
    across, up = linear_axis(xs, whole=True), linear_axis(ys) if from_zero else auto_axis(ys)
    drawing = tag(
        "svg",
        *_frame(across, up, x_label),
        *(_drawn(line, index, across, up) for index, line in enumerate(lines)),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
        role="img",
        aria_label=f"{title} against {x_label.lower()}",
    )
    caption = tag("figcaption", title + (", log scale" if up.logarithmic else ""))
    legend = _legend(lines) if 1 < len(lines) <= _MAX_LEGEND else ""
    return tag("figure", caption, drawing, legend, class_="chart")


def error_chart(title: str, x_label: str, lines: Sequence[Line]) -> Markup:
    """Of percentages. An early epoch's insertions can be far above 100%, which would flatten all the rest."""
    values = [y for line in lines for _, y in line.points if math.isfinite(y)]
    if values and min(values) < 100 < max(values):
        lines = [Line(line.name, [(x, min(y, 100)) for x, y in line.points]) for line in lines]
        title += ", cut off at 100"
    return line_chart(title, x_label, lines, from_zero=True)


def interval_chart(table: Table, heading: str) -> Markup:
    """A bar for each row's percentage under `heading`. The next two columns bound its interval."""
    column = table.header.index(heading)
    rows = [row for row in table.rows[:_MAX_BARS] if row[column] is not None]
    bars = [[float(cell or 0) for cell in row[column : column + 3]] for row in rows]
    longest = max(map(max, bars), default=0) or 1
    parts = []
    for row, bar in zip(rows, bars, strict=True):
        rate, low, high = (100 * value / longest for value in bar)
        filled = tag("i", class_="bar", style=f"width:{rate:.1f}%")
        whisker = tag("i", class_="whisker", style=f"left:{low:.1f}%;width:{high - low:.1f}%")
        parts += [tag("span", isolated(str(row[0]))), tag("div", filled, whisker), tag("b", f"{bar[0]:.2f}%")]
    title = f"{heading.removesuffix(' (%)')} with its 95% interval"
    title += f", for the first {_MAX_BARS} rows" if len(table.rows) > _MAX_BARS else ""
    caption = tag("figcaption", chart_title(title, table.simulated))
    return tag("figure", caption, tag("div", *parts, class_="bars")) if parts else Markup()


def chart_title(title: str, simulated: bool) -> str:
    """A chart may be cut out of the page, so each says for itself that its data is simulated."""
    return f"{title}, simulated data" if simulated else title


def _position(point: Point, across: Axis, up: Axis) -> Point:
    x, y = across.place(point[0]), up.place(point[1])
    return round(_LEFT + x * (_RIGHT - _LEFT), 1), round(_BOTTOM - y * (_BOTTOM - _TOP), 1)


def _frame(across: Axis, up: Axis, x_label: str) -> Iterator[Markup]:
    for tick in up.ticks:
        _, y = _position((across.ticks[0], tick), across, up)
        yield tag("line", x1=_LEFT, x2=_RIGHT, y1=y, y2=y, class_="grid")
        yield tag("text", f"{tick:g}", x=_LEFT - 6, y=y, dy=4, text_anchor="end")
    for tick in across.ticks:
        x, _ = _position((tick, up.ticks[0]), across, up)
        yield tag("line", x1=x, x2=x, y1=_BOTTOM, y2=_BOTTOM + 4, class_="grid")
        yield tag("text", f"{tick:g}", x=x, y=_BOTTOM + 17, text_anchor="middle")
    yield tag("text", x_label, x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 6, text_anchor="middle")


def _drawn(line: Line, index: int, across: Axis, up: Axis) -> Markup:
    marks = []
    for finite, points in groupby(line.points, key=lambda point: math.isfinite(point[1])):
        if finite:
            stretch = [_position(point, across, up) for point in points]
            marks.append(tag("polyline", points=" ".join(f"{x},{y}" for x, y in stretch)))
            if len(line.points) <= _MAX_DOTS or len(stretch) == 1:
                marks += [tag("circle", cx=x, cy=y, r=2.5) for x, y in stretch]
    return _styled(index, tag("title", line.name), *marks)


def _legend(lines: Sequence[Line]) -> Markup:
    sample = tag("polyline", points="0,4 28,4")
    entries = (
        tag("li", tag("svg", _styled(index, sample), width=28, height=8), isolated(line.name))
        for index, line in enumerate(lines)
    )
    return tag("ul", *entries, class_="legend")


def _styled(index: int, *marks: Markup) -> Markup:
    return tag("g", *marks, class_=f"line{index % _COLOURS}", stroke_dasharray=_DASHES[index % len(_DASHES)])
