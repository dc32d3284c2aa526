"""A transcript as an ELAN document, to be corrected beside its video."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from translator.formats.reader import stem
from translator.text.words import is_punctuation
from translator.transcript import Segment, Transcript, Word

SENTENCE_TIER, WORD_TIER = "text", "words"
_VIDEOS = {".mp4": "video/mp4", ".mov": "video/quicktime", ".mpg": "video/mpeg", ".avi": "video/*"}
_SCHEMA = {
    "FORMAT": "3.0",
    "VERSION": "3.0",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_eaf(transcript: Transcript, recording: Path) -> str:
    """Two independent tiers, of sentences and of words. A video with the recording's name is linked."""
    tiers = {
        SENTENCE_TIER: list(_in_milliseconds(transcript.segments)),
        WORD_TIER: list(
            _in_milliseconds(word for each in transcript.segments for word in _signed_words(each))
        ),
    }
    date = datetime.now(UTC).isoformat(timespec="seconds")
    root = Element("ANNOTATION_DOCUMENT", _SCHEMA, AUTHOR="", DATE=date)
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    header.extend(_video_links(recording))
    order = SubElement(root, "TIME_ORDER")
    slots: list[tuple[int, Element, str]] = []  # two for each annotation, so that each can be moved alone
    for name, spans in tiers.items():
        tier = SubElement(root, "TIER", TIER_ID=name, LINGUISTIC_TYPE_REF="default-lt")
        for start, end, text in spans:
            number = len(slots) // 2 + 1
            element = SubElement(
                SubElement(tier, "ANNOTATION"), "ALIGNABLE_ANNOTATION", ANNOTATION_ID=f"a{number}"
            )
            SubElement(element, "ANNOTATION_VALUE").text = _NOT_IN_XML.sub("", text)
            slots += [(start, element, "TIME_SLOT_REF1"), (end, element, "TIME_SLOT_REF2")]
    for number, (time, element, reference) in enumerate(sorted(slots, key=lambda slot: slot[0]), start=1):
        SubElement(order, "TIME_SLOT", TIME_SLOT_ID=f"ts{number}", TIME_VALUE=str(time))
        element.set(reference, f"ts{number}")
    SubElement(header, "PROPERTY", NAME="lastUsedAnnotationId").text = str(len(slots) // 2)
    SubElement(root, "LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID="default-lt", TIME_ALIGNABLE="true")
    indent(root)
    # Other scripts become character references, which survive a shell that re-encodes what it redirects.
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "us-ascii").decode()}\n'


def _signed_words(segment: Segment) -> list[Word]:
    """A punctuation mark is no sign, so the time that was given to it goes to the word before."""
    words: list[Word] = []
    for word in segment.words:
        if not is_punctuation(word.text):
            words.append(word)
        elif words:
            words[-1] = replace(words[-1], end=max(word.end, words[-1].end))
    return words


def _in_milliseconds(spans: Iterable[Segment | Word]) -> Iterator[tuple[int, int, str]]:
    """ELAN allows no negative time, no annotation without length, and no overlap within a tier."""
    end = 0
    for span in spans:
        start = max(end, round(span.start * 1000))
        end = max(start + 1, round(span.end * 1000))
        yield start, end, span.text


def _video_links(recording: Path) -> Iterator[Element]:
    for file in sorted(recording.absolute().parent.iterdir()):
        if file.stem == stem(recording) and (kind := _VIDEOS.get(file.suffix.lower())):
            relative = f"./{file.name}"
            yield Element(
                "MEDIA_DESCRIPTOR", MEDIA_URL=file.as_uri(), RELATIVE_MEDIA_URL=relative, MIME_TYPE=kind
            )
