"""Runs folds side by side, each in a process of its own."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from logging.handlers import QueueHandler, QueueListener
from pathlib import Path
from pickle import PicklingError
from typing import Any

from translator.corpora.splits import Fold
from translator.experiments.run_folder import RunFolder
from translator.models.encoders import add_encoders, registered_encoders
from translator.recipe import Recipe

_log = logging.getLogger(__name__)
_MOST_BY_DEFAULT = 8  # each holds its own copy of the frames
_WORKER_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}  # bytes; a larger fold is not a memory leak


@dataclass(frozen=True)
class Job:
    name: str
    recipe: Recipe
    manifest: Path
    fold: Fold
    folder: RunFolder
    start: Job | None = None  # the pretraining, whose model this fold starts from

    def done(self) -> bool:
        if self.folder.finished:
            start = self.start.folder.model if self.start and self.start.done() else self.recipe.init
            self.folder.check_rows(self.fold, self.recipe, start)
        return self.folder.finished

    def run(self) -> None:
        from translator.experiments.fold import run_fold

        _log.info("Fold %s.", self.name)
        start = self.start.folder.model if self.start else None
        run_fold(self.recipe, self.manifest, self.fold, self.folder, resume=True, start=start)


@dataclass(frozen=True)
class Experiment:
    """The folds that are pooled into one run folder."""

    prefix: str  # of its jobs' names
    recipe: Recipe
    folder: RunFolder
    jobs: Sequence[Job]


def pretraining_jobs(jobs: Sequence[Job]) -> list[Job]:
    return list({job.start.name: job.start for job in jobs if job.start}.values())


def run_jobs(jobs: Sequence[Job], most: int | None) -> None:
    """These networks are too small to keep many cores busy, so one fold on each core is the quickest way."""
    for first in pretraining_jobs(jobs):
        if not first.done():
            first.run()
    jobs = [job for job in jobs if not job.done()]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(len(jobs), most or min(cores, _MOST_BY_DEFAULT))
    if workers > 1 and (encoders := _pickled_encoders(jobs)):
        _run_in_workers(jobs, workers, max(1, cores // workers), encoders)
    else:
        for job in jobs:
            job.run()


def _pickled_encoders(jobs: Sequence[Job]) -> bytes | None:
    """Cloudpickle also takes classes and functions that a notebook or a script has defined."""
    import cloudpickle

    try:
        return cloudpickle.dumps(registered_encoders({job.recipe.model.encoder for job in jobs}))
    except (PicklingError, TypeError) as error:
        _log.warning("Folds run one at a time: the encoder cannot be sent to another process (%s).", error)
        return None


def _run_in_workers(jobs: Sequence[Job], workers: int, threads: int, encoders: bytes) -> None:
    """Unlike multiprocessing, loky does not run the caller's script again, so that needs no main guard."""
    from loky import ProcessPoolExecutor, as_completed
    from loky.backend import get_context

    records = get_context().Queue()
    listener = QueueListener(records, _Relay())
    lifeline, parent_end = get_context().Pipe(duplex=False)
    setup = (lifeline, threads, encoders, records, logging.getLogger("translator").getEffectiveLevel())
    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=setup, env=_WORKER_ENVIRONMENT)
    listener.start()
    with lifeline, parent_end:
        try:
            for future in as_completed([pool.submit(_run_labelled, job) for job in jobs]):
                future.result()
        except BaseException:
            pool.shutdown(kill_workers=True)  # their checkpoints are kept
            records.cancel_join_thread()  # a killed worker may hold the queue's lock
            listener.enqueue_sentinel()
            raise
        pool.shutdown()
    listener.stop()
    records.close()


class _Relay(logging.Handler):
    """Logs a worker's record in this process, where the user's own handlers see it."""

    def emit(self, record: logging.LogRecord) -> None:
        logging.getLogger(record.name).handle(record)


def _start_worker(lifeline: Any, threads: int, encoders: bytes, records: Any, level: int) -> None:
    def follow_parent() -> None:
        """A worker that outlived a killed run would write into the folder of the run that resumes it."""
        with suppress(EOFError, OSError):
            lifeline.recv()  # nothing is ever sent; the pipe closes when the parent ends
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    log = logging.getLogger("translator")
    log.handlers, log.propagate = [QueueHandler(records)], False
    log.setLevel(level)

    import cloudpickle
    import torch

    torch.set_num_threads(threads)
    add_encoders(cloudpickle.loads(encoders))


def _run_labelled(job: Job) -> None:
    (handler,) = logging.getLogger("translator").handlers
    handler.setFormatter(logging.Formatter("[%(job)s] %(message)s", defaults={"job": job.name}))
    job.run()
