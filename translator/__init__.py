"""Turn wearable-sensor recordings of sign language into text.

The names in `__all__` are the Python interface. All else is private, and may change in any release.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from translator.api import AdaptationResult, ExportResult, adapt, evaluate, export, train
    from translator.errors import InputError
    from translator.experiments.run_folder import Run
    from translator.experiments.score import score
    from translator.formats.reader import read
    from translator.models.encoders import register_encoder
    from translator.recognizer.recognizer import Recognizer, load
    from translator.recognizer.stream import Stream
    from translator.scoring.rates import Score
    from translator.signal import Recording, Signal
    from translator.transcript import Event, Segment, Transcript, Word

__version__ = "0.1.0"

__all__ = [
    "AdaptationResult",
    "Event",
    "ExportResult",
    "InputError",
    "Recognizer",
    "Recording",
    "Run",
    "Score",
    "Segment",
    "Signal",
    "Stream",
    "Transcript",
    "Word",
    "adapt",
    "evaluate",
    "export",
    "load",
    "read",
    "register_encoder",
    "score",
    "train",
]

# Imported on first use, so that what needs no torch never waits for it.
_HOMES = {
    "api": ("AdaptationResult", "ExportResult", "adapt", "evaluate", "export", "train"),
    "errors": ("InputError",),
    "experiments.run_folder": ("Run",),
    "experiments.score": ("score",),
    "formats.reader": ("read",),
    "models.encoders": ("register_encoder",),
    "recognizer.recognizer": ("Recognizer", "load"),
    "recognizer.stream": ("Stream",),
    "scoring.rates": ("Score",),
    "signal": ("Recording", "Signal"),
    "transcript": ("Event", "Segment", "Transcript", "Word"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"translator.{module}"), name)
    raise AttributeError(f"module 'translator' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
