"""The C runtime's beam search beside flashlight-text: the same emissions, width and lexicon.

    python benchmarks/fingerspelling.py runs/fingerspelling
    python benchmarks/device/against_flashlight.py runs/fingerspelling

The first command writes the emissions and the lexicon. flashlight-text is set up as in ../ctc_search.py, and
is run again with a threshold as tight as ours. Both are called from Python, an utterance at a time.
"""

from __future__ import annotations

import argparse
import ctypes
import math
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from translator.device.export import blob_of
from translator.device.folder import SOURCES
from translator.recognizer.engine import SearchOptions
from translator.recognizer.language import Language
from translator.recognizer.model import Model
from translator.search.prefix import ctc_beam_search, least_share

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
from ctc_search import flashlight, measure  # noqa: E402


def in_c(library: ctypes.CDLL, model: Model, search: SearchOptions):
    blob, tokens = (
        np.frombuffer(blob_of(model, search=search), np.uint64).copy(),
        np.zeros(1 << 16, np.uint16),
    )

    def decode(log_probs: np.ndarray) -> str:
        count = library.search(blob.ctypes, log_probs.ctypes, len(log_probs), tokens.ctypes)
        return model.tokenizer.decode(tokens[:count].tolist())

    return decode


def in_peer(model: Model, words: list[str], beam: int, threshold: float):
    from flashlight.lib.text import decoder as peer

    usual = peer.LexiconDecoderOptions
    with patch.object(peer, usual.__name__, lambda **given: usual(**given | {"beam_threshold": threshold})):
        return next(flashlight(model.tokenizer, words, beam))[1]


def main(run: Path, folder: Path) -> None:
    model, lexicon = replace(Model.open(run / "model.safetensors"), language=Language()), run / "lexicon.txt"
    with np.load(run / "emissions.npz") as stored:
        references = stored["references"].tolist()
        emissions = [
            np.ascontiguousarray(stored[f"log_probs_{n}"], np.float32) for n in range(len(references))
        ]
    sources = [HERE / "search.c", SOURCES / "runtime/prefix.c", SOURCES / "runtime/hypotheses.c"]
    flags = ["-std=c99", "-O3", "-shared", "-fPIC", f"-I{SOURCES}/runtime"]
    subprocess.run(["cc", *flags, *sources, "-lm", "-o", folder / "search.so"], check=True)
    library, words = ctypes.CDLL(str(folder / "search.so")), lexicon.read_text().split()
    frames, scorers = sum(map(len, emissions)), model.language.scorers(model.tokenizer, lexicon=lexicon)

    print(f"{len(emissions):,} utterances, {frames:,} frames, {len(words):,} words.\n")
    print("| Beam | Decoder | WER | µs a frame | Time, as a ratio to ours |\n" + "|---" * 5 + "|")
    for beam in (16, 64):
        decoders = {"C": in_c(library, model, SearchOptions(beam, lexicon=lexicon))}
        for threshold in (50, -math.log(least_share(beam))):
            decoders[f"flashlight-text, threshold {threshold:.3g}"] = in_peer(model, words, beam, threshold)
        times = []
        for name, decode in decoders.items():
            wer, _, seconds = min(measure(decode, emissions, references) for _ in range(3))
            times.append(seconds)
            print(
                f"| {beam} | {name} | {wer:.2%} | {seconds / frames * 1e6:.2f} | {seconds / times[0]:.1f} |"
            )
        for each in emissions:
            expected = model.tokenizer.decode(ctc_beam_search(each, scorers, beam=beam)[0].tokens)
            assert decoders["C"](each) == expected, "C and Python disagree"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().run, Path(scratch))
