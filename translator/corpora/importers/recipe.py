"""A first recipe for a manifest that `prepare` wrote."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from translator import storage
from translator.corpora.manifest.reader import Manifest
from translator.errors import InputError, located
from translator.format_settings import ReadSettings
from translator.formats.reader import read_chunks
from translator.text.words import split_words

_log = logging.getLogger(__name__)


def write_recipe(manifest: Manifest, rates: Mapping[str, float], window: float | None = None) -> Path:
    """Writes it beside the manifest. An existing recipe is never replaced, since users edit theirs."""
    path = manifest.path.with_suffix(".yaml")
    streams = {stream: _stream(manifest, stream, rates) for stream in manifest.streams}
    settings: dict[str, Any] = {"manifest": manifest.path.name, "streams": streams, "units": _units(manifest)}
    if window and settings["units"] == "labels":
        settings["window"] = window
    text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None)
    if not path.exists():
        storage.write_text(path, text)
    elif not path.is_file() or path.read_bytes() != text.encode():
        _log.warning("%s", located(path, "this recipe was kept as it is. Delete it to get a new one."))
    return path


def _stream(manifest: Manifest, stream: str, rates: Mapping[str, float]) -> dict[str, Any]:
    if rate := rates.get(stream, rates.get("")):
        return {"rate": rate}
    file = next(row.files[stream] for row in manifest.utterances if stream in row.files)
    try:
        if not next(read_chunks(file, ReadSettings(stream=stream))).rate:
            advice = f"Before training, write it in the recipe: `{stream}: {{rate: 100}}`."
            _log.warning("%s", located(file, f"the file states no rate. {advice}"))
    except InputError as error:
        _log.warning("%s", error)
    return {}


def _units(manifest: Manifest) -> str:
    """`words` where the texts are sentences: most have several words, or they are made of fewer words."""
    texts = {tuple(split_words(row.text)) for row in manifest.utterances if row.text}
    vocabulary = {word for text in texts for word in text}
    sentences = sum(len(text) > 1 for text in texts)
    return "words" if 2 * sentences > len(texts) or len(vocabulary) < len(texts) else "labels"
