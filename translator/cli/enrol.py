"""`translate enrol`."""

from __future__ import annotations

import logging
import shlex
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from translator.cli.live import Hand, ModelPath, Sources, Speed, feed_for, warn_of_missing_streams
from translator.cli.model_choice import choose_model
from translator.cli.record import Countdown, Duration, Pause
from translator.errors import InputError, without_warnings

if TYPE_CHECKING:
    from translator.live.enrolment.session import Enrolment

_log = logging.getLogger(__name__)


def command(
    sources: Sources,
    signer: Annotated[str, typer.Option(help="The new signer's name.")],
    out: Annotated[Path, typer.Option(help="The signer's own model file.")],
    model: ModelPath = None,
    takes: Annotated[
        Path | None,
        typer.Option(metavar="MANIFEST", help="Where takes are kept.", show_default="OUT_takes/manifest.csv"),
    ] = None,
    prompts: Annotated[
        Path | None, typer.Option(help="Sentences to choose from.", show_default="the model's")
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, max=100, help="Takes of each sign.")] = 1,
    test_takes: Annotated[
        int | None,
        typer.Option(min=1, max=1000, help="Takes to measure on.", show_default="25% more, at least 5"),
    ] = None,
    again: Annotated[
        list[str] | None, typer.Option(metavar="SIGN", help="Record this sign again, with new test takes.")
    ] = None,
    duration: Duration = None,
    pause: Pause = 1,
    countdown: Countdown = 3,
    hand: Hand = "right",
    speed: Speed = 1,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file --out.")] = False,
) -> None:
    """Prompt a new signer, record, adapt the model, and say how well it reads them."""
    from translator.live.sources.urls import parse_source

    given = [parse_source(source) for source in sources]
    chosen = choose_model(model, [source.file for source in given if source.file])

    from translator.experiments.adaptation import adapt, check_target
    from translator.live.enrolment.session import Enrolment
    from translator.live.recorder.prompts import read_prompts
    from translator.live.recorder.recorder import Timing
    from translator.live.warning_log import collect_warnings

    check_target(chosen, out, overwrite)
    manifest = takes or out.parent / f"{out.stem}_takes" / "manifest.csv"
    enrolment = Enrolment(chosen, manifest, signer, hand, read_prompts(prompts) if prompts else ())
    with closing(feed_for(given, enrolment.model, speed)) as feed:
        plan = enrolment.plan(repeats, test_takes, again or ())
        warn_of_missing_streams(enrolment.model, feed)
        finished = not plan or enrolment.record(feed, plan, Timing(countdown, duration, pause))
    if not finished:
        _log.info("Stopped. The takes are kept in %s, and the same command continues.", manifest)
        return
    if not (enrolment.fitted_takes() and enrolment.test_takes()):
        raise InputError.at(manifest, "too many prompts were skipped. Run the same command again.")
    with collect_warnings(lambda _: None, devices=True):  # each only once, and none about missing files
        for finding in adapt(chosen, manifest, out, use_texts=True, overwrite=overwrite).findings:
            _log.info("Corrected in %s", finding)
        _report(enrolment, chosen, out)


def _report(enrolment: Enrolment, original: Path, adapted: Path) -> None:
    # The old model's warnings would advise what has just been done.
    with without_warnings("translator.recognizer"):
        before, _ = enrolment.assess(original)
    after, flagged = enrolment.assess(adapted)
    signs, tested = enrolment.vocabulary.signs, len(enrolment.test_takes())
    print(f"On {tested} test takes that were not fitted, with {len(after.tested)} of the {len(signs)} signs:")
    print(f"before  {before.describe()}")
    print(f"after   {after.describe()}")
    print(f"{adapted}, fitted to {len(enrolment.fitted_takes())} takes")
    weak = enrolment.signs_to_repeat(after)
    print(f"Signs to repeat: {', '.join(weak) or 'none'}")
    if after.errors > before.errors:
        _log.warning("The new model made more errors. Keep using %s, or raise --repeats.", original)
    if flagged:
        _log.warning(
            "It flags %d of the %d test takes as unknown signs, which `live` does not speak. "
            "More takes help: raise --repeats.",
            flagged,
            tested,
        )
    if weak:
        options = ["--overwrite", *(f"--again={sign}" for sign in weak)]
        _log.info("To record them, add to the same command: %s", shlex.join(options))
