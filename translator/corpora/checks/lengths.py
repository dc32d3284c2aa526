"""Recordings whose length does not suit their text, their signer or their other streams."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from statistics import median

from translator.corpora.checks.findings import Finding, Surveyed, is_cut
from translator.corpora.checks.survey import Survey
from translator.errors import located
from translator.text.words import split_words

_ENOUGH = 5  # takes, to tell what is usual
_ODD = 3  # times the usual length of the same text, at the signer's pace
_ODD_FOR_NEW_TEXT = 5  # times the length that the signer's pace suggests
_PACES = 2  # times as slow as another signer
_SLACK, _SLACK_SHARE = 0.5, 0.1  # by which two devices may stop apart: seconds, and of the whole
_SPELLED = 50  # different one-word texts, from which on they may well be fingerspelled


def check_lengths(manifest: Path, surveyed: Surveyed) -> Iterator[Finding]:
    signed = [(row, survey) for row, survey in surveyed if row.text and is_cut(row, survey)]
    timed = all(survey.rate for _, survey in signed)
    lengths = {row.id: (survey.duration or 0) if timed else survey.frames for row, survey in signed}
    by_text, by_signer = defaultdict(list), defaultdict(list)
    for row, _ in signed:
        by_signer[row.signer].append(lengths[row.id] / len(row.text or ""))
    paces = {signer: median(takes) for signer, takes in by_signer.items() if len(takes) >= _ENOUGH}
    others = median(pace for takes in by_signer.values() for pace in takes) if signed else 0
    for row, _ in signed:
        by_text[row.text].append(lengths[row.id] / paces.get(row.signer, others))
    usual = {text: median(takes) for text, takes in by_text.items() if len(takes) >= _ENOUGH}

    crowded = list(_too_much_text(signed))
    yield from crowded
    named = {finding.ids[0] for finding in crowded}
    for row, survey in signed:
        # A take of one short word is mostly the way there and back, which no pace accounts for.
        expected = paces.get(row.signer, others) * usual.get(row.text, max(len(row.text or ""), 4))
        odd = _ODD if row.text in usual else _ODD_FOR_NEW_TEXT
        if len(signed) >= _ENOUGH and row.id not in named and not 1 / odd < lengths[row.id] / expected < odd:
            own, other = (f"{n:.3g} s" if timed else f"{n:,.0f} frames" for n in (lengths[row.id], expected))
            cause = f"'{row.id}' lasts {own}, where about {other} is usual for its text. Is it cut rightly?"
            yield Finding("length", (row.id,), located(survey.source, cause))
    slow, fast = (pick(paces, key=paces.__getitem__, default="") for pick in (max, min))
    if paces and paces[slow] > _PACES * paces[fast]:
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
            cause = (
                f"the {len(tokens)} {'letters' if spelled else 'words'} of '{row.id}' need {needed} frames"
            )
            yield Finding("text", (row.id,), located(survey.source, f"{cause}, but it has {survey.frames}."))


def check_durations(streams: Mapping[str, Surveyed]) -> Iterator[Finding]:
    """Each stream against the first."""
    if not streams:
        return
    first, *others = streams
    leading = {row.id: survey for row, survey in streams[first] if is_cut(row, survey)}
    for name in others:
        pairs = [(r, s, leading[r.id]) for r, s in streams[name] if r.id in leading and is_cut(r, s)]
        ratios = [survey.frames / lead.frames for _, survey, lead in pairs]
        usual = median(ratios) if len(ratios) >= _ENOUGH else None  # serves where the files state no rate
        for (row, survey, lead), ratio in zip(pairs, ratios, strict=True):
            if survey.rate and lead.rate:
                if abs(_end(survey) - _end(lead)) <= max(_SLACK, _SLACK_SHARE * _end(lead)):
                    continue
                cause = f"its {name} ends at {_end(survey):.3g} s, but its {first} at {_end(lead):.3g} s."
            elif usual and abs(ratio / usual - 1) > 2 * _SLACK_SHARE:
                cause = f"it has {ratio:.3g} frames of {name} to each of {first}; others have {usual:.3g}."
            else:
                continue
            advice = f"Are both of one take, and is {name}_offset right?"
            yield Finding("duration", (row.id,), located(survey.source, f"'{row.id}': {cause} {advice}"))


def _end(survey: Survey) -> float:
    return survey.start + (survey.duration or 0)
