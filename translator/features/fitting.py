"""Works out a feature pipeline from a recipe and from training signals."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from string import digits
from typing import Any

import numpy as np
import scipy  # its submodules are imported on first use

from translator.errors import InputError, some, suggestion
from translator.features.binding import Binding
from translator.features.derived import Derivation
from translator.features.derived_fitting import with_derived
from translator.features.invariants import Invariant
from translator.features.operations import Bridge, Filter, Log, Median, Operation, Rms
from translator.features.running import Samples
from translator.features.specification import Frames, Pipeline, Scaling, StreamFeatures
from translator.features.statistics import AMPLITUDES
from translator.recipe import StreamSettings
from translator.signal import Signal, is_bookkeeping

_log = logging.getLogger(__name__)
_HARMONICS = 3
_MOST_ROWS = 100_000  # frames that statistics are taken from


def fit_stream(
    name: str,
    settings: StreamSettings,
    signals: Sequence[Signal],
    unused: Collection[str] = (),
    by_noise: bool = False,
    texture: bool = False,
) -> StreamFeatures:
    """With every feature that the recipe selects; `narrowed` takes the useless ones out later.

    The `unused` channels hold the answer, or may give it away. With `by_noise`, EMG is also detected in
    short or slow takes. With `texture`, it gets running statistics beside its envelope.
    """
    signals = _with_usual_channels(name, signals)
    first = _with_usual_order(signals)
    if not (rate := usual_rate(signals)):
        cause = f"the file has no time column. State its rate in the recipe: `{name}: {{rate: 100}}`."
        raise InputError.at(first.source, cause)
    joints, columns, plain = _select_channels(name, settings, first, unused)
    stream = StreamFeatures(
        name=name,
        rate=rate,
        layout=first.channels,
        joints=joints,
        root=_root(first),
        columns=columns,
        features=(),
        operations=(),
        mirror=tuple(matching(settings.mirror or (), plain, f"streams.{name}.mirror")),
        align=settings.align,
        offset=settings.offset,
    )
    features = (*(feature for joint in joints for feature in stream.features_of(joint)), *columns)
    stream = replace(stream, features=features)
    samples = [Binding(stream, signal, False)(signal.values[:20_000]) for signal in signals if len(signal)]
    fill = np.ma.masked_invalid(_thinned(samples)).mean(axis=0, dtype=np.float64).filled(0).tolist()
    samples = [Bridge(tuple(fill)).open(stream.rate).push(part) for part in samples]
    emg = _emg_columns(stream, settings, samples)
    if by_noise and settings.emg is None:
        emg = tuple(sorted({*emg, *_noise_columns(stream, samples)}))
    stream, derivations = with_derived(stream, settings, [features[column] for column in emg], texture)
    bridge = Bridge((*fill, *[0.0] * len(stream.derived)))
    samples = [np.pad(part, [(0, 0), (0, len(stream.derived))]) for part in samples]
    return replace(stream, operations=(bridge, *_operations(stream, settings, samples, derivations, emg)))


def _select_channels(
    stream: str, settings: StreamSettings, signal: Signal, unused: Collection[str]
) -> tuple[tuple[str, ...], tuple[str, ...], list[str]]:
    """The joints and the columns that the recipe selects, and all of the signal's plain columns."""
    # A joint's position follows from the rotations above it and from the signer's build, so it is left out.
    plain = [name for name in signal.channels if name.rpartition(".")[0] not in signal.rotation_orders]
    names = [*signal.rotation_orders, *plain]
    excluded = {*matching(settings.exclude, names, f"streams.{stream}.exclude"), *unused}
    chosen = [
        n for n in matching(settings.channels, names, f"streams.{stream}.channels") if n not in excluded
    ]
    chosen = _without_labels(stream, settings, chosen)
    if not chosen:
        raise InputError(f"streams.{stream}.exclude leaves none of the stream's channels.")
    return tuple(n for n in chosen if n not in plain), tuple(n for n in chosen if n in plain), plain


def _without_labels(stream: str, settings: StreamSettings, names: Sequence[str]) -> list[str]:
    labels = [name for name in names if is_bookkeeping(name) and name not in settings.channels]
    if labels:
        message = "Leaving out %s: named like a label. To use it, list it in streams.%s.channels."
        _log.warning(message, some(labels), stream)
    return [name for name in names if name not in labels]


