"""`translate simulate`: simulated signers as ordinary files and a manifest."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write. No file in it is replaced.")],
    task: Annotated[
        str, typer.Option(metavar="NAME", help="alphabet, asl40, asl300, fingerspelling60, names or toy.")
    ] = "asl40",
    recordings: Annotated[
        int | None,
        typer.Option(metavar="N", help="Signed recordings.", show_default="set by the task"),
    ] = None,
    signers: Annotated[int, typer.Option(metavar="N", help="How many people share them.")] = 3,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other signers and takes.")] = 0,
) -> None:
    """Write simulated recordings (BVH and facial EMG) and print the path of their manifest."""
    from translator.corpora.simulator.corpus import simulate
    from translator.training.progress import progress

    with progress("Simulating") as report:
        manifest = simulate(
            out, task=task, recordings=recordings, signers=signers, seed=seed, progress=report
        )
    print(manifest)
