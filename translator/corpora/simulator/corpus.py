"""A whole simulated corpus: who signs what, the files, and the manifest."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from translator.corpora.manifest.reader import Utterance, write_manifest
from translator.corpora.simulator import files, idling, signing, skeleton
from translator.corpora.simulator.face import EXPRESSIONS, Electrodes
from translator.corpora.simulator.pose import RATE, frame_count
from translator.corpora.simulator.sentences import Sentence
from translator.corpora.simulator.signer import resting, signer_named
from translator.corpora.simulator.suit import Suit
from translator.corpora.simulator.tables import Array
from translator.corpora.simulator.tasks import TASKS, Task, task_named
from translator.errors import InputError, some
from translator.storage import check_way_to, write_text

__all__ = ["TASKS", "simulate", "simulate_for_run"]

VERSION = 2  # raise it whenever the same settings give other recordings
MOST_RECORDINGS = 100_000  # about 13 GB
_SETTINGS = "simulation.json"


def simulate(
    out: Path,
    *,
    task: str = "asl40",
    recordings: int | None = None,
    signers: int = 3,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Writes a corpus into `out` and returns its manifest, which is written last.

    `recordings` counts the signed ones; most tasks add a tenth as many without signing. No file is ever
    replaced: a second call with the same settings writes only what is missing. `progress` gets the
    number of recordings done and their total.
    """
    out, chosen = Path(out), task_named(task)
    recordings = chosen.recordings if recordings is None else recordings
    _check(recordings, signers, seed)
    planned = _plan(out, chosen, recordings, signers)
    utterances = [utterance for utterance, _ in planned]
    manifest = out / "manifest.csv"
    settings = _settings(task, recordings, signers, seed)
    _claim(out, settings, [manifest, *(file for u in utterances for file in u.files.values())])
    for done, (utterance, kind) in enumerate(planned, start=1):
        _record(utterance, kind, task, seed)
        if progress:
            progress(done, len(planned))
    if not manifest.exists():
        write_manifest(manifest, utterances)
    return manifest


def simulate_for_run(
    folder: Path, settings: dict[str, Any], resume: bool, progress: Callable[[int, int], None]
) -> Path:
    """The manifest of a run's corpus. If `folder` holds another corpus, this one goes beside it.

    A run that is resumed keeps the corpus that it began with, even if an earlier simulator wrote it.
    """
    wanted = _settings(**settings)
    beside = folder.with_name(f"{folder.name}-{zlib.crc32(json.dumps(wanted).encode()):08x}")
    for version in range(VERSION, 0, -1) if resume else ():
        for manifest in folder.parent.glob(f"{folder.name}*/manifest.csv"):
            if _stored_settings(manifest.parent) == wanted | {"simulator": version}:
                return manifest
    try:
        return simulate(folder, **settings, progress=progress)
    except InputError:
        return simulate(beside, **settings, progress=progress)


def _settings(task: str, recordings: int | None, signers: int, seed: int) -> dict[str, object]:
    recordings = recordings or task_named(task).recordings
    return {"simulator": VERSION, "task": task, "recordings": recordings, "signers": signers, "seed": seed}


def _check(recordings: int, signers: int, seed: int) -> None:
    if not 1 <= recordings <= MOST_RECORDINGS:
        raise InputError(f"The number of recordings must be from 1 to {MOST_RECORDINGS:,}, not {recordings}.")
    if not 1 <= signers <= recordings:
        raise InputError(f"{recordings} recordings can have from 1 to {recordings} signers, not {signers}.")
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")


def _stored_settings(folder: Path) -> dict[str, object] | None:
    """The settings of the corpus that `folder` holds, if it holds one."""
    try:
        return {"simulator": 1} | json.loads((folder / _SETTINGS).read_bytes())
    except (OSError, ValueError, TypeError):
        return None


