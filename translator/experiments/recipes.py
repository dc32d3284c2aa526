"""Recipe files: finding them, `extends`, overrides, and errors that name the key."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from translator.errors import InputError, some, suggestion
from translator.experiments.recipe_text import MAX_NESTING, parse_yaml
from translator.formats.encoding import read_text
from translator.modelfile import read_model
from translator.recipe import Recipe, StreamSettings
from translator.storage import bundled, model_in

Tree = dict[str, Any]
LARGEST_RECIPE = 1 << 20  # bytes
_FILLED_IN = (
    *(
        "features.frame_rate",
        "model.layers",
        "model.lookback",
        "model.lookahead",
        "training.epochs",
        "training.patience",
        "decoding.ngram",
        "decoding.ctc_weight",
    ),
    *("endpointing.trailing_rest", "endpointing.trailing_blank", "endpointing.longest"),
    *("window.hop", "window.smoothing", "window.shortest", "decoding.reject"),
)
_ENCODER_SETTINGS = (
    *("front_end", "window_frames", "hop_frames", "taper", "filters", "kernels", "fusion"),
    *("encoder", "width", "layers", "lookback", "lookahead", "bidirectional", "heads"),
)
_PATH_KEYS = (("manifest",), ("data",), ("init",), ("decoding", "lm"), ("decoding", "lexicon"))


def built_in_recipes() -> list[str]:
    return sorted(path.stem for path in bundled("recipes").glob("*.yaml"))


def find_recipe(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """A path, else a built-in recipe, as `asl40` or as `recipes/asl40.yaml`."""
    given = _typed_path(name)
    for path in (folder / given, folder / f"{given}.yaml"):
        if os.path.isfile(path):  # noqa: PTH113 (Path.is_file fails on long names)
            return path
    known = built_in_recipes()
    if given.parent in (Path(), Path("recipes")) and given.name.removesuffix(".yaml") in known:
        return bundled("recipes") / f"{given.stem}.yaml"
    hint = suggestion(given.stem, known)
    raise InputError.at(folder / given, f"no such recipe.{hint} The built-in ones are {', '.join(known)}.")


def _typed_path(typed: str | os.PathLike[str]) -> Path:
    """As typed on any system. `~draft` is a name, unless there is such a user."""
    if "\0" in (text := os.fspath(typed)):
        raise InputError.at(repr(text), "this is not a path.")
    return Path(os.path.expanduser(text.replace("\\", "/")))  # noqa: PTH111


def read_recipe(
    path: Path, overrides: Mapping[str, Any] | None = None, ablations: Sequence[Mapping[str, Any] | None] = ()
) -> Recipe:
    """`overrides` maps dotted keys to values, with paths from the working folder; `ablations` come on top."""
    tree = _changed(_read_tree(path, ()), overrides or {}, Path())
    for ablation in ablations:
        tree = _changed(tree, ablation or {}, path.parent)
    if isinstance(tree.get("streams"), dict):
        tree["streams"] = {name: stream or {} for name, stream in tree["streams"].items()}
    try:
        recipe = Recipe.model_validate(tree)
    except ValidationError as error:
        problems = list(dict.fromkeys(_problem(own) for own in error.errors() if not _other_form(own)))
        if len(problems) == 1:
            raise InputError.at(path, problems[0]) from None
        raise InputError.listing(path, problems) from None
    if not (recipe.manifest or recipe.corpus or recipe.data):
        raise InputError.at(path, "no data is named. Add `manifest: manifest.csv`, or a `corpus`.")
    return _inheriting(recipe, recipe.init) if recipe.init else recipe


def _inheriting(recipe: Recipe, path: Path) -> Recipe:
    """The features and the encoder are the model's, whatever the recipe says; the heads are the recipe's."""
    parent = Recipe.model_validate(read_model(path).parts["recipe"])
    if set(recipe.streams) != set(parent.streams):
        cause = f"it takes the streams {some(parent.streams)}, but the recipe has {some(recipe.streams)}."
        raise InputError.at(path, cause)
    streams = {
        name: stream.but(rate=recipe.streams[name].rate or stream.rate, offset=recipe.streams[name].offset)
        for name, stream in parent.streams.items()
    }
    model = recipe.model.but(**{key: getattr(parent.model, key) for key in _ENCODER_SETTINGS})
    return recipe.but(init=model_in(path), streams=streams, features=parent.features, model=model)


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """`KEY=VALUE` arguments, each value read as YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: expected KEY=VALUE, as in training.epochs=10.")
        is_path = tuple(key.strip().split(".")) in _PATH_KEYS and value not in ("", "null")
        overrides[key.strip()] = value if is_path else parse_yaml(value, f"--set {key}", key.strip())
    return overrides


