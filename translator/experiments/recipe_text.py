"""A recipe's YAML as people type it, to plain values."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import yaml
from pydantic import BaseModel

from translator.errors import InputError
from translator.recipe import Recipe

MAX_VALUES = 20_000  # with every alias written out
MAX_NESTING = 32

_TEXT, _NULL, _MERGE = (f"tag:yaml.org,2002:{kind}" for kind in ("str", "null", "merge"))
_FENCE = re.compile(r"^```.*", re.MULTILINE)
# Between double quotes YAML would read the `\n` of C:\new as a line break.
_QUOTED_PATH = re.compile(
    r'\b(?:manifest|data|init|lm|lexicon|extends): *"(?![^"\n]*\\\\)[^"\n]*"', re.IGNORECASE
)
_DECIMAL_COMMA = re.compile(r"-?(?:0,\d+|\d+,\d{1,2})")
_CURLY = re.compile(r"[“„‘](.*)[”“’]")


def _annotations(annotation: Any) -> Iterator[Any]:
    """The type and all types inside it."""
    yield annotation
    for argument in () if get_origin(annotation) is Literal else get_args(annotation):
        yield from _annotations(argument)


def _settings(model: type[BaseModel]) -> Iterator[tuple[str, list[Any]]]:
    for name, field in model.model_fields.items():
        types = list(_annotations(field.annotation))
        yield name, types
        for section in (each for each in types if isinstance(each, type) and issubclass(each, BaseModel)):
            yield from _settings(section)


_SETTINGS = list(_settings(Recipe))
_KEYS = {"extends", *(key for key, _ in _SETTINGS)}
_MAPPINGS = {key for key, types in _SETTINGS if get_origin(types[0]) is dict}  # whose keys are the user's
_NAMES = {key for key, types in _SETTINGS if str in types or Path in types} - _MAPPINGS
_SWITCHES = {key for key, types in _SETTINGS if bool in types}
_CHOICES = {
    choice
    for _, types in _SETTINGS
    for each in types
    if get_origin(each) is Literal
    for choice in get_args(each)
}


def parse_yaml(text: str, source: str | Path, key: str = "") -> Any:
    """`key` is the setting whose value the text is, if it is not a whole recipe."""
    plain = _FENCE.sub("", text).replace("\u00a0", " ").expandtabs(2)
    try:
        loader = _Loader(_QUOTED_PATH.sub(lambda match: match[0].replace("\\", "/"), plain))
        if (root := loader.get_single_node()) is None:
            return None
        return loader.construct_document(_Meaning(source).of(root, key.rpartition(".")[2], 0))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark and isinstance(source, Path) else None
        hint = " Indent with spaces, not tabs." if re.search(r"^ *\t", text, re.MULTILINE) else ""
        hint = " Put a pattern that starts with * in quotes." if "alias" in str(error) else hint
        raise InputError.at(source, f"not valid YAML: {error.problem}.{hint}", line) from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError.at(source, f"not valid YAML: {str(error).splitlines()[0]}.") from None


class _Loader(yaml.SafeLoader):
    """Stops early: the scanner is slow, and on deep brackets its time grows with the depth squared."""

    def fetch_more_tokens(self) -> None:
        if self.flow_level + len(self.indents) > MAX_NESTING:
            raise yaml.MarkedYAMLError(None, None, f"nested more than {MAX_NESTING} deep", self.get_mark())
        if self.tokens_taken > 4 * MAX_VALUES:
            raise yaml.MarkedYAMLError(None, None, f"more than {MAX_VALUES:,} values", self.get_mark())
        super().fetch_more_tokens()


class _Meaning:
    """Copies a document with its aliases written out, and with each value read as its setting needs."""

    def __init__(self, source: str | Path) -> None:
        self._source, self._values = source, 0

    def of(self, node: yaml.Node, key: str, depth: int, listed: bool = False) -> yaml.Node:
        self._values += 1
        if self._values > MAX_VALUES or depth > MAX_NESTING:
            cause = (
                f"with its aliases it has more than {MAX_VALUES:,} values, or nests over {MAX_NESTING} deep."
            )
            raise InputError.at(self._source, cause)
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node, key, listed)
        if isinstance(node, yaml.SequenceNode):
            items = [self.of(item, key, depth + 1, listed=True) for item in node.value]
            return yaml.SequenceNode(node.tag, items, node.start_mark)
        pairs: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for written, value in node.value:
            if not isinstance(written, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(None, None, "a key must be a name", written.start_mark)
            name = re.sub(r"[ -]+", "_", written.value).lower()
            name = name if name in _KEYS and key not in _MAPPINGS and depth < 3 else written.value
            if name in pairs:  # plain YAML drops the first without a word
                raise yaml.MarkedYAMLError(None, None, f"'{name}' is given twice", written.start_mark)
            merges = written.tag == _MERGE
            inner = "" if key == "streams" else name.rpartition(".")[2]
            inner = key if merges or (key == "ablations" and depth == 1) else inner
            named = yaml.ScalarNode(_MERGE if merges else _TEXT, name)  # `on`, `no` and `1` are names here
            pairs[name] = named, self.of(value, inner, depth + 1)
        return yaml.MappingNode(node.tag, list(pairs.values()), node.start_mark)


def _scalar(node: yaml.ScalarNode, key: str, listed: bool) -> yaml.ScalarNode:
    """Signer 001 is not 1, and the label `no` is not false. A `null` that stands alone means no value."""
    tag, text = node.tag, node.value
    if node.style or (tag == _NULL and not (listed and key in _NAMES)):
        return node
    if curly := _CURLY.fullmatch(text):
        tag, text = _TEXT, curly[1]
    if key in _NAMES and (listed or key not in _SWITCHES):
        tag = _TEXT
    elif _DECIMAL_COMMA.fullmatch(text):
        tag, text = "tag:yaml.org,2002:float", text.replace(",", ".")
    elif re.fullmatch(r"0\d+", text):  # not octal
        tag, text = "tag:yaml.org,2002:int", str(int(text))
    elif text.lower() in _CHOICES and key not in (*_NAMES, "streams", "extends"):
        text = text.lower()
    return yaml.ScalarNode(tag, text, node.start_mark)
