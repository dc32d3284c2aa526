"""A folder of one's own recordings, labelled by their folder and file names."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from translator.corpora.importers.files import (
    default_stream,
    find_files,
    is_stream_name,
    name_in,
    streams_in_json,
    warn_of_unread,
)
from translator.corpora.importers.names import (
    Fields,
    compile_pattern,
    guess_fields,
    show_understanding,
    utterance_of,
)
from translator.corpora.importers.options import Options
from translator.corpora.importers.pairing import Member, group_takes, pair_by_suffix, pair_by_word
from translator.errors import InputError, located, some
from translator.formats.encoding import read_text
from translator.text.words import normalize
from translator.utterance import Utterance

_log = logging.getLogger(__name__)
Takes = dict[str, dict[str, Path]]  # each take's files by stream

_EXTENSION = re.compile(r"(\.([A-Za-z]+|\*))+$")


def import_folder(folder: Path, options: Options) -> list[Utterance]:
    recordings, others = find_files(folder)
    names = {file: name_in(folder, file) for file in recordings}
    layouts = {}
    if options.pattern is None:
        takes = _takes(folder, _pair(folder, names), options.stream)
        guesses = guess_fields(takes)
        fields = {name: guesses[name].fields for name in takes}
        layouts = {name: guesses[name].layout for name in takes}
    else:
        takes, fields = _by_pattern(folder, names, options.pattern, options.stream)
    transcripts = _transcripts(folder, others, {*takes, *names.values()})
    rows = {name: _row(name, takes[name], fields[name], transcripts.get(name), options) for name in fields}
    if transcripts and (lacking := [name for name in rows if name not in transcripts]):
        cause = f"no transcript lies beside {some(lacking)}, so the text was taken from the name."
        _log.warning("%s", located(folder, cause))
    if layouts:
        transcribed = dict.fromkeys(layouts.keys() & transcripts, "the text from a .txt file")
        show_understanding(layouts | transcribed, rows)
    return list(rows.values())


def _pair(folder: Path, names: Mapping[Path, str]) -> dict[Path, Member]:
    members = pair_by_suffix(names, always=True)
    if any(member.stream for member in members.values()) or not (paired := pair_by_word(names)):
        return members
    if strays := [name for file, name in names.items() if file not in paired]:
        _log.warning("%s", located(folder, f"left out, as they belong to no stream: {some(strays)}."))
    return paired


def _takes(folder: Path, members: Mapping[Path, Member], main_stream: str | None) -> Takes:
    """The main file comes first, and then the streams in alphabetical order."""
    named = {
        file: Member(member.take, member.stream or main_stream or default_stream(file))
        for file, member in sorted(members.items(), key=lambda item: item[1].stream)
    }
    takes = group_takes(folder, named)
    for file, member in named.items():
        if keys := streams_in_json(file):
            del takes[member.take][member.stream]
            takes[member.take] |= dict.fromkeys(keys, file)
    streams = {member.stream for member in members.values()} - {""}
    for stream in sorted(streams):
        if lacking := [name for name, files in takes.items() if stream not in files]:
            _log.warning("%s", located(folder, f"no {stream} file was found for {some(lacking)}."))
    if streams:
        name, files = max(takes.items(), key=lambda item: len(item[1]))
        listed = (f"{stream} from {file.relative_to(folder).as_posix()}" for stream, file in files.items())
        _log.info("The streams of a take are paired by name. %s has %s.", name, some(listed))
    return takes


def _by_pattern(
    folder: Path, names: Mapping[Path, str], pattern: str, main_stream: str | None
) -> tuple[Takes, dict[str, Fields]]:
    """The takes that match, and their fields. The pattern may end in an extension."""
    expression, bare = compile_pattern(pattern), _EXTENSION.sub("", pattern)
    has_stream = "stream" in expression.groupindex
    members = pair_by_suffix(names, always="." not in bare.removeprefix("./"))
    fields: dict[str, Fields] = {}
    for file, member in members.items():
        name = names[file] if has_stream else member.take
        match = expression.fullmatch(name if bare == pattern else file.relative_to(folder).as_posix())
        if match and has_stream:
            members[file] = _without_stream(name, match)
        if match:
            fields.setdefault(members[file].take, match.groupdict())
    unmatched = some(dict.fromkeys(member.take for member in members.values() if member.take not in fields))
    if not fields:
        raise InputError.at(folder, f"--pattern '{pattern}' matches none of {unmatched}.")
    if unmatched:
        _log.warning("%s", located(folder, f"left out, as the pattern does not match: {unmatched}."))
    matched = {file: member for file, member in members.items() if member.take in fields}
    return _takes(folder, matched, main_stream), dict(sorted(fields.items()))


def _without_stream(name: str, match: re.Match[str]) -> Member:
    if not is_stream_name(stream := match["stream"].lower()):
        raise InputError(f"{name}: by --pattern its stream is '{stream}', which cannot name a column.")
    before, after = name[: match.start("stream")], name[match.end("stream") :]
    separators = " _.-/"
    return Member(before + after.lstrip(separators) if after else before.rstrip(separators), stream)


def _transcripts(folder: Path, others: Sequence[Path], names: set[str]) -> dict[str, Path]:
    """`x.txt` beside `x.bvh`, by name."""
    found = {name_in(folder, file): file for file in others if file.suffix.lower() == ".txt"}
    transcripts = {name: file for name, file in found.items() if name in names}
    warn_of_unread(folder, sorted(set(others) - set(transcripts.values())))
    return transcripts


def _row(
    name: str, files: dict[str, Path], fields: Fields, transcript: Path | None, options: Options
) -> Utterance:
    row = utterance_of(name, fields)
    text = normalize(read_text(transcript)) if transcript else row.text
    if text is None:
        raise InputError(f"{name} has no text. Put {{text}} in --pattern, or the text in {name}.txt.")
    return replace(
        row, files=files, text="" if text in options.rest else text, signer=options.signer or row.signer
    )
