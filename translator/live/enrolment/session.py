"""One signer's enrolment: their takes so far, what is left to record, and how well a model reads them."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from translator.errors import InputError, some, suggestion
from translator.live.enrolment.plan import TEST, plan_enrolment
from translator.live.enrolment.vocabulary import read_vocabulary
from translator.live.models import ActiveModel
from translator.live.recorder.prompts import Prompt
from translator.live.recorder.recorder import Expected, Recorder, Timing
from translator.live.recorder.takes import TakeStore
from translator.live.recorder.terminal import terminal_screen
from translator.live.sources.feed import Feed
from translator.recognizer.recognizer import load
from translator.scoring.signs import SignErrors, count_sign_errors, signs_of
from translator.signal import Signal
from translator.utterance import Utterance

_log = logging.getLogger(__name__)
_HELD_OUT = ("valid", TEST)  # the splits that `adapt` never fits


class Enrolment:
    """All progress is in the manifest, so an enrolment that was stopped continues from there."""

    def __init__(
        self, model: Path, manifest: Path, signer: str, hand: str, prompts: Sequence[Prompt]
    ) -> None:
        self.model, self._hand = ActiveModel(model.name, load(model)), hand
        self.vocabulary = read_vocabulary(self.model.model, model, prompts)
        self._takes = TakeStore(manifest, signer, hand, self.model.model.recipe.target)
        if others := sorted({row.signer or "(no name)" for row in self._takes.rows()} - {signer}):
            raise InputError.at(manifest, f"has takes of {some(others)}. Name another manifest with --takes.")
        self._outdated_tests: Sequence[Utterance] = ()

    def fitted_takes(self) -> list[Utterance]:
        return [row for row in self._takes.rows() if row.text and row.split not in _HELD_OUT]

    def test_takes(self) -> list[Utterance]:
        return [row for row in self._takes.rows() if row.text and row.split in _HELD_OUT]

    def plan(self, repeats: int, tests: int | None, again: Sequence[str]) -> list[Prompt]:
        """With signs to record `again`, the old test takes are fitted too, and new ones take their place."""
        signs = self.vocabulary.signs
        for sign in set(again).difference(signs):
            raise InputError(f"--again {sign}: the model has no such sign.{suggestion(sign, signs)}")
        fitted, tested = self.fitted_takes(), self.test_takes()
        if again:
            fitted, tested, self._outdated_tests = [*fitted, *tested], [], tested
        texts = ([row.text or "" for row in rows] for rows in (fitted, tested))
        return plan_enrolment(self.vocabulary, *texts, repeats=repeats, tests=tests, again=again)

    def record(self, feed: Feed, plan: Sequence[Prompt], timing: Timing) -> bool:
        """False if it was stopped before the last prompt."""
        without = self.model.layouts.keys() - feed.devices.keys()

        def check(signals: Mapping[str, Signal]) -> None:
            self.model.stream(self._hand, without).feed(signals)

        def saved(_: Utterance) -> None:
            for row in self._outdated_tests:
                self._takes.relabel(row, {"text": row.text or "", "split": ""})
            self._outdated_tests = ()

        self.model.stream(self._hand, without)  # a missing source is refused before the first pose
        if self.model.engine.head.learns_margins:
            timing = replace(timing, margin=0.0)
        tests = sum(prompt.split == TEST for prompt in plan)
        _log.info("%d takes to adapt on, then %d to test on.", len(plan) - tests, tests)
        with terminal_screen(feed, saved) as screen:
            recorder = Recorder(feed, self._takes, timing, screen, Expected(self.model.layouts, check))
            recorder.run(plan, calibrating=True, flex=())
        return recorder.finished

    def assess(self, model: Path) -> tuple[SignErrors, int]:
        """The errors on the test takes, and how many of those have a segment that is flagged as unknown.

        A flag does not say which sign it is for, so the best guess is scored, as it is everywhere.
        """
        recognizer, takes = load(model), self.test_takes()
        read = [recognizer.transcribe(take).segments for take in takes]
        texts = [[segment.text for segment in segments] for segments in read]
        errors = count_sign_errors([take.text or "" for take in takes], texts, self.vocabulary.units)
        return errors, sum(any(segment.unknown for segment in segments) for segments in read)

    def signs_to_repeat(self, errors: SignErrors) -> list[str]:
        """Those that were misread, most often first, and those that have no take because it was skipped."""
        units = self.vocabulary.units
        fitted = {sign for row in self.fitted_takes() for sign in signs_of(row.text or "", units)}
        skipped = [sign for sign in self.vocabulary.signs if sign not in fitted]
        return list(dict.fromkeys([*(sign for sign, _ in errors.missed.most_common()), *skipped]))
