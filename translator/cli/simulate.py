"""`translate simulate`: simulated signers as ordinary files and a manifest."""

from __future__ import annotations

import sys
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
    from rich.console import Console
    from rich.progress import Progress

    from translator.corpora.simulator.corpus import simulate

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        line = bar.add_task("Simulating", total=None)
        manifest = simulate(
            out,
            task=task,
            recordings=recordings,
            signers=signers,
            seed=seed,
            progress=lambda done, total: bar.update(line, completed=done, total=total),
        )
    print(manifest)
