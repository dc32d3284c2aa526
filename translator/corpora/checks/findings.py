"""What a data check finds, and what each check is given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from translator.corpora.checks.survey import Survey
from translator.corpora.manifest.reader import Utterance

Surveyed = Sequence[tuple[Utterance, Survey]]  # one stream of all rows that have it


@dataclass(frozen=True)
class Finding:
    kind: str
    ids: tuple[str, ...]  # of the utterances concerned; none if it concerns a whole stream
    message: str


def is_cut(utterance: Utterance, survey: Survey) -> bool:
    """Whether the survey covers only this row. A span cannot be cut out of a file that states no rate."""
    return bool(survey.rate) or (not utterance.start and utterance.end is None)
