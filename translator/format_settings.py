"""A stream's `format`: settings that overrule any part of the guess at a recording's layout."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
)

from translator.errors import InputError, some, suggestion

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "spaces": " ", "comma": ",", "semicolon": ";"}
_MARKS = {"comma": ",", "point": ".", "dot": "."}


def _text_encoding(name: str) -> str:
    try:
        "".encode(name)
        b"\0\0\0\0".decode(name)
    except (LookupError, ValueError):
        raise ValueError("this is not a text encoding, such as utf-8, utf-16 or cp1256") from None
    return name


def _regular_expression(pattern: str) -> str:
    try:
        groups = re.compile(pattern).groups
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"this is not a regular expression: {error}") from None
    if not groups:
        raise ValueError("put each value in a group, as in 'x=(\\S+) y=(\\S+)'")
    return pattern


def _names(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


Encoding = Annotated[str, AfterValidator(_text_encoding)]
Separator = Annotated[
    str, Field(pattern=r"^[^\d\r\n]{1,8}$"), BeforeValidator(lambda value: _SEPARATORS.get(str(value), value))
]
DecimalMark = Annotated[Literal[".", ","], BeforeValidator(lambda value: _MARKS.get(str(value), value))]
Pattern = Annotated[str, Field(max_length=2000), AfterValidator(_regular_expression)]


class FormatSettings(BaseModel):
    """`None` leaves a setting to the guess."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    encoding: Encoding | None = None
    separator: Separator | None = None  # several characters: any of them
    decimal: DecimalMark | None = None
    skip: Annotated[int, Field(ge=0, le=1_000_000)] | None = None  # lines at the top
    columns: Annotated[tuple[str, ...], BeforeValidator(_names)] | None = None  # `-` leaves a column out
    time: str | None = None  # a column's name or position, or `none`
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    rows: Annotated[str, Field(min_length=1)] | None = None  # only those with this tag; `*` for all
    pattern: Pattern | None = None  # its groups are the values
    max_gap: Annotated[float, Field(ge=0, le=3600)] | None = None  # seconds; a longer jump is left out
    # Set when a model of release 0.1 is opened: the channels that it saw in its training files.
    trained_on: tuple[str, ...] | None = None

    @model_serializer(mode="wrap")
    def _only_given(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in handler(self).items() if value is not None}


FORMAT_KEYS = tuple(key for key in FormatSettings.model_fields if key != "trained_on")


class ReadSettings(FormatSettings):
    """A stream's `format`, and what else a reader needs to know about the stream."""

    stream: str = ""
    channels: tuple[str, ...] = ("*",)
    exclude: tuple[str, ...] = ()
    legacy: bool = False  # keep counters, and leave prefixes and framing unread, as release 0.1 did

    @classmethod
    def of(cls, format: FormatSettings | None, **more: Any) -> ReadSettings:
        if isinstance(format, cls) and not more:
            return format
        return cls.model_construct(**{**dict(format or ()), **more})

    def selects(self, channel: str) -> bool:
        def matches(patterns: tuple[str, ...]) -> bool:
            return any(p == channel or fnmatchcase(channel.casefold(), p.casefold()) for p in patterns)

        return matches(self.channels) and not matches(self.exclude)


def format_value(key: str, text: str) -> Any:
    """A value on the command line. It is not YAML, in which `,` and `[0-9]` would mean something else."""
    if key == "columns" and text:
        return [_unquoted(name.strip()) for name in re.sub(r"^\[(.*)\]$", r"\1", text).split(",")]
    return None if text in ("", "null") else _unquoted(text)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 2 and text[0] == text[-1] in "'\"" else text


def parse_format(given: Mapping[str, Any], source: str) -> FormatSettings:
    """From a URL's options or the command line. `source` is named in errors."""
    try:
        return FormatSettings.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
    if key not in FORMAT_KEYS:
        cause = f"`format` has no key '{key}', only {some(FORMAT_KEYS, 12)}.{suggestion(key, FORMAT_KEYS)}"
        raise InputError.at(source, cause)
    raise InputError.at(source, f"format.{key}={given[key]}: {problem['msg'].removeprefix('Value error, ')}.")
