"""What a recording's folder and file names say about it: by a pattern, or by the usual layouts."""

from __future__ import annotations

import re
from collections.abc import Iterable

from translator.errors import InputError, suggestion

# A field ends at the first separator that lets the rest match, but the text takes all that it can.
_FIELDS = {
    **dict.fromkeys(("signer", "session", "split", "hand", "expression"), "[^/]+?"),
    **dict.fromkeys(("text", "gloss"), "[^/]+"),
    "take": r"(?<!\d)\d+",
}
_TAKE_WORD = r"(?:take|trial|rep|repeat|repetition|rec|recording|sample)"
_DATE = r"\d{4}-?\d\d-?\d\d[\dT _.-]*"  # with a time of day, or without
_ONLY_A_TAKE = re.compile(rf"{_TAKE_WORD}?[ _-]*(?:\d+|{_DATE})", re.IGNORECASE)
_TRAILING_TAKE = re.compile(
    rf"(?:[ _.-]+(?:{_TAKE_WORD}[ _-]*\d+|{_DATE})|[ _.-]*\(\d+\)|[ _.-]*\d+)$", re.IGNORECASE
)
_SPLIT_FOLDERS = ("train", "training", "valid", "val", "validation", "dev", "test", "testing")


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """`{signer}/{text}_{take}` as an expression with a group a field. `*` is anything within a name."""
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


def has_split_folders(names: Iterable[str]) -> bool:
    """`train` is also a sign and `Val` a signer, so these are splits only where all folders are."""
    return all(name.partition("/")[0].lower() in _SPLIT_FOLDERS for name in names if "/" in name)


def guess_fields(name: str, splits: bool) -> dict[str, str]:
    """For `ana/hello_01`, `ana/hello/01`, `hello/01` and `hello_01`, also under `train/` or `test/`."""
    *folders, file = name.split("/")
    fields = {}
    if folders and splits:
        fields["split"] = folders.pop(0)
    text = _TRAILING_TAKE.sub("", file) or file
    if folders and (_ONLY_A_TAKE.fullmatch(file) or text.lower() == folders[-1].lower()):
        text = folders.pop()
    return fields | {"text": text, "signer": folders[0] if folders else "", "session": "/".join(folders[1:])}