def _claim(out: Path, settings: dict[str, object], wanted: Sequence[Path]) -> None:
    """Marks the folder as holding this corpus. Refuses a folder with other files of the same names."""
    marker = out / _SETTINGS
    check_way_to(out)
    if out.exists() and not out.is_dir():
        raise InputError.at(out, "this is a file. Name a folder to write the corpus into.")
    stored = _stored_settings(out)
    if stored == settings:
        return
    if stored:
        same_version = stored["simulator"] == VERSION
        origin = "with other settings" if same_version else "from another version of the simulator"
        cause = f"it holds a corpus {origin} (see {_SETTINGS}). Choose another folder, or delete it."
        raise InputError.at(out, cause)
    if taken := [path.relative_to(out).as_posix() for path in (marker, *wanted) if os.path.lexists(path)]:
        raise InputError.at(out, f"it already holds {some(taken, 3)}. Choose another folder.")
    write_text(marker, json.dumps(settings) + "\n")


def _plan(out: Path, task: Task, recordings: int, signers: int) -> list[tuple[Utterance, str]]:
    """Each row of the manifest, with its kind of motion where it has no signing."""
    weights = np.array([task.first_signer_share, *[1] * (signers - 1)])
    counts = np.maximum(1, recordings * weights // weights.sum())
    counts[0] += recordings - counts.sum()
    listed = task.sentences()
    sentences, kinds = cycle(listed), cycle(idling.corpus_kinds())
    splits = cycle([sentence.split for sentence in listed])
    faces = cycle([*EXPRESSIONS, *["neutral"] * 3])  # people also smile and frown when they do not sign
    planned = []
    for number, count in enumerate(counts, start=1):
        rows = [(next(sentences), "") for _ in range(count)]
        for _ in range(round(count * task.idle_share)):
            rows.append((Sentence("", "", next(faces), next(splits)), next(kinds)))
        for take, (sentence, kind) in enumerate(rows, start=1):
            planned.append((_utterance(out, f"s{number}", take, sentence), kind))
    return planned


def _utterance(out: Path, signer: str, take: int, sentence: Sentence) -> Utterance:
    name = f"{signer}_{take:04}"
    return Utterance(
        id=name,
        files={"motion": out / signer / f"{name}.bvh.gz", "emg": out / signer / f"{name}.emg.csv.gz"},
        text=sentence.text,
        signer=signer,
        gloss=sentence.gloss,
        expression=sentence.expression,
        split=sentence.split,
        simulated=True,
    )


def _record(utterance: Utterance, kind: str, task: str, seed: int) -> None:
    missing = {stream: path for stream, path in utterance.files.items() if not path.exists()}
    if not missing:
        return
    signer = signer_named(utterance.signer, seed)
    rng = signer.generator(task, utterance.id)
    rest = resting(signer, rng)
    if kind:
        poses = _idle(kind, TASKS[task].seconds, rest, rng)
        span = (0.0, len(poses) / RATE)
    else:
        clip = signing.sign(utterance.gloss.split(), signer, rest, rng, TASKS[task].seconds)
        poses, span = clip.poses, (clip.start, clip.end)
    motion = Suit(signer, rng).measure(poses)
    emg = Electrodes(signer, rng).measure(utterance.expression, span, len(poses))
    contents = {
        "motion": skeleton.header(len(poses), signer.size) + files.motion_rows(motion),
        "emg": files.EMG_HEADER + files.emg_rows(emg),
    }
    for stream, path in missing.items():
        with files.writing(path) as write:
            write(contents[stream])


def _idle(kind: str, limits: tuple[float, float], rest: Array, rng: np.random.Generator) -> Array:
    """As long as a sentence. It may begin or end in mid-movement, as any stretch of a session may."""
    seconds = rng.uniform(limits[0], min(limits[1], 8))
    before, after = (0, 0) if kind == "rest" else rng.integers(2, size=2)
    poses = idling.idle(kind, seconds + before + after, rest, rng)
    return poses[before * RATE :][: frame_count(seconds)]
