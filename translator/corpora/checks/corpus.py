"""Reads all of a manifest's recordings and finds what would spoil a training or its test."""

from __future__ import annotations

import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from statistics import median_low

from translator.corpora.checks.findings import Finding, Surveyed, is_cut
from translator.corpora.checks.lengths import check_durations, check_lengths
from translator.corpora.checks.sensors import check_sensors
from translator.corpora.checks.survey import Survey
from translator.corpora.manifest.reader import Manifest, Utterance
from translator.errors import InputError, located, some
from translator.formats.loading import Formats, open_streams
from translator.signal import Signal, is_bookkeeping

_RATE_TOLERANCE = 0.02  # clocks of one kind of device differ by less


@dataclass(frozen=True)
class StreamSummary:
    recordings: int
    frames: int
    rate: float | None  # the usual one
    channels: tuple[str, ...]  # the usual ones
    constant: tuple[str, ...]


@dataclass(frozen=True)
class Reading:
    rates: Mapping[str, float | None]
    formats: Formats

    def chunks(self, utterance: Utterance, stream: str, cut: bool = True) -> Iterator[Signal]:
        row = replace(utterance, files={stream: utterance.files[stream]})
        row = row if cut else replace(row, start=None, end=None)
        return open_streams(row, self.rates, self.formats)[stream]


@dataclass(frozen=True)
class CorpusCheck:
    streams: dict[str, StreamSummary]
    durations: dict[str, float]  # seconds by utterance, where a file gives its rate
    findings: tuple[Finding, ...]
    surveyed: dict[str, Surveyed]
    reading: Reading


