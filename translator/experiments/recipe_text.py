"""Parses a recipe's YAML into plain values.

YAML's base loader leaves every scalar as text, so signer `001` and the label `no` stay as typed.
Pydantic then coerces the values of the settings that hold numbers and switches.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, get_args

import yaml
from pydantic import BaseModel, Field, TypeAdapter

from translator.errors import InputError
from translator.recipe import Recipe

MAX_VALUES = 20_000  # with every alias expanded
MAX_NESTING = 32

_CODE_FENCE = re.compile(r"^```.*", re.MULTILINE)
# Between double quotes YAML would read the `\n` of C:\new as a line break.
_QUOTED_PATH = re.compile(
    r'\b(?:manifest|data|init|lm|lexicon|extends): *"(?![^"\n]*\\\\)[^"\n]*"', re.IGNORECASE
)
_CURLY_QUOTES = re.compile(r"^[“„‘](.*)[”“’]$")
_DECIMAL_COMMA = re.compile(r"-?(?:0,\d+|\d+,\d{1,2})")
_OTHER_BASE = re.compile(r"0x[0-9a-f]+|0b[01]+|\d+(:\d\d?)+(\.\d*)?")  # `1:30` is 90 in YAML
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
_NULLS = ("", "~", "null", "Null", "NULL")
_SCALAR: TypeAdapter[Any] = TypeAdapter(
    Annotated[int | float | bool | str, Field(union_mode="left_to_right")]
)


def _types(annotation: Any) -> list[Any]:
    return [annotation, *(inner for argument in get_args(annotation) for inner in _types(argument))]


def _settings(model: type[BaseModel]) -> Iterator[tuple[str, Any]]:
    """Each key of the model and of its sections, paired with each type that it may hold."""
    for key, field in model.model_fields.items():
        for kind in _types(field.annotation):
            yield key, kind
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from _settings(kind)


_SETTINGS = [("extends", str), *_settings(Recipe)]
_KEYS = {key for key, _ in _SETTINGS}
_TEXT_KEYS = {key for key, kind in _SETTINGS if kind in (str, Path)}
_BOOLEAN_KEYS = {key for key, kind in _SETTINGS if kind is bool}
# The mappings whose keys the user chooses, and the setting that their values are read as.
_USER_MAPPINGS = {"streams": "", "names": "names", "ablations": "choices", "choices": ""}


def parse_yaml(text: str, source: str | Path, key: str = "") -> Any:
    """Parses a whole recipe, or the value of the dotted `key`."""
    plain = _CODE_FENCE.sub("", text).replace("\u00a0", " ").expandtabs(2)
    try:
        loader = _Loader(_QUOTED_PATH.sub(lambda match: match[0].replace("\\", "/"), plain))
        root = loader.get_single_node()
        return None if root is None else loader.value(root, _setting("", key), 0)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark and isinstance(source, Path) else None
        hint = " Indent with spaces, not tabs." if re.search(r"^ *\t", text, re.MULTILINE) else ""
        hint = " Put a pattern that starts with * in quotes." if "alias" in str(error) else hint
        raise InputError.at(source, f"not valid YAML: {error.problem}.{hint}", line) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError.at(source, f"not valid YAML: {str(error).splitlines()[0]}.") from None


def coerce(text: str) -> Any:
    """The number or boolean that the text spells, else the text in lower case, as choices are written."""
    text = text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text.lower()
    return yaml.safe_load(text) if _OTHER_BASE.fullmatch(text) else _SCALAR.validate_python(text)


def _setting(parent: str, key: str) -> str:
    """The setting that decides how the value of `key` is read."""
    for part in [key] if parent in _USER_MAPPINGS else key.split("."):
        parent = _USER_MAPPINGS.get(parent, part)
    return parent


def _error(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


class _Loader(yaml.BaseLoader):
    values = 0

    def fetch_more_tokens(self) -> None:
        """Checks the limits while scanning: on deep brackets, time grows with the depth squared."""
        self._check_limits(self.tokens_taken // 4, self.flow_level + len(self.indents), self.get_mark())
        super().fetch_more_tokens()

    def _check_limits(self, values: int, depth: int, mark: Any) -> None:
        if depth > MAX_NESTING:
            raise _error(f"nested more than {MAX_NESTING} deep", mark)
        if values > MAX_VALUES:
            raise _error(f"more than {MAX_VALUES:,} values", mark)

    def value(self, node: yaml.Node, setting: str, depth: int, in_list: bool = False) -> Any:
        self.values += 1
        self._check_limits(self.values, depth, node.start_mark)
        if not _STANDARD_TAG.fullmatch(node.tag):
            raise _error(f"unknown tag {node.tag!r}", node.start_mark)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, setting, depth + 1, in_list=True) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, setting, depth + 1)
        if getattr(node, "style", None):  # in quotes
            return node.value
        return _scalar(node.value, setting, in_list)

    def _mapping(self, node: yaml.MappingNode, setting: str, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        mapping: dict[str, Any] = {}
        for key_node, value in node.value:
            if not isinstance(key := key_node.value, str):
                raise _error("a key must be a name", key_node.start_mark)
            if setting not in _USER_MAPPINGS and (known := re.sub(r"[ -]+", "_", key).lower()) in _KEYS:
                key = known
            if key in mapping:  # YAML would silently drop the first
                raise _error(f"'{key}' is given twice", key_node.start_mark)
            if key == "<<":
                for base in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(base, yaml.MappingNode):
                        raise _error("`<<` needs a mapping to merge", base.start_mark)
                    merged = self.value(base, setting, depth) | merged
            else:
                mapping[key] = self.value(value, _setting(setting, key), depth)
        return merged | mapping


def _scalar(text: str, setting: str, in_list: bool) -> Any:
    is_text = setting in _TEXT_KEYS
    if text in _NULLS and not (is_text and in_list):
        return None
    text = _CURLY_QUOTES.sub(r"\1", text)
    if is_text and (in_list or setting not in _BOOLEAN_KEYS):
        return text
    value = coerce(text)
    return text if is_text and isinstance(value, str) else value
