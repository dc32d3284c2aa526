"""Runs folds side by side, each in a process of its own."""

from __future__ import annotations

import logging
import multiprocessing
import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from translator.corpora.splits import Fold
from translator.experiments.run_folder import RunFolder
from translator.recipe import Recipe

_log = logging.getLogger(__name__)
_MOST_BY_DEFAULT = 8  # each holds its own copy of the frames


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
        run_fold(
            self.recipe,
            self.manifest,
            self.fold,
            self.folder,
            resume=True,
            start=start,
        )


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
    """These networks are too small to keep many cores busy, so a fold a core is the quickest way."""
    for first in pretraining_jobs(jobs):
        if not first.done():
            first.run()
    jobs = [job for job in jobs if not job.done()]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(len(jobs), most or min(cores, _MOST_BY_DEFAULT))
    if workers <= 1:
        for job in jobs:
            job.run()
        return
    from concurrent.futures import ProcessPoolExecutor, as_completed

    setup = (max(1, cores // workers), logging.getLogger("translator").getEffectiveLevel())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker, setup)
    try:
        for future in as_completed([pool.submit(_run_labelled, job) for job in jobs]):
            future.result()
    except BaseException:
        for worker in multiprocessing.active_children():
            worker.terminate()  # their checkpoints are kept
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(threads: int, level: int) -> None:
    def follow_parent() -> None:
        """A worker that outlived a killed run would write into the folder of the run that goes on with it."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    logging.getLogger("translator").setLevel(level)

    import torch

    torch.set_num_threads(threads)


def _run_labelled(job: Job) -> None:
    class Labelled(logging.Formatter):
        def format(self, record: logging.LogRecord) -> str:
            level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
            return f"[{job.name}] {level}{record.getMessage()}"

    handler = logging.StreamHandler()
    handler.setFormatter(Labelled())
    logging.getLogger("translator").handlers = [handler]
    job.run()
