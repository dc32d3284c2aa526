"""Keeping a user's text from running as a formula, in every table that may be opened in a spreadsheet."""

from __future__ import annotations

import re

# A spreadsheet runs a cell that begins with one of these signs, unless an apostrophe leads it.
_FORMULA = re.compile(r"'*[=+@-]")


def as_spreadsheet_text(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) else cell


def from_spreadsheet_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
