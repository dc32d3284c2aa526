"""Sensors that are dead, clipped or copied, or that read differently from signer to signer."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from translator.corpora.checks.findings import Finding, Surveyed
from translator.corpora.checks.survey import Survey
from translator.corpora.manifest.reader import Utterance
from translator.errors import located, some
from translator.signal import is_bookkeeping

_LIVELY = 0.95  # the share of takes in which a channel must move, for a still one to be odd
_LEAST_FRAMES = 10
_TAKES = 10  # of a signer, to tell their levels
_APART = 2.5  # standard deviations between two signers' means
_REPEATS = 0.4  # of a signer's frames


def check_sensors(manifest: Path, stream: str, surveyed: Surveyed) -> Iterator[Finding]:
    yield from _dead(manifest, stream, [pair for pair in surveyed if pair[1].frames >= _LEAST_FRAMES])
    if clipped := {row.id: found for row, survey in surveyed if (found := survey.sensors.clipped())}:
        limits = Counter(f"{name} at {limit:g}" for found in clipped.values() for name, limit, _ in found)
        cause = (
            f"{stream}: clipped in {some(clipped)}: {some((limit for limit, _ in limits.most_common()), 3)}."
        )
        yield Finding(
            "clipped", tuple(clipped), located(manifest, f"{cause} Is the sensor's range too narrow?")
        )
    copied = defaultdict(list)
    for row, survey in surveyed:
        for group in survey.sensors.copies():
            copied[group].append(row.id)
    for group, ids in copied.items():
        cause = f"{stream}: the channels {some(group)} repeat one another in {some(ids)}."
        yield Finding("repeated", tuple(ids), located(manifest, cause))
    signers = defaultdict(list)
    usual = Counter(survey.sensors.names for _, survey in surveyed).most_common(1)[0][0]
    for row, survey in surveyed:
        if usual and row.signer and survey.sensors.names == usual:
            signers[row.signer].append(survey)
    if len(known := {signer: takes for signer, takes in signers.items() if len(takes) >= _TAKES}) > 1:
        causes = [*_levels(usual, known), *_repeats(known)]
        yield from (Finding("signers", (), located(manifest, f"{stream}: {cause}")) for cause in causes)


def _dead(manifest: Path, stream: str, surveyed: Surveyed) -> Iterator[Finding]:
    """Still in all takes, or in all of a sitting's, or in a take or two, while it moves in the others."""
    takes: Counter[str] = Counter()
    still: dict[str, list[Utterance]] = defaultdict(list)
    signed = [(row, survey) for row, survey in surveyed if row.text != ""]  # at rest, all may be still
    for row, survey in signed:
        takes.update(survey.channels)
        for name in survey.extent.constant(survey.channels):
            still[name].append(row)
    sittings = Counter((row.signer, row.session) for row, _ in signed)
    sensors = {name for names in {survey.sensors.names for _, survey in signed} for name in names}
    by_rows = defaultdict(list)
    for name, rows in still.items():
        counts = Counter((row.signer, row.session) for row in rows)
        whole = {sitting for sitting, count in counts.items() if count == sittings[sitting] > 2}
        rest = len(rows) - sum(counts[sitting] for sitting in whole)
        if len(rows) == takes[name]:
            rows = rows if name in sensors else []  # a skeleton has many joints that never move
        elif rest > max(1, (1 - _LIVELY) * takes[name]):
            rows = [row for row in rows if (row.signer, row.session) in whole]
        if rows and not is_bookkeeping(name):
            by_rows[tuple(row.id for row in rows)].append(name)
    for ids, names in by_rows.items():
        where = "every recording" if len(ids) == len(signed) else some(ids)
        cause = f"{stream}: no change in {some(names)} during {where}. Is a sensor dead?"
        yield Finding("dead", ids, located(manifest, cause))


def _levels(names: Sequence[str], signers: dict[str, list[Survey]]) -> Iterator[str]:
    moments = [np.sum([take.sensors.moments for take in takes], axis=0) for takes in signers.values()]
    counts, sums, squares = np.transpose(moments, (1, 0, 2))  # each (signers, sensors)
    means = sums / np.maximum(counts, 1)
    spread = np.median(np.sqrt(np.maximum(squares / np.maximum(counts, 1) - means**2, 0)), axis=0)
    apart = np.divide(np.ptp(means, axis=0), spread, out=np.zeros_like(spread), where=spread > 0)
    if odd := [i for i in np.argsort(-apart) if apart[i] > _APART and not is_bookkeeping(names[i])]:
        column = means[:, odd[0]]
        low, high = (f"{column[i]:.4g} for {list(signers)[i]}" for i in (column.argmin(), column.argmax()))
        yield (
            f"the signers' levels differ in {some(names[i] for i in odd)}: {names[odd[0]]} is about {low}, "
            f"{high}. Sensors that are worn or calibrated differently make new signers hard."
        )


def _repeats(signers: dict[str, list[Survey]]) -> Iterator[str]:
    shares = {
        signer: sum(take.sensors.repeats for take in takes) / sum(take.frames for take in takes)
        for signer, takes in signers.items()
    }
    for signer, share in shares.items():
        if share > max(_REPEATS, 2 * min(shares.values())):
            yield f"{share:.0%} of {signer}'s rows repeat the row before, so their true rate is lower."
