"""One long continuous recording of sentences and pauses, with the truth about when each was signed."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from translator.corpora.simulator import files, idling, signing, skeleton
from translator.corpora.simulator.face import EXPRESSIONS, Electrodes
from translator.corpora.simulator.pose import RATE, frame_count
from translator.corpora.simulator.sentences import Sentence
from translator.corpora.simulator.signer import Signer, resting, signer_named
from translator.corpora.simulator.signing import Clip
from translator.corpora.simulator.suit import Suit
from translator.corpora.simulator.tables import Array
from translator.corpora.simulator.tasks import task_named
from translator.errors import InputError, suggestion

MOST_SECONDS = 7200
_PIECE = 8.0  # seconds: a longer pause is made of several activities, one at a time
_MARGIN = (0.15, 0.15)  # seconds of rest on either side of a sentence, for the hands to settle


@dataclass(frozen=True)
class Pause:
    """Time without signing.

    `kind` is `rest`, `fidget` (activities of the kinds that a corpus has), `unseen` (of the kinds that
    no corpus has), or one activity by name, such as `walk`.
    """

    seconds: float
    kind: str = "rest"

    def __post_init__(self) -> None:
        if not 0 <= self.seconds <= MOST_SECONDS:
            raise InputError(f"A pause lasts from 0 to {MOST_SECONDS} seconds, not {self.seconds}.")
        if self.kind not in (known := _pause_kinds()):
            raise InputError(f"There is no pause '{self.kind}'; the kinds are {', '.join(known)}.")


class Span(NamedTuple):
    start: float  # seconds: the hands leave rest
    end: float  # seconds: they are back
    text: str


def simulate_session(
    path: str | os.PathLike[str],
    parts: Sequence[str | Pause],
    *,
    task: str = "asl40",
    signer: str = "s1",
    seed: int = 0,
    corpus_seed: int = 0,
) -> list[Span]:
    """Writes `path.bvh` and `path.emg.csv`, both gzipped if `path` ends in `.gz`, and returns the spans.

    A part is the text of one of the task's sentences, or a Pause. The signer is the one of that name in
    the corpus of `corpus_seed`; `seed` gives other takes. Memory does not grow with the length.
    """
    if min(seed, corpus_seed) < 0:
        raise InputError(f"A seed must be 0 or more, not {min(seed, corpus_seed)}.")
    script = _script(parts, task)
    person = signer_named(signer, corpus_seed)
    longest = task_named(task).seconds[1]
    # A BVH file states its length first, so the motion is made twice rather than kept.
    frames = 0
    for clip, _ in _perform(script, person, seed, longest):
        frames += len(clip.poses)
        if frames > MOST_SECONDS * RATE:
            raise InputError(f"A session lasts at most {MOST_SECONDS} seconds. Write several shorter ones.")
    if not frames:
        raise InputError("A session needs at least one sentence, or a pause of some length.")
    rng = person.generator("session sensors", seed)
    suit, electrodes = Suit(person, rng), Electrodes(person, rng)
    motion_path, emg_path = _paths(Path(path))
    spans, at = [], 0
    with files.writing(motion_path) as write_motion, files.writing(emg_path) as write_emg:
        write_motion(skeleton.header(frames, person.size))
        write_emg(files.EMG_HEADER)
        for clip, sentence in _perform(script, person, seed, longest):
            emg = electrodes.measure(sentence.expression, (clip.start, clip.end), len(clip.poses), at)
            write_emg(files.emg_rows(emg))
            write_motion(files.motion_rows(suit.measure(clip.poses, at)))
            if sentence.text:
                spans.append(Span(at / RATE + clip.start, at / RATE + clip.end, sentence.text))
            at += len(clip.poses)
    return spans


def _pause_kinds() -> dict[str, list[str]]:
    seen, unseen = idling.corpus_kinds(), idling.unseen_kinds()
    mixed = {"rest": ["rest"], "fidget": [kind for kind in seen if kind != "rest"], "unseen": unseen}
    return mixed | {kind: [kind] for kind in seen + unseen}


def _paths(path: Path) -> tuple[Path, Path]:
    packed = ".gz" if path.suffix == ".gz" else ""
    name = path.name.removesuffix(packed).removesuffix(".bvh")
    return path.parent / f"{name}.bvh{packed}", path.parent / f"{name}.emg.csv{packed}"


def _script(parts: Sequence[str | Pause], task: str) -> list[Sentence | Pause]:
    known = {sentence.text: sentence for sentence in task_named(task).sentences()}
    parts = [parts] if isinstance(parts, str) else list(parts)
    for part in parts:
        if not isinstance(part, Pause) and part not in known:
            raise InputError(f"'{part}' is not a sentence of {task}.{suggestion(part, known)}")
    return [part if isinstance(part, Pause) else known[part] for part in parts]


def _perform(
    script: Sequence[Sentence | Pause], signer: Signer, seed: int, longest: float
) -> Iterator[tuple[Clip, Sentence]]:
    rng = signer.generator("session", seed)
    rest = resting(signer, rng)
    for part in script:
        if isinstance(part, Sentence):
            yield signing.sign(part.gloss.split(), signer, rest, rng, (0, longest), _MARGIN), part
        elif part.seconds:
            yield from _pause(part, rest, rng)


def _pause(pause: Pause, rest: Array, rng: np.random.Generator) -> Iterator[tuple[Clip, Sentence]]:
    kinds = _pause_kinds()[pause.kind]
    left = frame_count(pause.seconds)
    for pieces in range(math.ceil(pause.seconds / _PIECE), 0, -1):
        poses = idling.idle(str(rng.choice(kinds)), left / RATE / pieces, rest, rng)
        left -= len(poses)
        face = "neutral" if pause.kind == "rest" or rng.random() < 0.5 else str(rng.choice(list(EXPRESSIONS)))
        yield Clip(poses, 0, len(poses) / RATE), Sentence("", "", face)