def check_corpus(
    manifest: Manifest,
    rates: Mapping[str, float | None] | None = None,
    formats: Formats | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> CorpusCheck:
    """`rates` and `formats` are by stream, as a recipe states them."""
    reading = Reading(rates or {}, formats or {})
    findings = list(_without_files(manifest))
    streams: dict[str, StreamSummary] = {}
    durations: dict[str, float] = {}
    by_stream: dict[str, Surveyed] = {}
    done, total = 0, sum(len(row.files) for row in manifest.utterances)
    for stream in manifest.streams:
        surveyed = []
        uncut: dict[Path, Survey] = {}
        for utterance in (row for row in manifest.utterances if stream in row.files):
            progress(done := done + 1, total)
            try:
                surveyed.append((utterance, _survey(reading, utterance, stream, uncut)))
            except InputError as error:
                findings.append(Finding("unreadable", (utterance.id,), str(error)))
        if not surveyed:
            continue
        summary = streams[stream] = _summary(surveyed)
        findings += [*_file_faults(surveyed), *_channel_mismatches(surveyed, summary.channels)]
        findings += [*_rate_mismatches(surveyed, summary.rate), *_spikes(surveyed)]
        findings += [*_bookkeeping(manifest, stream, summary), *_identical(manifest, stream, surveyed)]
        findings += _uncut_spans(manifest, stream, surveyed)
        findings += check_sensors(manifest.path, stream, surveyed)
        if not by_stream:  # the first stream
            findings += check_lengths(manifest.path, surveyed)
        by_stream[stream] = surveyed
        for utterance, survey in surveyed:
            if survey.duration is not None:
                durations[utterance.id] = max(survey.duration, durations.get(utterance.id, 0.0))
    findings += check_durations(by_stream)
    return CorpusCheck(streams, durations, tuple(findings), by_stream, reading)


def _uncut_spans(manifest: Manifest, stream: str, surveyed: Surveyed) -> Iterator[Finding]:
    if not all(is_cut(row, survey) for row, survey in surveyed):
        cause = f"the {stream} files state no rate, so they were checked whole, not from `start` to `end`."
        yield Finding("uncut", (), located(manifest.path, f"{cause} Inspect the recipe, or give --rate."))


def _without_files(manifest: Manifest) -> Iterator[Finding]:
    if not manifest.streams:
        cause = f"no column holds names of recordings. The columns are {some(manifest.columns, 12)}."
        ids = tuple(row.id for row in manifest.utterances)
        yield Finding("unreadable", ids, located(manifest.path, cause))
        return
    for row in manifest.utterances:
        if not row.files:
            cause = f"no file is named under {' or '.join(manifest.streams)}."
            yield Finding("unreadable", (row.id,), located(manifest.path, cause, row.line))
    for stream in manifest.streams:
        if ids := tuple(row.id for row in manifest.utterances if row.files and stream not in row.files):
            cause = f"no {stream} file is named for {some(ids)}."
            yield Finding("absent", ids, located(manifest.path, cause))


def _survey(reading: Reading, utterance: Utterance, stream: str, uncut: dict[Path, Survey]) -> Survey:
    """A file that states no rate cannot be cut to a span: all of it is checked, once."""
    path = utterance.files[stream]
    if path in uncut:
        return uncut[path]
    try:
        return Survey(reading.chunks(utterance, stream))
    except InputError:
        if next(reading.chunks(utterance, stream, cut=False)).rate:
            raise
    return uncut.setdefault(path, Survey(reading.chunks(utterance, stream, cut=False)))


def _summary(surveyed: Surveyed) -> StreamSummary:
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


def _file_faults(surveyed: Surveyed) -> Iterator[Finding]:
    for utterance, survey in surveyed:
        yield from (Finding("reading", (utterance.id,), warning) for warning in survey.warnings)
        if gap := survey.gap_warning():
            yield Finding("gap", (utterance.id,), gap)


def _channel_mismatches(surveyed: Surveyed, usual: Sequence[str]) -> Iterator[Finding]:
    """Channels are found by name, so their order may differ."""
    expected = set(usual)
    for utterance, survey in surveyed:
        present = set(survey.channels)
        differences = []
        if lacking := [name for name in usual if name not in present]:
            differences.append(f"lacks {some(lacking)}")
        if added := [name for name in survey.channels if name not in expected]:
            differences.append(f"adds {some(added)}")
        if differences:
            cause = f"its channels differ from the other files': it {' and '.join(differences)}."
            yield Finding("channels", (utterance.id,), located(survey.source, cause))


def _rate_mismatches(surveyed: Surveyed, usual: float | None) -> Iterator[Finding]:
    for utterance, survey in surveyed:
        if abs((survey.rate or 0) - (usual or 0)) > _RATE_TOLERANCE * (usual or 0):
            this, others = (f"{rate:g} Hz" if rate else "unknown" for rate in (survey.rate, usual))
            cause = f"its rate is {this}, but the other files' is {others}."
            yield Finding("rate", (utterance.id,), located(survey.source, cause))


def _spikes(surveyed: Surveyed) -> Iterator[Finding]:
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


def _identical(manifest: Manifest, stream: str, surveyed: Surveyed) -> Iterator[Finding]:
    copies = defaultdict(list)
    for utterance, survey in surveyed:
        # An unused glove sends zeros in every take.
        moves = len(survey.extent.constant(survey.channels)) < len(survey.channels)
        if moves and is_cut(utterance, survey):
            copies[survey.digest].append(utterance)
    for group in copies.values():
        if len(group) > 1:
            ids = tuple(utterance.id for utterance in group)
            cause = f"{some(ids)} have the same {stream} signal{_differing(group)}."
            yield Finding("identical", ids, located(manifest.path, cause, group[0].line))


def _differing(utterances: Sequence[Utterance]) -> str:
    """A copy is wrong under another text, and under any other row it may leak into the test."""
    for column in ("text", "signer", "split"):
        if len(values := dict.fromkeys(getattr(utterance, column) for utterance in utterances)) > 1:
            return f" under different {column}s: {some(map(repr, values))}"
    return ". Keep one, or a copy may be both trained and tested on"
