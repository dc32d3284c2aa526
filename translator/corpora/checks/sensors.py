"""Sensors that are dead, clipped or copied, or that read differently from signer to signer."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from pathlib import Path

import numpy as np

from translator.corpora.checks.findings import Finding, Surveyed
from translator.corpora.checks.survey import Survey
from translator.corpora.manifest.reader import Utterance
from translator.errors import located, some
from translator.signal import is_bookkeeping

Faults = Iterator[tuple[Iterable[str], str]]  # the ids of the rows concerned, and a message
Session = tuple[str, str]
_session = attrgetter("signer", "session")

_USUALLY_MOVING = 0.95  # a constant channel is suspicious if it moves in this share of the takes
_MIN_FRAMES = 10
_MIN_TAKES = 10  # of a signer, to estimate their levels
_LEVEL_DIFFERENCE = 2.5  # standard deviations between two signers' means
_REPEATED_SHARE = 0.4  # of a signer's frames


def check_sensors(manifest: Path, stream: str, surveyed: Surveyed) -> Iterator[Finding]:
    checks = {"dead": _dead, "clipped": _clipped, "repeated": _copied, "signers": _signer_differences}
    for kind, check in checks.items():
        for ids, cause in check(surveyed):
            yield Finding(kind, tuple(ids), located(manifest, f"{stream}: {cause}"))


def _dead(surveyed: Surveyed) -> Faults:
    # At rest, every channel may be constant.
    signed = [(row, survey) for row, survey in surveyed if row.text != "" and survey.frames >= _MIN_FRAMES]
    takes: Counter[str] = Counter()
    sensors: set[str] = set()
    constant_in = defaultdict(list)
    for row, survey in signed:
        takes.update(survey.channels)
        sensors.update(survey.sensors.names)
        for name in survey.extent.constant(survey.channels):
            constant_in[name].append(row)
    sessions = Counter(_session(row) for row, _ in signed)
    names_by_rows = defaultdict(list)
    for name, rows in constant_in.items():
        is_unused_joint = len(rows) == takes[name] and name not in sensors
        if not is_unused_joint and not is_bookkeeping(name):
            names_by_rows[_suspicious(rows, takes[name], sessions)].append(name)
    names_by_rows.pop((), None)
    for ids, names in names_by_rows.items():
        where = "every recording" if len(ids) == len(signed) else some(ids)
        yield ids, f"no change in {some(names)} during {where}. Is a sensor dead?"


def _suspicious(constant: list[Utterance], takes: int, sessions: Counter[Session]) -> tuple[str, ...]:
    """A channel is suspicious where it is constant in all takes, in a whole session, or only rarely."""
    counts = Counter(map(_session, constant))
    in_dead_sessions = [row for row in constant if counts[_session(row)] == sessions[_session(row)] > 2]
    often = len(constant) - len(in_dead_sessions) > max(1, (1 - _USUALLY_MOVING) * takes)
    return tuple(row.id for row in (in_dead_sessions if often and len(constant) < takes else constant))


def _clipped(surveyed: Surveyed) -> Faults:
    if clipped := {row.id: found for row, survey in surveyed if (found := survey.sensors.clipped())}:
        limits = Counter(f"{name} at {limit:g}" for found in clipped.values() for name, limit, _ in found)
        commonest = some((limit for limit, _ in limits.most_common()), 3)
        yield clipped, f"clipped in {some(clipped)}: {commonest}. Is the sensor's range too narrow?"


def _copied(surveyed: Surveyed) -> Faults:
    copied = defaultdict(list)
    for row, survey in surveyed:
        for group in survey.sensors.copies():
            copied[group].append(row.id)
    for group, ids in copied.items():
        yield ids, f"the channels {some(group)} repeat one another in {some(ids)}."


def _signer_differences(surveyed: Surveyed) -> Faults:
    signers = defaultdict(list)
    usual = Counter(survey.sensors.names for _, survey in surveyed).most_common(1)[0][0]
    for row, survey in surveyed:
        if usual and row.signer and survey.sensors.names == usual:
            signers[row.signer].append(survey)
    if len(known := {signer: takes for signer, takes in signers.items() if len(takes) >= _MIN_TAKES}) > 1:
        yield from (((), cause) for cause in (*_levels(usual, known), *_repeats(known)))


def _levels(names: Sequence[str], signers: dict[str, list[Survey]]) -> Iterator[str]:
    moments = [np.sum([take.sensors.moments for take in takes], axis=0) for takes in signers.values()]
    counts, sums, squares = np.transpose(moments, (1, 0, 2))  # each (signers, sensors)
    means = sums / np.maximum(counts, 1)
    spread = np.median(np.sqrt(np.maximum(squares / np.maximum(counts, 1) - means**2, 0)), axis=0)
    apart = np.divide(np.ptp(means, axis=0), spread, out=np.zeros_like(spread), where=spread > 0)
    if odd := [
        i for i in np.argsort(-apart) if apart[i] > _LEVEL_DIFFERENCE and not is_bookkeeping(names[i])
    ]:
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
        if share > max(_REPEATED_SHARE, 2 * min(shares.values())):
            yield f"{share:.0%} of {signer}'s rows repeat the row before, so their true rate is lower."
