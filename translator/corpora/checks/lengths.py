"""Recordings whose length does not suit their text, their signer or their other streams."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np

from translator.corpora.checks.findings import Finding, Surveyed, is_cut
from translator.corpora.checks.survey import Survey
from translator.corpora.manifest.reader import Utterance
from translator.errors import located
from translator.text.words import split_words

Medians = dict[str, float]
_MIN_TAKES = 5  # for a median that can be trusted
_OUTLIER = 3  # times longer or shorter than the same text usually is, at the signer's pace
_OUTLIER_OF_RARE_TEXT = 5  # the same, where only the number of characters predicts the length
_PACE_RATIO = 2  # between the slowest signer and the fastest
_SLACK, _SLACK_SHARE = 0.5, 0.1  # by which two devices may stop apart: seconds, and a share of the duration
_SPELLED = 50  # this many different one-word texts are probably fingerspelled


def check_lengths(manifest: Path, surveyed: Surveyed) -> Iterator[Finding]:
    signed = [(row, survey) for row, survey in surveyed if row.text and is_cut(row, survey)]
    too_short = list(_too_much_text(signed))
    yield from too_short
    if len(signed) < _MIN_TAKES:
        return
    timed = all(survey.rate for _, survey in signed)
    lengths = [survey.frames / (survey.rate if timed and survey.rate else 1) for _, survey in signed]
    rows = [row for row, _ in signed]
    paces, expectations = _expected_lengths(rows, lengths)
    reported = {finding.ids[0] for finding in too_short}
    for (row, survey), length, (expected, limit) in zip(signed, lengths, expectations, strict=True):
        if row.id not in reported and not 1 / limit < length / expected < limit:
            actual, usual = _describe(length, timed), _describe(expected, timed)
            cause = (
                f"'{row.id}' lasts {actual}, but its text usually takes about {usual}. Is it cut correctly?"
            )
            yield Finding("length", (row.id,), located(survey.source, cause))
    yield from _unequal_paces(manifest, paces)


def _expected_lengths(
    rows: Sequence[Utterance], lengths: Sequence[float]
) -> tuple[Medians, list[tuple[float, int]]]:
    """Each signer's pace (length per character), and each row's expected length and outlier factor."""
    texts = [row.text or "" for row in rows]
    per_character = np.divide(lengths, list(map(len, texts)))
    paces = _medians([row.signer for row in rows], per_character)
    overall = median(per_character)
    row_paces = [paces.get(row.signer, overall) for row in rows]
    usual = _medians(texts, np.divide(lengths, row_paces))
    # Raising and lowering the hands takes time too, so even the shortest word counts as four characters.
    return paces, [
        (pace * usual[text], _OUTLIER) if text in usual else (pace * max(len(text), 4), _OUTLIER_OF_RARE_TEXT)
        for text, pace in zip(texts, row_paces, strict=True)
    ]


def _medians(keys: Sequence[str], values: Iterable[float]) -> Medians:
    """The median of each key's values, where it has enough of them."""
    groups = defaultdict(list)
    for key, value in zip(keys, values, strict=True):
        groups[key].append(value)
    return {key: median(group) for key, group in groups.items() if len(group) >= _MIN_TAKES}


def _describe(length: float, in_seconds: bool) -> str:
    return f"{length:.3g} s" if in_seconds else f"{length:,.0f} frames"


def _unequal_paces(manifest: Path, paces: Medians) -> Iterator[Finding]:
    slow, fast = (pick(paces, key=paces.__getitem__, default="") for pick in (max, min))
    if paces and paces[slow] > _PACE_RATIO * paces[fast]:
        cause = f"the signer {slow} takes {paces[slow] / paces[fast]:.1f} times as long as {fast}"
        yield Finding("pace", (), located(manifest, f"{cause} for as much text. Were the rates the same?"))


def _too_much_text(signed: Surveyed) -> Iterator[Finding]:
    """CTC needs a frame for each token, and one more between two that are the same."""
    words = {text: split_words(text) for text in {row.text or "" for row, _ in signed}}
    spelled = len(words) >= _SPELLED and all(len(each) == 1 for each in words.values())
    for row, survey in signed:
        tokens = list("".join(words[row.text or ""])) if spelled else words[row.text or ""]
        needed = len(tokens) + sum(one == other for one, other in pairwise(tokens))
        if survey.frames < needed:
            unit = "letters" if spelled else "words"
            cause = (
                f"the {len(tokens)} {unit} of '{row.id}' need {needed} frames, but it has {survey.frames}."
            )
            yield Finding("text", (row.id,), located(survey.source, cause))


def check_durations(streams: Mapping[str, Surveyed]) -> Iterator[Finding]:
    """Compares the duration of each further stream with that of the first."""
    for name in list(streams)[1:]:
        first = next(iter(streams))
        leading = {row.id: survey for row, survey in streams[first] if is_cut(row, survey)}
        pairs = [(r, s, leading[r.id]) for r, s in streams[name] if r.id in leading and is_cut(r, s)]
        ratios = [survey.frames / lead.frames for _, survey, lead in pairs]
        usual = median(ratios) if len(ratios) >= _MIN_TAKES else None
        for row, survey, lead in pairs:
            if cause := _duration_mismatch(name, survey, first, lead, usual):
                advice = f"Are both from the same take, and is {name}_offset right?"
                yield Finding("duration", (row.id,), located(survey.source, f"'{row.id}': {cause} {advice}"))


def _duration_mismatch(name: str, survey: Survey, first: str, lead: Survey, usual: float | None) -> str:
    """Where the files state no rate, the ratio of their frames is compared with the `usual` one."""
    ratio = survey.frames / lead.frames
    if survey.rate and lead.rate:
        if abs(_end(survey) - _end(lead)) > max(_SLACK, _SLACK_SHARE * _end(lead)):
            return f"its {name} ends at {_end(survey):.3g} s, but its {first} at {_end(lead):.3g} s."
    elif usual and abs(ratio / usual - 1) > 2 * _SLACK_SHARE:
        return f"it has {ratio:.3g} frames of {name} to each of {first}; others have {usual:.3g}."
    return ""


def _end(survey: Survey) -> float:
    return survey.start + (survey.duration or 0)
