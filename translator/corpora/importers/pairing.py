"""Which of a folder's files are the streams of one take."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from translator.corpora.importers.files import MOST_STREAMS, is_stream_name
from translator.errors import InputError
from translator.formats.reader import read_chunks

_SENSOR = re.compile(
    r"(left|right|raw)?(s?emg|eeg|imu|acc(el(eration|erometer)?)?|gyro?(scope)?|mag(n|netometer)?|flex|bend|fsr"
    r"|ori(entation(euler)?)?|quat(ernion)?|euler|glove|myo|armband|mocap|motion|sensors?)(left|right|[lr]|\d*)",
    re.IGNORECASE,
)
_WORD = r"(?P<stream>[A-Za-z][A-Za-z0-9]*)"
# Where a name may say which sensor it is. What the expression matches is removed to give the take's name.
_IN_FILE_NAME = (
    rf"(?:^|[/ _-]){_WORD}$",  # hello_1_emg, hello/1/emg
    rf"(?:^|(?<=/)){_WORD}[ _-](?=[^/]*$)",  # emg_hello_1
    rf"[ _-]{_WORD}(?=[\d _()-]+$)",  # hello_emg_1
)
_IN_FOLDER_NAME = (
    rf"^{_WORD}/",  # emg/ana/hello_1
    rf"(?<=/){_WORD}/(?=[^/]*$)",  # ana/emg/hello_1
    rf"(?<=/){_WORD}/(?=[^/]*/[^/]*$)",  # ana/emg/hello/1
)


class Member(NamedTuple):
    take: str  # the name that the take's files share
    stream: str  # empty for the main one


def pair_by_suffix(names: Mapping[Path, str], always: bool) -> dict[Path, Member]:
    """`x.emg` is a stream where some such file lies beside a main one, or with `always` if none is main."""
    parts = {file: name.rpartition(".") for file, name in names.items()}
    dotted = {
        file: Member(take, end.lower())
        for file, (take, _, end) in parts.items()
        if take and is_stream_name(end)
    }
    mains = {name for file, name in names.items() if file not in dotted}
    streams = {member.stream for member in dotted.values() if member.take in mains or (always and not mains)}
    members = {file: Member(name, "") for file, name in names.items()}
    return members | {file: member for file, member in dotted.items() if member.stream in streams}


def pair_by_word(names: Mapping[Path, str]) -> dict[Path, Member]:
    """Pairs by a word that tells sensors apart, as in `hello_1_emg` and `hello_1_imu`. Empty if none does.

    Signs and signers make such sets of names too. So the words must be those of sensors, or their files must
    have different channels.
    """
    for members, in_file_name in _candidates(names):
        counts = Counter(member.stream for member in members.values())
        streams = {stream for stream, count in counts.items() if 2 * count >= max(counts.values())}
        members = {file: member for file, member in members.items() if member.stream in streams}
        takes = {member.take for member in members.values()}
        is_complete = len(members) >= max(0.8 * len(names), 0.75 * len(takes) * len(streams))
        if is_complete and 2 <= len(streams) <= MOST_STREAMS and _are_sensors(members, in_file_name):
            return members
    return {}


def _candidates(names: Mapping[Path, str]) -> Iterator[tuple[dict[Path, Member], bool]]:
    for place in (*_IN_FILE_NAME, *_IN_FOLDER_NAME):
        members = {}
        for file, name in names.items():
            if (match := re.search(place, name)) and is_stream_name(match["stream"]):
                members[file] = Member(name[: match.start()] + name[match.end() :], match["stream"].lower())
        yield {file: member for file, member in members.items() if member.take}, place in _IN_FILE_NAME
    extensions = {file: file.suffix[1:].lower() for file in names}  # hello_1.emg, hello_1.imu
    yield {file: Member(names[file], end) for file, end in extensions.items() if _SENSOR.fullmatch(end)}, True


def _are_sensors(members: Mapping[Path, Member], in_file_name: bool) -> bool:
    first = {member.stream: file for file, member in reversed(list(members.items()))}
    last = {member.stream: file for file, member in members.items()}
    known = [bool(_SENSOR.fullmatch(stream)) for stream in first]
    if all(known):
        return True
    try:
        channels = [
            [next(read_chunks(files[stream])).channels for stream in first] for files in (first, last)
        ]
    except InputError:
        return False
    are_distinct = channels[0] == channels[1] and len(set(channels[0])) == len(first)
    # Signers' folders may hold different gloves, so there the channels are not enough.
    return are_distinct and (in_file_name or any(known))


def group_takes(folder: Path, members: Mapping[Path, Member]) -> dict[str, dict[str, Path]]:
    """Each take's files by stream."""
    takes: dict[str, dict[str, Path]] = defaultdict(dict)
    problems = []
    for file, (take, stream) in members.items():
        if (other := takes[take].setdefault(stream, file)) != file:
            problems.append(f"{other} and {file} are both the stream '{stream}'. Rename one.")
    if problems:
        raise InputError.listing(folder, problems)
    return dict(sorted(takes.items()))
