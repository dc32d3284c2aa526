"""The tiers of an ELAN document: an .eaf file, or ELAN's export as tab-delimited text.

pympi-ling is not used to read them: it fails on a reference tier below a time-aligned child tier, as a
translation below a subdivision is, and it does not read exports.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np

from translator.corpora.manifest.cells import parse_seconds
from translator.corpora.manifest.table import Record, split_records
from translator.errors import InputError
from translator.formats.encoding import read_text
from translator.text.words import normalize

# The time formats of an export that can be read, and the number of their units in a second.
_TIME_FORMATS = {"hh:mm:ss.ms": 1, "ss.msec": 1, "msec": 1000}
_TIME_HEADER = re.compile(r".+ - (hh:mm:ss\.ms|ss\.msec|msec|PAL.*|NTSC.*)")  # the first words are translated
_TIME = re.compile(r"\d+(:\d+)*([.,]\d+)?")
_ANNOTATION_ID = re.compile(r"\s*\[a\d+\]$")
_EXPORT_ADVICE = (
    "Export it with the tier names, and begin and end times as hh:mm:ss.ms, or give the .eaf file."
)


@dataclass(frozen=True)
class Annotation:
    start: float  # seconds
    end: float
    text: str
    aligned: bool = True  # False where ELAN has no times for it, so that these are its parent's or estimates


@dataclass
class Tier:
    participant: str = ""
    annotations: list[Annotation] = field(default_factory=list)
    repeats_values: bool = False  # an export wrote each of them again for every annotation that it spans


@dataclass(frozen=True)
class Document:
    tiers: dict[str, Tier]
    # For each linked video or data file, by name: the second of that file at which ELAN's time begins.
    origins: dict[str, float] = field(default_factory=dict)


def read_document(path: Path) -> Document:
    text = read_text(path)
    if not text.lstrip().startswith("<") and path.suffix.lower() != ".eaf":
        return _parse_export(path, text)
    if "<!ENTITY" in text:
        raise InputError.at(path, "it defines XML entities, which an ELAN file never does.")
    try:
        root = ElementTree.fromstring(text.lstrip())
        if root.tag != "ANNOTATION_DOCUMENT":
            raise InputError.at(path, f"this XML file holds <{root.tag}>, not an ELAN document.")
        return _parse_eaf(root)
    except ElementTree.ParseError as error:
        cause = "the XML is damaged or cut short. Does ELAN open the file?"
        raise InputError.at(path, cause, error.position[0]) from None
    except InputError:
        raise
    except (KeyError, ValueError, RecursionError):
        cause = "an annotation has no valid time or parent. Open the file in ELAN, and save it again."
        raise InputError.at(path, cause) from None


def _parse_eaf(root: ElementTree.Element) -> Document:
    slots = {slot.attrib["TIME_SLOT_ID"]: slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    # The slots are in time order, and those inside a subdivision may have no time.
    known = {index: float(time) / 1000 for index, time in enumerate(slots.values()) if time}
    estimates = np.interp(range(len(slots)), list(known), list(known.values())) if slots else np.empty(0)
    times = dict(zip(slots, estimates.tolist(), strict=True))
    elements = {element.attrib["ANNOTATION_ID"]: element for element in root.iterfind("TIER/ANNOTATION/*")}

    def annotation(element: ElementTree.Element, text: str, aligned: bool) -> Annotation:
        if parent := element.get("ANNOTATION_REF"):
            return annotation(elements[parent], text, aligned)
        first, last = element.attrib["TIME_SLOT_REF1"], element.attrib["TIME_SLOT_REF2"]
        return Annotation(
            times[first], times[last], text, aligned and None not in (slots[first], slots[last])
        )

    tiers = {}
    for node in root.iter("TIER"):
        tier = tiers[normalize(node.attrib["TIER_ID"])] = Tier(normalize(node.get("PARTICIPANT", "")))
        members = node.findall("ANNOTATION/*")
        children = Counter(element.get("ANNOTATION_REF", element) for element in members)
        for element in members:
            is_only_child = children[element.get("ANNOTATION_REF", element)] == 1
            text = normalize(element.findtext("ANNOTATION_VALUE", ""))
            tier.annotations.append(annotation(element, text, is_only_child))
    return Document(tiers, dict(_origins(root)))


def _origins(root: ElementTree.Element) -> Iterator[tuple[str, float]]:
    for link in root.iterfind("HEADER/*"):
        if url := link.get("MEDIA_URL") or link.get("LINK_URL"):
            yield re.split(r"[/\\]", unquote(url))[-1], float(link.get("TIME_ORIGIN", 0)) / 1000


def _parse_export(path: Path, text: str) -> Document:
    delimiter = "\t" if "\t" in text else max(";,", key=text.count)
    records = [
        (line, [_ANNOTATION_ID.sub("", normalize(cell)) for cell in cells])
        for line, cells in split_records(text, delimiter)
        if not cells[0].startswith("#file:")  # a line about the video
    ]
    if not records:
        raise InputError.at(path, "the file is empty.")
    has_header = any(map(_TIME_HEADER.fullmatch, records[0][1]))
    return Document(dict((_tiers_in_columns if has_header else _tiers_in_rows)(path, records)))


def _tiers_in_columns(path: Path, records: Sequence[Record]) -> dict[str, Tier]:
    """The export with a separate column for each tier, which has a header."""
    (header_line, header), *rows = records
    formats = [match and match[1] for match in map(_TIME_HEADER.fullmatch, header)]
    chosen = next((name for name in _TIME_FORMATS if formats.count(name) > 1), None)
    if not chosen:
        raise InputError.at(path, f"it has no begin and end times in seconds. {_EXPORT_ADVICE}", header_line)
    begin, end, *_ = (column for column, name in enumerate(formats) if name == chosen)
    tiers: dict[str, Tier] = defaultdict(Tier)
    for line, cells in rows:
        cells = cells + [""] * len(header)
        span = _span(path, line, cells[begin], cells[end], _TIME_FORMATS[chosen])
        for name, time_format, cell in zip(header, formats, cells, strict=False):
            if cell and not time_format:
                tiers[name].annotations.append(Annotation(*span, cell))
    for tier in tiers.values():
        tier.repeats_values = any(_spans_words_of(tier, other) for other in tiers.values())
    return tiers


def _spans_words_of(tier: Tier, other: Tier) -> bool:
    """Whether a text of several words is repeated on rows that differ in another tier."""
    beside = {(each.start, each.end): each.text for each in other.annotations}
    for first, second in pairwise(tier.annotations):
        values = {beside.get((each.start, each.end)) for each in (first, second)} - {None}
        if first.text == second.text and " " in first.text and len(values) == 2:
            return True
    return False


def _tiers_in_rows(path: Path, records: Sequence[Record]) -> dict[str, Tier]:
    """The usual export: the tier, perhaps the participant, the times, then the annotation."""
    width = max(2, *(len(cells) for _, cells in records))
    rows = [cells + [""] * (width + 1 - len(cells)) for _, cells in records]
    formats = [_time_format(column) for column in zip(*rows, strict=True)]
    # A participant may be a number, but unlike a time in milliseconds it is the same throughout a tier.
    repeats = len({(row[0], row[1]) for row in rows}) == len({row[0] for row in rows}) < len(rows)
    has_participant = not formats[1] or (formats[1] == "msec" and (repeats or formats[2] != "msec"))
    begin, end, value = _time_columns(path, formats[:width], 2 if has_participant else 1)
    tiers: dict[str, Tier] = {}
    for (line, _), row in zip(records, rows, strict=True):
        tier = tiers.setdefault(row[0], Tier(row[1] if has_participant else ""))
        span = _span(path, line, row[begin], row[end], _TIME_FORMATS[formats[begin]])
        tier.annotations.append(Annotation(*span, row[value]))
    return tiers


def _time_columns(path: Path, formats: list[str], first: int) -> tuple[int, int, int]:
    """The columns of begin, end and annotation. Begin, end and any duration come in the same formats."""
    for count in (4, 3, 2, 1):
        begin, end, duration = (formats[first + n * count :][:count] for n in range(3))
        readable = [name for name in _TIME_FORMATS if name in begin]
        if readable and begin == end and len(set(begin) - {""}) == count:
            column = first + begin.index(readable[0])
            has_duration = duration == begin and first + 3 * count < len(formats)
            return column, column + count, first + (3 if has_duration else 2) * count
    raise InputError.at(path, f"this is not an ELAN export that can be read. {_EXPORT_ADVICE}")


def _time_format(cells: Sequence[str]) -> str:
    """Empty for a column that does not hold times."""
    if 2 * sum(bool(_TIME.fullmatch(cell)) for cell in cells) <= len(cells):
        return ""
    if colons := cells[0].count(":"):
        return "hh:mm:ss.ms" if colons < 3 else "frames"
    return "msec" if all(map(str.isdecimal, cells)) else "ss.msec"


def _span(path: Path, line: int, begin: str, end: str, per_second: int) -> tuple[float, float]:
    try:
        start, stop = (parse_seconds(cell, decimal_comma=True) for cell in (begin, end))
    except ValueError:
        start = stop = None
    if start is None or stop is None or not 0 <= start <= stop:
        raise InputError.at(
            path, f"'{begin}' and '{end}' are not a begin and an end time. {_EXPORT_ADVICE}", line
        )
    return start / per_second, stop / per_second
