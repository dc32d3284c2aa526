"""Looks for a correction of the wearing while someone signs, and offers it as another model."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import asdict

from translator.live.models import ActiveModel
from translator.recognizer.faults import ADAPT_ADVICE
from translator.recognizer.recognizer import Recognizer
from translator.signal import Recording, Signal
from translator.training.adaptation.wearing_search import find_wearing
from translator.transcript import Segment

_log = logging.getLogger(__name__)
# Every caption is wrong until the wearing is corrected, so the first search comes early.
_FEWEST_CAPTIONS, _CAPTIONS = 8, 20  # that the first search is made on, and a second, more exact one
_LEAST_WARNED = 5  # of them


class WearingWatch:
    """The offered model is kept in memory alone, and only a client's command puts it to use."""

    def __init__(self, worker: Executor, hand: str) -> None:
        self.offers: dict[str, ActiveModel] = {}  # by name
        self._worker, self._hand = worker, hand
        self._latest: deque[tuple[Recording, bool]] = deque(maxlen=_CAPTIONS)
        self._searched = False  # on some of the latest captions

    def add(self, model: ActiveModel, segment: Segment, signals: Callable[[], Mapping[str, Signal]]) -> None:
        """A final caption, or motion that a fault has left without one. `signals` gives its signing."""
        if model.port or not model.model.references:
            return
        if not set(model.layouts) <= set(streams := signals()) | _optional_streams(model):
            return
        is_warned = any(warning.endswith(ADAPT_ADVICE) for warning in segment.warnings)
        self._latest.append((Recording(streams, hand=self._hand), is_warned))
        while self._latest and not self._latest[0][1]:  # these may be from before the device slipped
            self._latest.popleft()
        needed = _CAPTIONS if self._searched else _FEWEST_CAPTIONS
        if len(self._latest) >= needed and sum(warned for _, warned in self._latest) >= _LEAST_WARNED:
            self._worker.submit(self._search, model, [recording for recording, _ in self._latest])
            self._searched = True
            if len(self._latest) == _CAPTIONS:
                self._latest.clear()

    def forget(self) -> None:
        """The captions so far say nothing of another model."""
        self._latest.clear()
        self._searched = False

    def _search(self, model: ActiveModel, recordings: list[Recording]) -> None:
        wearing = find_wearing(model.model, recordings, None)
        if not wearing.findings:
            return
        name = f"{model.name.removesuffix(' (corrected)')} (corrected)"
        self.offers = {name: ActiveModel(name, Recognizer(wearing.model, **asdict(model.engine.options)))}
        offer = f"To use the correction in this session, choose the model '{name}'."
        _log.warning("Found in %s %s", " And in ".join(wearing.findings), offer)


def _optional_streams(model: ActiveModel) -> set[str]:
    return {stream.name for stream in model.pipeline.streams if stream.optional}
