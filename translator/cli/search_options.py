"""The options for the search weights, which `decode`, `live` and `export` share."""

from __future__ import annotations

from typing import Annotated, Any

import typer


def _weight(help: str) -> Any:
    return typer.Option(metavar="NUMBER", help=help, show_default="the model's")


LmWeight = Annotated[float | None, _weight("The weight of the language model.")]
InsertionBonus = Annotated[float | None, _weight("Added to the score for each token.")]
UnknownWordPenalty = Annotated[float | None, _weight("Subtracted for each word outside the lexicon.")]
HotwordBonus = Annotated[float | None, _weight("Added to the score for each hotword.")]
