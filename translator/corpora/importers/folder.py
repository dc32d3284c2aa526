"""A folder of one's own recordings, labelled by their folder and file names."""

from __future__ import annotations

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from translator.corpora.importers.names import compile_pattern, guess_fields, has_split_folders
from translator.corpora.manifest.cells import parse_hand, parse_split
from translator.corpora.manifest.columns import COLUMNS
from translator.corpora.manifest.reader import Utterance, is_manifest
from translator.errors import InputError, located, some
from translator.formats.encoding import read_text
from translator.formats.reader import is_recording, read_chunks, stem
from translator.storage import is_export_folder, is_run_folder
from translator.text.words import normalize

_log = logging.getLogger(__name__)

_EXTENSION = re.compile(r"(\.([A-Za-z]+|\*))+$")
_EXPORTED = (".xlsx", ".npy", ".mat", ".lvm", ".tdms")  # a CSV of the same name is taken in their place
_UNDECODED = re.compile("[\udc80-\udcff]")  # as an archive from another system may leave in a name
_STREAM_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


def import_folder(folder: Path, pattern: str | None, stream: str | None) -> list[Utterance]:
    """`stream` names the main files' stream; `x.emg.csv` beside a main file is its stream `emg`."""
    if stream is not None and not _is_stream_name(stream):
        raise InputError(f"--stream '{stream}' cannot name a column. Use one word, such as glove or motion.")
    bare = None if pattern is None else _EXTENSION.sub("", pattern)
    expression = None if pattern is None else compile_pattern(pattern)
    recordings, transcripts = _find_files(folder)
    dots_are_streams = bare is None or "." not in bare.removeprefix("./")
    utterances, unmatched = [], []
    groups = _group(folder, recordings, stream, dots_are_streams)
    splits = has_split_folders(groups)
    for name, files in groups.items():
        if expression is None:
            fields = guess_fields(name, splits)
        else:
            spellings = (
                [name] if bare == pattern else [f.relative_to(folder).as_posix() for f in files.values()]
            )
            if not (match := next(filter(None, map(expression.fullmatch, spellings)), None)):
                unmatched.append(name)
                continue
            fields = match.groupdict()
        utterances.append(_utterance(name, files, fields, transcripts.get(name)))
    if not utterances:
        raise InputError.at(folder, f"--pattern '{pattern}' matches none of {some(unmatched)}.")
    transcribed = set(map(normalize, transcripts))
    if transcribed and (lacking := [row.id for row in utterances if row.id not in transcribed]):
        cause = f"no transcript lies beside {some(lacking)}, so the text was taken from the name."
        _log.warning("%s", located(folder, cause))
    if unmatched:
        _log.warning("%s", located(folder, f"left out, as the pattern does not match: {some(unmatched)}."))
    return utterances


def _is_stream_name(name: str) -> bool:
    return bool(_STREAM_NAME.fullmatch(name)) and name.lower() not in COLUMNS


def _walk(folder: Path) -> Iterator[Path]:
    """Visible files, through links too, each folder once, but not what `train` or `export` wrote below it."""
    seen: set[Path] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        if real in seen or (seen and (is_run_folder(real) or is_export_folder(real))):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$")))


def _name(folder: Path, file: Path) -> str:
    return (file.parent.relative_to(folder) / stem(file)).as_posix()


def _find_files(folder: Path) -> tuple[list[Path], dict[str, Path]]:
    """The recordings, and by their names the transcripts: `x.txt` beside `x.bvh`."""
    files = [file for file in _walk(folder) if not (is_recording(file) and is_manifest(file))]
    tables = {_name(folder, file) for file in files if file.suffix.lower() == ".csv"}
    originals = [f for f in files if f.suffix.lower() in _EXPORTED and _name(folder, f) in tables]
    recordings = [file for file in files if file not in originals and _holds_frames(file)]
    if garbled := [str(file) for file in recordings if _UNDECODED.search(str(file))]:
        cause = f"these names are not UTF-8, so no manifest can hold them: {some(garbled)}. Rename them."
        raise InputError.at(folder, cause)
    names = {_name(folder, file) for file in recordings}
    names |= {name.rpartition(".")[0] for name in names}
    others = sorted(set(files) - {*recordings, *originals})
    transcripts = {
        _name(folder, f): f for f in others if f.suffix.lower() == ".txt" and _name(folder, f) in names
    }
    skipped = [f.relative_to(folder).as_posix() for f in others if transcripts.get(_name(folder, f)) != f]
    if not recordings:
        held = f" It holds {some(skipped)}." if skipped else ""
        raise InputError.at(
            folder, f"no recordings (BVH files or tables) are in this folder or below it.{held}"
        )
    if skipped:
        _log.warning(
            "%s", located(folder, f"left out, as they cannot be read as recordings: {some(skipped)}.")
        )
    return recordings, transcripts


def _holds_frames(file: Path) -> bool:
    """Only a name that may as well be a note's or a transcript's is worth opening the file for."""
    if not is_recording(file) or not file.is_file():
        return False
    if file.suffix.lower() not in (".txt", ".xlsx", ".npy", ".mat") and stem(file) != file.name:
        return True
    try:
        return len(next(read_chunks(file))) > 1
    except InputError:
        return False


def _group(
    folder: Path, recordings: list[Path], stream: str | None, dots_are_streams: bool
) -> dict[str, dict[str, Path]]:
    """Each utterance's files by stream, the main one first."""
    names = {file: _name(folder, file) for file in recordings}
    dotted = {file: name.rpartition(".") for file, name in names.items()}
    dotted = {file: parts for file, parts in dotted.items() if parts[0] and _is_stream_name(parts[2])}
    mains = {name for file, name in names.items() if file not in dotted}
    # `x.emg.csv` is a stream if some such file lies beside a main one, or if all files are named that way.
    streams = {
        end.lower() for base, _, end in dotted.values() if base in mains or (dots_are_streams and not mains)
    }
    groups: dict[str, dict[str, Path]] = defaultdict(dict)
    problems = []
    for file in sorted(recordings, key=lambda file: file in dotted):
        if file in dotted and dotted[file][2].lower() in streams:
            name, column = dotted[file][0], dotted[file][2].lower()
        else:
            name, column = names[file], stream or ("motion" if ".bvh" in file.name.lower() else "sensors")
        if groups[name].setdefault(column, file) != file:
            problems.append(f"{groups[name][column]} and {file} are both the stream '{column}'. Rename one.")
    if problems:
        raise InputError.listing(folder, problems)
    return dict(sorted(groups.items()))


def _utterance(
    name: str, files: dict[str, Path], fields: dict[str, str], transcript: Path | None
) -> Utterance:
    text = read_text(transcript) if transcript else fields.get("text", "").replace("_", " ")
    if not transcript and "text" not in fields:
        raise InputError(f"{name} has no text. Put {{text}} in --pattern, or the text in {name}.txt.")
    parsed = {}
    for key, parser in (("hand", parse_hand), ("split", parse_split)):
        try:
            parsed[key] = parser(fields.get(key, ""))
        except ValueError as error:
            raise InputError(f"{name}: by --pattern its {key} is '{fields[key]}', which {error}") from None
    return Utterance(
        normalize(name),
        files,
        normalize(text),
        signer=normalize(fields.get("signer", "")),
        gloss=fields.get("gloss", "").replace("_", " "),
        expression=fields.get("expression", ""),
        hand=parsed["hand"],
        session=fields.get("session", ""),
        split=parsed["split"],
    )