def as_yaml(recipe: Recipe) -> str:
    return yaml.safe_dump(recipe.model_dump(mode="json"), sort_keys=False, allow_unicode=True)


def disagreements(asked: Recipe, stored: Recipe, filled_in: bool) -> list[str]:
    """The keys on which they differ. Where `stored` is filled in, what `asked` leaves open cannot.

    Nor can paths: a project may be moved, and what its files hold is compared by checksums.
    """
    if list(asked.streams) != list(stored.streams):
        return ["streams"]
    mine, theirs = dict(_leaves(asked.model_dump())), dict(_leaves(stored.model_dump()))
    differing = (key for key in {**mine, **theirs} if mine.get(key) != theirs.get(key))
    return [key for key in differing if not (filled_in and mine.get(key) is None and key in _FILLED_IN)]


def _leaves(tree: Tree, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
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
    tree = _spelled_out(tree, path.parent)
    if (parent := tree.pop("extends", None)) is None:
        return tree
    base = find_recipe(str(parent), path.parent)
    if base.resolve() == path.resolve() and str(parent) in built_in_recipes():
        base = bundled("recipes") / f"{parent}.yaml"  # a user's asl40.yaml that extends the built-in one
    return _merged(_read_tree(base, (*children, path.resolve())), tree)


def _changed(tree: Tree, changes: Mapping[str, Any], folder: Path) -> Tree:
    for key, value in copy.deepcopy(dict(changes)).items():
        if value is None and not _has(tree, key.split(".")) and key.partition(".")[0] in Recipe.model_fields:
            continue  # nothing to take away
        for part in reversed(key.split(".")):
            value = {part: value}
        tree = _merged(tree, _spelled_out(value, folder))
    return tree


def _has(tree: Any, parts: Sequence[str]) -> bool:
    return not parts or (isinstance(tree, dict) and parts[0] in tree and _has(tree[parts[0]], parts[1:]))


def _spelled_out(tree: Tree, folder: Path) -> Tree:
    """Short forms written in full and paths made absolute, so that trees can be merged."""
    if isinstance(tree.get("protocol"), str):
        tree["protocol"] = {"kind": tree["protocol"]}
    if type(tree.get("window")) in (int, float):
        tree["window"] = {"seconds": tree["window"]}
    streams = tree.get("streams")
    if isinstance(streams, str | list):
        tree["streams"] = {str(name): {} for name in ([streams] if isinstance(streams, str) else streams)}
    for *parents, key in _PATH_KEYS:
        branch = tree.get(parents[0]) if parents else tree
        if isinstance(branch, dict) and isinstance(branch.get(key), str | Path):
            branch[key] = os.path.realpath(folder / _typed_path(branch[key]))
    if tree.get("manifest") and "data" not in tree:
        tree["data"] = None  # an inherited corpus's folder is not where this manifest is
    if tree.get("corpus") and "manifest" not in tree:
        tree["manifest"] = None  # so that it replaces an inherited manifest
    return tree


def _merged(base: Tree, changes: Tree) -> Tree:
    """`null` takes an inherited key away: a setting gets its default, a stream is left out."""
    tree = dict(base)
    for key, value in changes.items():
        if value is None and key in base:
            del tree[key]
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            tree[key] = _merged(base[key], value)
        else:
            tree[key] = value
    return tree


def _other_form(detail: Mapping[str, Any]) -> bool:
    """A range to tune is a group of settings or a list. That it is not also the other is no problem."""
    forms = (("list_type", dict), ("model_type", list))
    return detail["loc"][:2] == ("tuning", "ranges") and (detail["type"], type(detail["input"])) in forms


def _problem(detail: Mapping[str, Any]) -> str:
    place = [str(part) for part in detail["loc"]]
    if place[:1] == ["streams"]:
        place = place[:3]  # what follows names the members of a union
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
        return suggestion(place[-1], StreamSettings.model_fields)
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
