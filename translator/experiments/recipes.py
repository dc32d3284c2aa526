"""Reads recipes: built-in names, `extends`, overrides, and errors that name the key."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from translator.errors import InputError, some, suggestion
from translator.experiments.recipe_text import MAX_NESTING, coerce, parse_yaml
from translator.format_settings import FORMAT_KEYS, format_value
from translator.formats.encoding import read_text
from translator.modelfile import read_model
from translator.models.encoders import encoder_entry
from translator.recipe import SEARCH_WEIGHTS, Recipe, StreamSettings
from translator.storage import bundled, model_in

Tree = dict[str, Any]
RecipeSource = str | os.PathLike[str] | Mapping[str, Any]  # a path, a built-in name, or the settings
LARGEST_RECIPE = 1 << 20  # bytes
# The settings that training derives from the data where the recipe leaves them open.
_FILLED_IN = (
    *("features.frame_rate", "model.layers", "model.lookback", "model.lookahead"),
    *("training.epochs", "training.patience", "decoding.ngram", "decoding.ctc_weight", "decoding.reject"),
    *("endpointing.trailing_rest", "endpointing.trailing_blank", "endpointing.longest"),
    *("window.hop", "window.smoothing", "window.shortest", "training.validate_on"),
    *(f"decoding.{name}" for name in SEARCH_WEIGHTS),
)
# The keys of `model` that `--init` takes from the parent model, beside those of its encoder.
_INHERITED = (
    *("front_end", "window_frames", "hop_frames", "taper", "filters", "kernels", "fusion"),
    *("encoder", "width", "layers", "lookback", "lookahead", "heads"),
)
_PATH_KEYS = (("manifest",), ("data",), ("init",), ("decoding", "lm"), ("decoding", "lexicon"))


def built_in_recipes() -> list[str]:
    return sorted(path.stem for path in bundled("recipes").glob("*.yaml"))


def find_recipe(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """A path, else a built-in recipe, as `asl40` or as `recipes/asl40.yaml`."""
    given = _user_path(name)
    for path in (folder / given, folder / f"{given}.yaml"):
        if os.path.isfile(path):  # noqa: PTH113 (Path.is_file fails on long names)
            return path
    known = built_in_recipes()
    if given.parent in (Path(), Path("recipes")) and given.name.removesuffix(".yaml") in known:
        return bundled("recipes") / f"{given.stem}.yaml"
    hint = suggestion(given.stem, known)
    raise InputError.at(folder / given, f"no such recipe.{hint} The built-in ones are {', '.join(known)}.")


def find_source(recipe: RecipeSource) -> Path | Mapping[str, Any]:
    """What `read_recipe` takes."""
    return recipe if isinstance(recipe, Mapping) else find_recipe(recipe)


def _user_path(typed: str | os.PathLike[str]) -> Path:
    """Accepts either kind of slash, and expands `~`."""
    if "\0" in (text := os.fspath(typed)):
        raise InputError.at(repr(text), "this is not a path.")
    return Path(os.path.expanduser(text.replace("\\", "/")))  # noqa: PTH111


def read_recipe(
    recipe: Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    ablations: Sequence[Mapping[str, Any] | None] = (),
) -> Recipe:
    """Reads a file or a dict. `overrides` maps dotted keys to values, and `ablations` are applied last.

    Paths in a file start from its folder. Those in a dict or in `overrides` start from the working folder.
    """
    source: str | Path
    if isinstance(recipe, Mapping):
        source, folder, tree = "recipe", Path(), _extended(_copied(recipe), Path(), ())
    else:
        source, folder, tree = recipe, recipe.parent, _read_tree(recipe, ())
    tree = _overridden(tree, overrides or {}, Path())
    for ablation in ablations:
        tree = _overridden(tree, ablation or {}, folder)
    settings = _validated(tree, source)
    if not (settings.manifest or settings.corpus or settings.data):
        takes = ", or give `takes=`" if isinstance(recipe, Mapping) else ""
        raise InputError.at(source, f"no data is named. Add `manifest: manifest.csv`, or a `corpus`{takes}.")
    return _inheriting(settings, settings.init) if settings.init else settings


def _validated(tree: Tree, source: str | Path) -> Recipe:
    if isinstance(tree.get("streams"), dict):
        tree["streams"] = {name: stream or {} for name, stream in tree["streams"].items()}
    try:
        recipe = Recipe.model_validate(tree)
    except ValidationError as error:
        details = [detail for detail in error.errors() if not _is_other_union_member(detail)]
        problems = list(dict.fromkeys(map(_problem, details)))
        if len(problems) == 1:
            raise InputError.at(source, problems[0]) from None
        raise InputError.listing(source, problems) from None
    entry = encoder_entry(recipe.model.encoder, f"{source}: model.encoder")
    if entry.labels_only and recipe.units != "labels":
        raise InputError.at(source, f"model: `encoder: {recipe.model.encoder}` needs `units: labels`.")
    return recipe


def _inheriting(recipe: Recipe, path: Path) -> Recipe:
    """The features and the encoder are the model's, whatever the recipe says; the heads are the recipe's."""
    parent = Recipe.model_validate(read_model(path).recipe())
    if set(recipe.streams) != set(parent.streams):
        cause = f"it takes the streams {some(parent.streams)}, but the recipe has {some(recipe.streams)}."
        raise InputError.at(path, cause)
    streams = {}
    for name, stream in parent.streams.items():
        stated = recipe.streams[name]
        format = stated.format if stated.format.model_dump() else stream.format
        streams[name] = stream.but(rate=stated.rate or stream.rate, offset=stated.offset, format=format)
    keys = (*_INHERITED, *encoder_entry(parent.model.encoder, path).inherited)
    model = recipe.model.but(**{key: getattr(parent.model, key) for key in keys})
    return recipe.but(init=model_in(path), streams=streams, features=parent.features, model=model)


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """`KEY=VALUE` arguments, each value read as YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: expected KEY=VALUE, as in training.epochs=10.")
        is_path = tuple(key.strip().split(".")) in _PATH_KEYS and value not in ("", "null")
        if format_key := key.strip().partition(".format.")[2]:
            overrides[key.strip()] = format_value(format_key, value)
        else:
            overrides[key.strip()] = value if is_path else parse_yaml(value, f"--set {key}", key.strip())
    return overrides


