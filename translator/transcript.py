"""What decoding gives back, and the file formats that it is written in."""

from __future__ import annotations

import html
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from translator.spreadsheet import as_spreadsheet_text


@dataclass(frozen=True)
class Word:
    start: float  # seconds on the recording's clock
    end: float
    text: str
    confidence: float  # the estimated probability that the word is right


@dataclass(frozen=True)
class Alternative:
    """One entry of an n-best list."""

    text: str
    score: float  # the search's log score, comparable within one segment only


@dataclass(frozen=True)
class Segment:
    """The signing between two endpoints."""

    start: float
    end: float
    text: str
    confidence: float  # the mean of its words'
    words: tuple[Word, ...]
    alternatives: tuple[Alternative, ...] = ()  # best first, where an n-best list was asked for
    unknown: bool = False  # probably a sign that the model does not know; `text` is still its best guess
    warnings: tuple[str, ...] = ()  # about the input during this segment


@dataclass(frozen=True)
class Event:
    """A partial result, which replaces the one before it, or a final one, which closes its segment."""

    final: bool
    segment: Segment


@dataclass(frozen=True)
class Transcript:
    id: str
    segments: tuple[Segment, ...]
    warnings: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return text_of(self.segments)


def text_of(segments: Iterable[Segment]) -> str:
    return " ".join(segment.text for segment in segments)


def as_txt(transcript: Transcript) -> str:
    return "".join(f"{segment.text}\n" for segment in transcript.segments)


def as_tsv(transcript: Transcript) -> str:
    return tsv_line(transcript.id, transcript.text)


def tsv_line(name: str, text: str) -> str:
    one_cell = name.translate(str.maketrans("\t\r\n", "   "))
    return f"{as_spreadsheet_text(one_cell)}\t{as_spreadsheet_text(text)}\n"


def as_json(transcript: Transcript) -> str:
    segments = [_segment_fields(segment) for segment in transcript.segments]
    fields = {"id": transcript.id, "text": transcript.text, "segments": segments}
    return json.dumps({**fields, "warnings": transcript.warnings}, ensure_ascii=False) + "\n"


def as_srt(transcript: Transcript) -> str:
    # SubRip has no escapes. A word joiner keeps players from reading text as a tag or as a time line.
    inert = {ord("<"): "<\u2060", ord("{"): "{\u2060", ord(">"): "\u2060>"}
    return "".join(
        f"{number}\n{_cue_times(segment, ',')}\n{_subtitle(segment).translate(inert)}\n\n"
        for number, segment in enumerate(transcript.segments, 1)
    )


def as_vtt(transcript: Transcript) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_cue_times(segment, '.')}\n{html.escape(_subtitle(segment), quote=False)}\n\n"
        for segment in transcript.segments
    )


WRITERS: dict[str, Callable[[Transcript], str]] = {
    "txt": as_txt,
    "tsv": as_tsv,
    "json": as_json,
    "srt": as_srt,
    "vtt": as_vtt,
}


def _span_fields(span: Word | Segment) -> dict[str, Any]:
    return {
        "start": round(span.start, 3),
        "end": round(span.end, 3),
        "text": span.text,
        "confidence": round(span.confidence, 4),
    }


def _segment_fields(segment: Segment) -> dict[str, Any]:
    fields = {**_span_fields(segment), "words": [_span_fields(word) for word in segment.words]}
    fields |= {"unknown": segment.unknown, "warnings": segment.warnings}
    if segment.alternatives:
        fields["alternatives"] = [{"text": a.text, "score": round(a.score, 4)} for a in segment.alternatives]
    return fields


def _subtitle(segment: Segment) -> str:
    return "[unknown sign]" if segment.unknown else segment.text


def _cue_times(segment: Segment, decimal_mark: str) -> str:
    def clock(time: float) -> str:
        seconds, milliseconds = divmod(max(0, round(time * 1000)), 1000)
        return (
            f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{decimal_mark}{milliseconds:03}"
        )

    return f"{clock(segment.start)} --> {clock(segment.end)}"