def usual_rate(signals: Sequence[Signal]) -> float | None:
    rates = sorted(signal.rate for signal in signals if signal.rate)
    return rates[len(rates) // 2] if rates else None


def _with_usual_channels(stream: str, signals: Sequence[Signal]) -> list[Signal]:
    usual = Counter(frozenset(signal.channels) for signal in signals).most_common(1)[0][0]
    kept = [signal for signal in signals if frozenset(signal.channels) == usual]
    _check_column_order(signals)
    by_name = [signal for signal in signals if signal.named and kept[0].named]  # the others go by position
    if rare := dict.fromkeys(name for signal in by_name for name in signal.channels if name not in usual):
        _log.warning("Leaving out %s, which only some files of the stream '%s' have.", some(rare), stream)
    return kept


def _with_usual_order(signals: Sequence[Signal]) -> Signal:
    layout = Counter(signal.channels for signal in signals).most_common(1)[0][0]
    return next(signal for signal in signals if signal.channels == layout)


def _check_column_order(signals: Sequence[Signal]) -> None:
    """A file without a header is read by position, so the files that have one must agree on the order."""
    if bare := next((signal for signal in signals if not signal.named), None):
        firsts: dict[frozenset[str], Signal] = {}
        for signal in signals:
            if (other := firsts.setdefault(frozenset(signal.channels), signal)).channels != signal.channels:
                cause = f"it has no header, and {other.source} and {signal.source} differ in column order."
                raise InputError.at(bare.source, f"{cause} Give every file a header, or all the same order.")


def matching(patterns: Sequence[str], names: Sequence[str], key: str) -> list[str]:
    found = set()
    for pattern in patterns:
        matches = [n for n in names if n == pattern] or [
            n for n in names if fnmatchcase(n.casefold(), pattern.casefold())
        ]
        if not matches:
            hint = suggestion(pattern, names) or f" The files have {some(names, 12) or 'none'}."
            raise InputError(f"{key}: no joint or column matches '{pattern}'.{hint}")
        found.update(matches)
    return [name for name in names if name in found]


def _root(signal: Signal) -> str | None:
    """The first joint, if it carries the whole body. A table of a few joints may begin with any."""
    first = next(iter(signal.rotation_orders), "")
    is_body = f"{first}.Xposition" in signal.channels or any(
        w in first.lower() for w in ("hip", "root", "pelvis")
    )
    return first if first and is_body else None


def _operations(
    stream: StreamFeatures,
    settings: StreamSettings,
    samples: list[Samples],
    derivations: Sequence[Derivation],
    emg: tuple[int, ...],
) -> tuple[Operation, ...]:
    operations: list[Operation] = []
    if emg:
        mains = [hertz for hertz in (50, 60) if settings.mains in (None, hertz)]
        notches = tuple(float(hertz * n) for hertz in mains for n in range(1, _HARMONICS + 1))
        operations += [Filter(emg, settings.band, notches), *derivations, Rms(emg, settings.envelope)]
        for operation in operations:
            samples = [operation.open(stream.rate).push(part) for part in samples]
        amplitudes = (*emg, *_amplitudes(stream, emg))
        quiet, typical = np.quantile(_thinned(samples)[:, amplitudes], [0.05, 0.9], axis=0)
        operations.append(Log(amplitudes, tuple(np.maximum(quiet / 2, typical / 1000 + 1e-30).tolist())))
    else:
        operations += derivations
    if settings.median:
        operations.append(Median(settings.median))
    return tuple(operations)


def _amplitudes(stream: StreamFeatures, emg: Sequence[int]) -> list[int]:
    """The derived features that grow with an electrode's gain."""
    electrodes = [stream.features[column] for column in emg]
    parts = ((name, *name.rpartition(".")) for name in stream.derived)
    return [
        stream.features.index(n)
        for n, own, _, kind in parts
        if own in electrodes and kind.rstrip(digits) in AMPLITUDES
    ]


def _emg_columns(stream: StreamFeatures, settings: StreamSettings, samples: list[Samples]) -> tuple[int, ...]:
    """Unless the recipe says, raw EMG is detected by its power above 20 Hz, where no limb moves."""
    if isinstance(settings.emg, tuple):
        return tuple(
            map(stream.features.index, matching(settings.emg, stream.columns, f"streams.{stream.name}.emg"))
        )
    columns = [stream.features.index(name) for name in stream.columns]
    if settings.emg is not None or not columns or stream.rate < 100:
        return tuple(columns) if settings.emg else ()
    high_pass = scipy.signal.butter(4, 20, "highpass", fs=stream.rate, output="sos")
    fast = [scipy.signal.sosfilt(high_pass, part[:, columns] - part[0, columns], axis=0) for part in samples]
    shares = _thinned(fast).var(axis=0) / np.maximum(_thinned(samples)[:, columns].var(axis=0), 1e-30)
    # A recipe's nominal rate can make short takes of ordinary motion look fast.
    telling = stream.rate >= 150 and np.median([len(part) for part in samples]) >= 150
    return tuple(
        column
        for column, share in zip(columns, shares, strict=True)
        if (share > 0.02 and "emg" in f"{stream.name} {stream.features[column]}".lower())
        or (telling and share > 0.5)
    )


def _noise_columns(stream: StreamFeatures, samples: list[Samples]) -> list[int]:
    """Those that change nearly as much between neighbouring samples as they ever do, whatever the rate."""
    if np.median([len(part) for part in samples]) < 20:  # in so few samples, motion does that too
        return []
    columns = [stream.features.index(name) for name in stream.columns]
    steps = _thinned([np.diff(part[:, columns], axis=0) for part in samples]).var(axis=0)
    shares = steps / np.maximum(2 * _thinned(samples)[:, columns].var(axis=0), 1e-30)
    return [column for column, share in zip(columns, shares, strict=True) if share > 0.5]


def _thinned(parts: Sequence[Samples]) -> Samples:
    stride = 1 + sum(map(len, parts)) // _MOST_ROWS
    return np.concatenate([part[::stride] for part in parts])


def informative(pipeline: Pipeline, utterances: Sequence[Frames]) -> list[int]:
    """The features that change, without those that only repeat another, as a hinge's sine and cosine do."""
    highest = np.fmax.reduce([np.fmax.reduce(frames) for frames in utterances])
    lowest = np.fmin.reduce([np.fmin.reduce(frames) for frames in utterances])
    rows = np.nan_to_num(_thinned(utterances)[::10])
    kept: list[int] = []
    for stream, span in zip(pipeline.streams, pipeline.spans.values(), strict=True):
        own: dict[str, list[int]] = {}
        for column, feature in enumerate(stream.features, span.start):
            is_joint = stream.is_direction(feature)
            if not highest[column] - lowest[column] > (1e-4 if is_joint else 1e-6 * abs(highest[column])):
                continue
            siblings = own.setdefault(stream.channel_of(feature), [])
            differences = (rows[:, column] + sign * rows[:, other] for other in siblings for sign in (1, -1))
            if all(np.abs(difference).max() > 1e-4 for difference in differences):
                siblings.append(column)
        if not own:
            raise InputError(
                f"No channel of the stream '{stream.name}' ever changes. Leave it out of the recipe."
            )
        kept += sorted({span.start + column for column in _coupled_columns(stream)}.union(*own.values()))
    return kept


def _coupled_columns(stream: StreamFeatures) -> set[int]:
    """The columns of the operations that cannot do without any one of them."""
    columns = {column for step in stream.derivations for column in (*step.columns, *step.outputs)}
    return columns.union(*(step.columns for step in stream.operations if isinstance(step, Invariant)))


def narrowed(pipeline: Pipeline, kept: Collection[int]) -> Pipeline:
    """The pipeline that computes these columns of `pipeline`'s frames, and needs no other channel."""
    streams = [
        _narrowed_stream(
            stream, [column - span.start for column in sorted(kept) if span.start <= column < span.stop]
        )
        for stream, span in zip(pipeline.streams, pipeline.spans.values(), strict=True)
    ]
    return replace(pipeline, streams=tuple(streams))


def _narrowed_stream(stream: StreamFeatures, kept: list[int]) -> StreamFeatures:
    features = tuple(stream.features[column] for column in kept)
    channels = set(map(stream.channel_of, features))
    operations = (_narrowed_operation(operation, kept) for operation in stream.operations)
    return replace(
        stream,
        joints=tuple(joint for joint in stream.joints if joint in channels),
        columns=tuple(column for column in stream.columns if column in channels),
        features=features,
        derived=tuple(name for name in stream.derived if name in features),
        sensors=tuple(sensor for sensor in stream.sensors if channels.issuperset(sensor.channels)),
        operations=tuple(filter(None, operations)),
    )


def _narrowed_operation(operation: Operation, kept: list[int]) -> Operation | None:
    if isinstance(operation, Bridge):
        return Bridge(tuple(operation.fill[column] for column in kept))
    if isinstance(operation, Median):
        return operation
    if isinstance(operation, Derivation | Invariant):  # it needs all of its columns
        keys = ("columns", "outputs") if isinstance(operation, Derivation) else ("columns",)
        try:
            moved: dict[str, Any] = {key: tuple(map(kept.index, getattr(operation, key))) for key in keys}
        except ValueError:
            return None
        return replace(operation, **moved)
    places = [place for place, column in enumerate(operation.columns) if column in kept]
    if not (columns := tuple(kept.index(operation.columns[place]) for place in places)):
        return None
    if isinstance(operation, Log):
        return Log(columns, tuple(operation.floors[place] for place in places))
    return replace(operation, columns=columns)


def fit_scaling(pipeline: Pipeline, utterances: Sequence[Frames], differences: bool) -> Scaling:
    utterances = utterances[:: 1 + sum(map(len, utterances)) // (3 * _MOST_ROWS)]
    mean, deviation = _moments(np.concatenate(utterances))
    # A joint that hardly turns would otherwise have its noise raised to the size of a sign.
    is_joint = [stream.is_direction(feature) for stream in pipeline.streams for feature in stream.features]
    deviation = np.where(is_joint, np.maximum(deviation, 0.05), deviation)
    changes = [np.diff(frames, axis=0, prepend=frames[:1]) / deviation for frames in utterances]
    step = np.maximum(_moments(np.concatenate(changes))[1], 0.1)
    return Scaling(tuple(mean.tolist()), tuple(deviation.tolist()), tuple(step.tolist()), differences)


def _moments(rows: Samples) -> tuple[Samples, Samples]:
    """Each column's mean and deviation, which a few spikes do not sway."""
    moments = []
    for column in rows.T:
        values = column[~np.isnan(column)].astype(np.float64)
        if not len(values):
            values = np.zeros(1)
        tamed = np.clip(values, *np.quantile(values, [0.002, 0.998]))
        moments.append((tamed.mean(), tamed.std() or values.std() or 1.0))
    return np.array(moments)[:, 0], np.array(moments)[:, 1]
