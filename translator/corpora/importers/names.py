"""What a recording's folder and file names say about it: by a pattern, or by the usual layouts."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from translator.corpora.manifest.cells import parse_hand, parse_split
from translator.errors import InputError, suggestion
from translator.text.words import normalize
from translator.utterance import Utterance

_log = logging.getLogger(__name__)
Fields = dict[str, str]

_DATE = r"\d{4}-?\d\d-?\d\d[\dT _.-]*"  # with a time of day or without; a Unix time matches too
# A field ends at the first separator that lets the rest match, but the text takes all that it can.
_FIELDS = {
    **dict.fromkeys(("signer", "session", "split", "hand", "expression"), "[^/]+?"),
    **dict.fromkeys(("text", "gloss"), "[^/]+"),
    "stream": "[A-Za-z][A-Za-z0-9_]*?",
    "take": r"(?<!\d)\d+",
    "date": rf"(?<!\d){_DATE}",
}
_TAKE_WORD = r"(?:take|trial|rep|repeat|repetition|rec|recording|sample)"
_NUMBER = rf"(?:[ _.-]+{_TAKE_WORD}[ _-]*\d+|[ _.-]*\(\d+\)|[ _.-]*(?<!\d)\d{{1,7}})"
_ONLY_A_TAKE = re.compile(rf"{_TAKE_WORD}?[ _-]*(?:\d+|(?:\d+[ _-])?{_DATE})", re.IGNORECASE)
# The shortest text that leaves only a take's number, a date, or both.
_TEXT_AND_TAKE = re.compile(
    rf"(.+?)(?<![ _.-])((?:(?=[ _.(-]){_NUMBER})?[ _.-]*(?<!\d){_DATE}|{_NUMBER})?", re.IGNORECASE
)
_LEADING_TAKE = re.compile(rf"\d[\dT_.-]*[ _.-](?=[^\W\d_])(?!{_TAKE_WORD}[ _-]*\d)", re.IGNORECASE)
_SPLIT_FOLDERS = ("train", "training", "valid", "val", "validation", "dev", "test", "testing")
_LAYOUTS_SHOWN = 6


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """`{signer}/{text}_{take}` as an expression with a group for each field. `*` is any part of a name."""
    expression = ""
    for part in re.split(r"(\{[^{}]*\}|\*+)", pattern.replace("\\", "/").removeprefix("./")):
        if part.startswith("{") and part.endswith("}"):
            name = part[1:-1]
            if name not in _FIELDS:
                known = ", ".join(f"{{{field}}}" for field in _FIELDS)
                raise InputError(
                    f"--pattern has no field {part}. It has {known} and *.{suggestion(name, _FIELDS)}"
                )
            expression += f"(?P={name})" if f"(?P<{name}>" in expression else f"(?P<{name}>{_FIELDS[name]})"
        else:
            expression += "[^/]*" if part.startswith("*") else re.escape(part)
    return re.compile(expression, re.IGNORECASE)


def utterance_of(name: str, fields: Fields) -> Utterance:
    """A row without files. Its text is None if the fields hold none."""
    parsed = {}
    for key, parser in (("hand", parse_hand), ("split", parse_split)):
        try:
            parsed[key] = parser(fields.get(key, ""))
        except ValueError as error:
            raise InputError(f"{name}: its {key} is '{fields[key]}', which {error}") from None
    return Utterance(
        normalize(name),
        {},
        normalize(fields["text"].replace("_", " ")) if "text" in fields else None,
        signer=normalize(fields.get("signer", "")),
        gloss=fields.get("gloss", "").replace("_", " "),
        expression=fields.get("expression", ""),
        hand=parsed["hand"],
        session=fields.get("session", ""),
        split=parsed["split"],
    )


@dataclass(frozen=True)
class _FileName:
    """A file's name as a text, with the take's number or date before and after it."""

    before: str
    text: str
    after: str

    @property
    def is_only_a_take(self) -> bool:
        return not self.before and bool(_ONLY_A_TAKE.fullmatch(self.text + self.after))


@dataclass(frozen=True)
class Guess:
    fields: Fields
    layout: str  # a --pattern that reads the name in the same way


def guess_fields(names: Collection[str]) -> dict[str, Guess]:
    """For `ana/hello_01`, `ana/hello/01`, `hello/01` and `hello_01`, also below `train/` or `test/`.

    Names are judged together: `take_0` is a take's number beside `take_1`, but a sign beside `give_0`.
    """
    # `train` is also a sign and `Val` a signer, so these are splits only where all folders are.
    has_splits = all(name.partition("/")[0].lower() in _SPLIT_FOLDERS for name in names if "/" in name)
    numbered_first = all(_LEADING_TAKE.match(name.rpartition("/")[2]) for name in names)
    by_folder: dict[str, dict[str, _FileName]] = defaultdict(dict)
    for name in names:
        folder, _, file_name = name.rpartition("/")
        by_folder[folder][name] = _split_name(file_name, numbered_first)
    signs = set().union(*(_signs_in(folder, files.values()) for folder, files in by_folder.items()))
    guesses = {}
    for folder, files in by_folder.items():
        for name, file in files.items():
            guesses[name] = _guess(folder, file, has_splits, signs)
    return guesses


def _split_name(file: str, numbered_first: bool) -> _FileName:
    leading = _LEADING_TAKE.match(file) if numbered_first else None
    before, rest = (leading[0], file[leading.end() :]) if leading else ("", file)
    match = _TEXT_AND_TAKE.fullmatch(rest)
    if not match or re.fullmatch(_DATE, rest):
        return _FileName(before, rest, "")
    return _FileName(before, match[1], match[2] or "")


def _signs_in(folder: str, files: Collection[_FileName]) -> set[tuple[str, str]]:
    """The texts in a folder that its other files show to be signs, even if they look like a take's number."""
    label = folder.rpartition("/")[2].lower()
    named = [file for file in files if not file.is_only_a_take and file.text.lower() != label]
    if 2 * len(named) > len(files) or _numbers_repeat(files):
        return {(folder, file.text.lower()) for file in files}
    take_words = {file.text.lower() for file in files if re.fullmatch(_TAKE_WORD, file.text, re.IGNORECASE)}
    return {(folder, word) for word in take_words} if any(file.after for file in named) else set()


