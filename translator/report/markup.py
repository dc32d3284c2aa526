"""HTML and SVG, built so that a plain string can only ever become text."""

from __future__ import annotations

import html
from collections.abc import Iterable

from translator.report.cells import is_right_to_left, printable


class Markup(str):
    """A string that is already HTML."""


def tag(name: str, /, *children: str, **attributes: str | float | None) -> Markup:
    """`tag("td", text, class_="figure", aria_label=...)`. An attribute that is None is left out."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{listed}>" + ("" if name == "meta" else f"{joined(children)}</{name}>"))


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else _escaped(part) for part in parts))


def isolated(text: str) -> str:
    """Keeps right-to-left text from reordering what stands around it."""
    return text if text.isascii() else tag("bdi", text, dir=direction(text))


def direction(text: str) -> str:
    return "rtl" if is_right_to_left(text) else "ltr"


def _escaped(text: str) -> str:
    return html.escape(printable(text))
