"""`translate export`."""

from __future__ import annotations

import logging
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from translator.cli.model_choice import choose_model
from translator.cli.search_options import HotwordBonus, InsertionBonus, LmWeight, UnknownWordPenalty

_log = logging.getLogger(__name__)


def command(
    target: Annotated[
        Literal["host", "cortex-a9", "aarch64", "zynq", "cortex-m4", "arduino", "onnx"],
        typer.Option(
            help="This machine, ARM Linux, Zynq or Cortex-M4F firmware, an Arduino library, or ONNX."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or that of an earlier export.")],
    model: Annotated[
        Path | None,
        typer.Option(
            help="The model file.", show_default="$TRANSLATE_MODEL, else the model next to the input"
        ),
    ] = None,
    int8: Annotated[bool, typer.Option("--int8", help="Quantise to 8 bits, for a small device.")] = False,
    verify: Annotated[
        Path | None, typer.Option(metavar="INPUT", help="Compare with Python on this recording or manifest.")
    ] = None,
    beam: Annotated[int | None, typer.Option(min=1, help="The beam width; 1 is greedy search.")] = None,
    lexicon: Annotated[Path | None, typer.Option(help="The words to expect, one a line.")] = None,
    lm: Annotated[Path | None, typer.Option(help="An n-gram language model in ARPA format.")] = None,
    hotwords: Annotated[Path | None, typer.Option(help="Names or phrases to favour, one a line.")] = None,
    lm_weight: LmWeight = None,
    insertion_bonus: InsertionBonus = None,
    unknown_word_penalty: UnknownWordPenalty = None,
    hotword_bonus: HotwordBonus = None,
    baud: Annotated[
        int | None,
        typer.Option(
            min=1, help="The baud rate of the firmware's UART.", show_default="the lowest that is enough"
        ),
    ] = None,
) -> None:
    """Build the streaming decoder in C or ONNX, and check it against Python."""
    chosen = choose_model(model, [verify] if verify else [])

    from translator.device.export import export
    from translator.recognizer.engine import SearchOptions

    search = SearchOptions(
        beam,
        lexicon=lexicon,
        lm=lm,
        hotwords=hotwords,
        lm_weight=lm_weight,
        insertion_bonus=insertion_bonus,
        unknown_word_penalty=unknown_word_penalty,
        hotword_bonus=hotword_bonus,
    )
    results = export(chosen, target, out, int8=int8, search=search, baud=baud, verify=verify)
    if results is None:
        return
    print(_summary(results))
    if results["identical"] < results["utterances"]:
        level = logging.WARNING if int8 else logging.ERROR  # rounding to 8 bits may well change a close call
        _log.log(level, "Some transcripts differ from Python's. They are listed in %s.", out / "verify.json")
        if not int8:
            sys.exit(1)


def _summary(results: dict[str, Any]) -> str:
    lines = [f"{results['identical']:,} of {results['utterances']:,} transcripts are identical to Python's."]
    if results.get("wer") is not None:
        lines.append(f"WER {results['wer']:.2%}, and {results['python_wer']:.2%} in Python.")
    lines.append(
        f"The model takes {results['model_bytes']:,} bytes, and its state {results['state_bytes']:,}."
    )
    if rate := results.get("instructions_per_second"):
        lines.append(f"A second of signing takes {rate:,} instructions on the emulator.")
    if "flash_bytes" in results:
        from translator.device.microcontrollers import Needs, advice

        needs = Needs(results["flash_bytes"], results["ram_bytes"], rate or 0)
        lines.append(
            f"The whole firmware takes {needs.flash_bytes:,} bytes of flash and {needs.ram_bytes:,} of RAM."
        )
        lines.append(advice(needs, results["int8"]))
    return "\n".join(lines)