def _numbers_repeat(files: Collection[_FileName]) -> bool:
    """In `5_20250304` and `5_20250305`, 5 is a sign. A take's number is unique, or padded as in 05."""
    numbers = [file.text for file in files if file.is_only_a_take and file.text.isdecimal()]
    return len(set(numbers)) < len(numbers) and not any(re.match(r"0\d", number) for number in numbers)


def _guess(folder: str, file: _FileName, has_splits: bool, signs: set[tuple[str, str]]) -> Guess:
    folders = folder.split("/") if folder else []
    roles = ["split"] if folders and has_splits else []
    text = file.text.lower()
    has_own_text = (folder, text) in signs or len(folders) == len(roles)
    text_is_folder = not has_own_text and (file.is_only_a_take or text == folders[-1].lower())
    last = ["text"] if text_is_folder else []
    between = len(folders) - len(roles) - len(last)
    roles += ["session" if depth else "signer" for depth in range(between)] + last
    fields = {"text": file.text}
    for role in set(roles):
        fields[role] = "/".join(name for name, each in zip(folders, roles, strict=True) if each == role)
    return Guess(fields, "/".join([*(f"{{{role}}}" for role in roles), _layout(file, text_is_folder)]))


def _layout(file: _FileName, text_is_folder: bool) -> str:
    if text_is_folder:
        return "*"
    after = re.sub(r"\d+", "{take}", re.sub(_DATE, "{date}", file.after))
    return f"{'*' + file.before[-1] if file.before else ''}{{text}}{after}"


def show_understanding(layouts: Mapping[str, str], rows: Mapping[str, Utterance]) -> None:
    """Logs each layout with the number of takes that have it and an example. Both arguments are by name."""
    names_by_layout = defaultdict(list)
    for name, layout in layouts.items():
        names_by_layout[layout].append(name)
    lines = ["The names were understood like this. If that is wrong, give --pattern."]
    for layout, names in sorted(names_by_layout.items(), key=lambda item: -len(item[1]))[:_LAYOUTS_SHOWN]:
        row = rows[names[0]]
        values = {"text": row.text, "signer": row.signer, "session": row.session, "split": row.split}
        meaning = ", ".join(f"{key} {value!r}" for key, value in values.items() if value)
        lines.append(f"  {layout} ({len(names):,} of {len(layouts):,}), as in {names[0]}: {meaning}")
    _log.info("%s", "\n".join(lines))
