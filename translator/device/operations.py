"""The feature operations that the C runtime has, and how the blob stores each."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from translator.device.blob_writer import BlobWriter, pack
from translator.features.operations import Operation, operation_to_json

# In the order of runtime/blob.h.
C_STATISTICS = ("wl", "zc", "ssc", "mean", "deviation", "minimum", "maximum", "mad", "rms", "mav")


def _statistic_codes(fields: Mapping[str, Any]) -> Sequence[float]:
    names = tuple(fields["names"])
    return () if names == ("wl",) else [C_STATISTICS.index(name) for name in names]


@dataclass(frozen=True)
class _Stored:
    """An operation's `seconds`, `band`, `columns` and `outputs` are stored by those names."""

    values: Callable[[Mapping[str, Any]], Sequence[float]] = lambda fields: ()  # its other numbers
    in_format_1: bool = False


# By their names in a model file, in the order of runtime/blob.h.
C_OPERATIONS = {
    "bridge": _Stored(lambda fields: fields["fill"], in_format_1=True),
    "filter": _Stored(lambda fields: fields["notches"], in_format_1=True),
    "rms": _Stored(in_format_1=True),
    "log": _Stored(lambda fields: fields["floors"], in_format_1=True),
    "median": _Stored(in_format_1=True),
    "statistics": _Stored(_statistic_codes),
    "correlations": _Stored(),
    "angles": _Stored(),
    "tilt": _Stored(lambda fields: (fields["vertical"], fields["inverse"])),
    "unroll": _Stored(lambda fields: (fields["floor"],)),
    "affine": _Stored(lambda fields: (*fields["matrix"], *fields["bias"])),
    "turn_rate": _Stored(lambda fields: (fields["period"],)),
}


def in_format_1(operation: Operation) -> bool:
    """Format 1 also has the waveform length, alone among the statistics."""
    fields = operation_to_json(operation)
    return C_OPERATIONS[fields["operation"]].in_format_1 or fields.get("names") == ("wl",)


def write_operation(writer: BlobWriter, operation: Operation) -> bytes:
    fields = operation_to_json(operation)
    name = fields["operation"]
    return b"".join(
        [
            pack("3d", fields.get("seconds", 0), *fields.get("band", (0, 0))),
            writer.numbers((*fields.get("columns", ()), *fields.get("outputs", ())), "<u2"),
            writer.numbers(C_OPERATIONS[name].values(fields), "<f4"),
            pack("II", list(C_OPERATIONS).index(name), 0),
        ]
    )