def as_yaml(recipe: Recipe) -> str:
    return yaml.safe_dump(recipe.model_dump(mode="json"), sort_keys=False, allow_unicode=True)


def disagreements(asked: Recipe, stored: Recipe, filled_in: bool) -> list[str]:
    """The keys whose values differ. If `stored` has its defaults `filled_in`, those match an open setting.

    Paths are not compared: a project may be moved, and the files' contents are compared by checksum.
    """
    if list(asked.streams) != list(stored.streams):
        return ["streams"]
    new, old = dict(leaves(asked.model_dump())), dict(leaves(stored.model_dump()))
    differing = (key for key in new | old if new.get(key) != old.get(key))
    return [key for key in differing if not (filled_in and new.get(key) is None and key in _FILLED_IN)]


def leaves(tree: Tree, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        elif isinstance(value, list):  # choices to tune; release 0.1 stored `1e-3` there as text
            yield prefix + key, [coerce(item) if isinstance(item, str) else item for item in value]
        else:
            yield prefix + key, Path if isinstance(value, Path) else value


def _read_tree(path: Path, children: tuple[Path, ...]) -> Tree:
    if path.resolve() in children:
        raise InputError.at(path, "the recipe extends itself, directly or through another.")
    if len(children) > MAX_NESTING:
        raise InputError.at(path, f"more than {MAX_NESTING} recipes extend one another.")
    tree = parse_yaml(read_text(path, LARGEST_RECIPE), path)
    if not isinstance(tree, dict):
        raise InputError.at(path, "a recipe is YAML with keys such as `manifest`, `streams` and `units`.")
    return _extended(tree, path.parent, (*children, path.resolve()))


def _extended(tree: Tree, folder: Path, files: tuple[Path, ...]) -> Tree:
    """Merges the tree into the recipe that it extends. `files` is the chain so far, the tree's file last."""
    tree = _normalised(tree, folder)
    if (parent := tree.pop("extends", None)) is None:
        return tree
    base = find_recipe(str(parent), folder)
    if base.resolve() in files[-1:] and str(parent) in built_in_recipes():
        base = bundled("recipes") / f"{parent}.yaml"  # a user's asl40.yaml that extends the built-in one
    return _merged(_read_tree(base, files), tree)


def _copied(value: Any) -> Any:
    """A deep copy of a caller's settings, in the containers that YAML gives."""
    if isinstance(value, Mapping):
        return {str(key): _copied(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_copied(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value  # NumPy's numbers and arrays


def _overridden(tree: Tree, changes: Mapping[str, Any], folder: Path) -> Tree:
    for key, value in _copied(changes).items():
        if value is None and not _has(tree, key.split(".")) and key.partition(".")[0] in Recipe.model_fields:
            continue  # nothing to remove
        for part in reversed(key.split(".")):
            value = {part: value}
        tree = _merged(tree, _normalised(value, folder))
    return tree


def _has(tree: Any, parts: Sequence[str]) -> bool:
    return not parts or (isinstance(tree, dict) and parts[0] in tree and _has(tree[parts[0]], parts[1:]))


def _normalised(tree: Tree, folder: Path) -> Tree:
    """Expands short forms and makes paths absolute, so that trees can be merged."""
    if isinstance(tree.get("protocol"), str):
        tree["protocol"] = {"kind": tree["protocol"]}
    if isinstance(window := tree.get("window"), Real) and not isinstance(window, bool):
        tree["window"] = {"seconds": window}
    streams = tree.get("streams")
    if isinstance(streams, str | list):
        tree["streams"] = {str(name): {} for name in ([streams] if isinstance(streams, str) else streams)}
    for *parents, key in _PATH_KEYS:
        branch = tree.get(parents[0]) if parents else tree
        if isinstance(branch, dict) and isinstance(branch.get(key), str | Path):
            branch[key] = os.path.realpath(folder / _user_path(branch[key]))
    if tree.get("manifest") and "data" not in tree:
        tree["data"] = None  # an inherited corpus's folder is not where this manifest is
    if tree.get("corpus") and "manifest" not in tree:
        tree["manifest"] = None  # so that it replaces an inherited manifest
    return tree


def _merged(base: Tree, changes: Tree) -> Tree:
    """`null` removes an inherited key: a setting gets its default, a stream is left out."""
    tree = dict(base)
    for key, value in changes.items():
        if value is None and key in base:
            del tree[key]
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            tree[key] = _merged(base[key], value)
        else:
            tree[key] = value
    return tree


def _is_other_union_member(detail: Mapping[str, Any]) -> bool:
    """A range to tune is a group of settings or a list. Pydantic also reports that it is not the other."""
    forms = (("list_type", dict), ("model_type", list))
    return detail["loc"][:2] == ("tuning", "ranges") and (detail["type"], type(detail["input"])) in forms


def _problem(detail: Mapping[str, Any]) -> str:
    place = [str(part) for part in detail["loc"]]
    if place[:1] == ["streams"]:
        place = place[: 4 if place[2:3] == ["format"] else 3]  # what follows names the members of a union
    if place[:2] == ["tuning", "ranges"]:
        place = place[:3] + place[4:]  # likewise the fourth
    key = ".".join(place)
    if detail["type"] == "extra_forbidden":
        return f"unknown key '{key}'.{_nearest_key(place)}"
    if detail["type"] == "missing" and key == "streams":
        return "`streams` is missing. It names the manifest's file columns, as in `streams: {glove: {}}`."
    message = detail["msg"].removeprefix("Value error, ")
    if detail["type"] == "model_type":
        message = "expected a group of settings"
    given = f", not {detail['input']!r}" if isinstance(detail["input"], str | int | float) else ""
    return f"{key}: {message[0].lower()}{message[1:]}{given}."


def _nearest_key(place: Sequence[str]) -> str:
    if place[0] == "streams":
        return suggestion(place[-1], FORMAT_KEYS if place[2:-1] else StreamSettings.model_fields)
    sections = {
        name: list(field.annotation.model_fields)
        for name, field in Recipe.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
    }
    siblings = sections[place[0]] if len(place) > 1 else [*Recipe.model_fields, "extends"]
    elsewhere = [f"{name}.{place[-1]}" for name, keys in sections.items() if place[-1] in keys]
    if elsewhere:
        return f" Did you mean '{elsewhere[0]}'?"
    return suggestion(place[-1], siblings) or f" The keys here are {', '.join(siblings)}."
