"""Reads all of a manifest's recordings and finds what would spoil a training or its test."""

from __future__ import annotations

import operator
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from statistics import median_low

from translator.corpora.loading import open_streams
from translator.corpora.manifest import Manifest, Utterance
from translator.corpora.survey import Survey
from translator.errors import InputError, located, some
from translator.formats.reader import read_chunks
from translator.signal import is_bookkeeping

_RATE_TOLERANCE = 0.02  # clocks of one kind of device differ by less


@dataclass(frozen=True)
class Finding:
    kind: str  # unreadable, reading, gap, channels, rate, spike, bookkeeping or identical
    ids: tuple[str, ...]  # of the utterances concerned; none if it concerns a whole stream
    message: str


@dataclass(frozen=True)
class StreamSummary:
    recordings: int
    frames: int
    rate: float | None  # the usual one
    channels: tuple[str, ...]  # the usual ones
    constant: tuple[str, ...]


@dataclass(frozen=True)
class CorpusCheck:
    streams: dict[str, StreamSummary]
    durations: dict[str, float]  # seconds by utterance, where a file gives its rate
    findings: tuple[Finding, ...]


_Surveyed = Sequence[tuple[Utterance, Survey]]


def check_corpus(manifest: Manifest) -> CorpusCheck:
    findings: list[Finding] = []
    streams: dict[str, StreamSummary] = {}
    durations: dict[str, float] = {}
    for stream in manifest.streams:
        surveyed = []
        uncut: dict[Path, Survey] = {}
        for utterance in (row for row in manifest.utterances if stream in row.files):
            try:
                surveyed.append((utterance, _survey(utterance, stream, uncut)))
            except InputError as error:
                findings.append(Finding("unreadable", (utterance.id,), str(error)))
        if not surveyed:
            continue
        summary = streams[stream] = _summary(surveyed)
        findings += [*_own_faults(surveyed), *_differences(surveyed, summary), *_spikes(surveyed)]
        findings += [*_bookkeeping(manifest, stream, summary), *_identical(manifest, stream, surveyed)]
        for utterance, survey in surveyed:
            if survey.duration is not None:
                durations[utterance.id] = max(survey.duration, durations.get(utterance.id, 0.0))
    return CorpusCheck(streams, durations, tuple(findings))


def _survey(utterance: Utterance, stream: str, uncut: dict[Path, Survey]) -> Survey:
    """A file that states no rate cannot be cut to a span without a recipe: all of it is checked, once."""
    path = utterance.files[stream]
    if path in uncut:
        return uncut[path]
    try:
        return Survey(open_streams(replace(utterance, files={stream: path}), {})[stream])
    except InputError:
        if next(read_chunks(path)).rate:
            raise
    return uncut.setdefault(path, Survey(read_chunks(path)))


def _summary(surveyed: _Surveyed) -> StreamSummary:
    surveys = [survey for _, survey in surveyed]
    channels = Counter(survey.channels for survey in surveys).most_common(1)[0][0]
    rates = sorted(survey.rate for survey in surveys if survey.rate)
    extent = reduce(operator.or_, (survey.extent for survey in surveys if survey.channels == channels))
    return StreamSummary(
        recordings=len(surveys),
        frames=sum(survey.frames for survey in set(surveys)),
        rate=median_low(rates) if 2 * len(rates) >= len(surveys) else None,
        channels=channels,
        constant=tuple(extent.constant(channels)),
    )


def _own_faults(surveyed: _Surveyed) -> Iterator[Finding]:
    for utterance, survey in surveyed:
        yield from (Finding("reading", (utterance.id,), warning) for warning in survey.warnings)
        if gap := survey.gap_warning():
            yield Finding("gap", (utterance.id,), gap)


def _differences(surveyed: _Surveyed, usual: StreamSummary) -> Iterator[Finding]:
    """Channels are found by name, so their order may differ."""
    expected = set(usual.channels)
    for utterance, survey in surveyed:
        present = set(survey.channels)
        lacking = [name for name in usual.channels if name not in present]
        added = [name for name in survey.channels if name not in expected]
        if lacking or added:
            parts = [
                f"{verb} {some(names)}" for verb, names in (("lacks", lacking), ("adds", added)) if names
            ]
            cause = f"its channels differ from the other files': it {' and '.join(parts)}."
            yield Finding("channels", (utterance.id,), located(survey.source, cause))
        if abs((survey.rate or 0) - (usual.rate or 0)) > _RATE_TOLERANCE * (usual.rate or 0):
            own, others = (f"{rate:g} Hz" if rate else "unknown" for rate in (survey.rate, usual.rate))
            cause = f"its rate is {own}, but the other files' is {others}."
            yield Finding("rate", (utterance.id,), located(survey.source, cause))


def _spikes(surveyed: _Surveyed) -> Iterator[Finding]:
    """One utterance may not show a channel's range, so each is judged against all that have its channels."""
    alike = defaultdict(list)
    for utterance, survey in surveyed:
        alike[survey.channels].append((utterance, survey))
    for group in alike.values():
        extent = reduce(operator.or_, (survey.smooth_extent for _, survey in group))
        for utterance, survey in group:
            if spikes := survey.spikes(extent):
                yield Finding("spike", (utterance.id,), survey.spike_warning(spikes))


def _bookkeeping(manifest: Manifest, stream: str, summary: StreamSummary) -> Iterator[Finding]:
    if names := [name for name in summary.channels if is_bookkeeping(name)]:
        cause = f"in the {stream} files, {some(names)} may be a label, not a sensor."
        advice = "Training leaves it out, unless the recipe's `channels` names it."
        yield Finding("bookkeeping", (), located(manifest.path, f"{cause} {advice}"))


def _identical(manifest: Manifest, stream: str, surveyed: _Surveyed) -> Iterator[Finding]:
    copies = defaultdict(list)
    for utterance, survey in surveyed:
        # An unused glove sends zeros in every take, and spans of a file without a rate were not cut.
        moves = len(survey.extent.constant(survey.channels)) < len(survey.channels)
        if moves and (survey.rate or (not utterance.start and utterance.end is None)):
            copies[survey.digest].append(utterance)
    for group in copies.values():
        if differing := _differing(group):
            ids = tuple(utterance.id for utterance in group)
            cause = f"{some(ids)} have the same {stream} signal under different {differing}."
            yield Finding("identical", ids, located(manifest.path, cause, group[0].line))


def _differing(utterances: Sequence[Utterance]) -> str:
    """`texts: 'yes', 'no'`, or likewise signers or splits, across which a copy leaks into the test."""
    for column in ("text", "signer", "split"):
        if len(values := dict.fromkeys(getattr(utterance, column) for utterance in utterances)) > 1:
            return f"{column}s: {some(map(repr, values))}"
    return ""
