"""The C runtime's beam search beside flashlight-text: the same emissions, width, threshold and lexicon.

    python benchmarks/fingerspelling.py runs/fingerspelling
    python benchmarks/device/against_flashlight.py runs/fingerspelling

The first command writes the emissions and the lexicon. Both searches are held to the lexicon, are built for
any x86-64, and are timed on the search alone. Ours also skips frames that are surely blank, which
flashlight-text cannot. So it runs again, on emissions from which those frames were removed beforehand.
"""

from __future__ import annotations

import argparse
import ctypes
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import jiwer
import numpy as np

from translator.device.automaton import compile_scorers
from translator.device.blob import make_blob
from translator.device.sources import SOURCES
from translator.recognizer.model import Model
from translator.search.prefix import ctc_beam_search
from translator.search.scorers import SearchWeights, build_scorers

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
from ctc_search import flashlight_decoder, our_threshold, space_frame  # noqa: E402

HELD_TO_THE_LEXICON = SearchWeights(unknown_word_penalty=100)  # e^-100 is 0 in single precision
SKIP_FACTOR = 8  # as in runtime/prefix.c
ROUNDS = 5
Result = tuple[float, list[str]]  # processor seconds, and the texts


def least_time(search: Callable[..., object], calls: Sequence[tuple]) -> float:
    rounds = []
    for _ in range(ROUNDS):
        start = time.process_time()
        for arguments in calls:
            search(*arguments)
        rounds.append(time.process_time() - start)
    return min(rounds)


def in_c(library: ctypes.CDLL, model: Model, scorers: list, beam: int, emissions: list[np.ndarray]) -> Result:
    automaton = compile_scorers(scorers, model.tokenizer, None)
    blob = np.frombuffer(make_blob(model, int8=False, beam=beam, automaton=automaton), np.uint64).copy()
    tokens = np.zeros(1 << 16, np.uint16)
    calls = [
        (
            *map(ctypes.c_void_p, (blob.ctypes.data, each.ctypes.data)),
            len(each),
            ctypes.c_void_p(tokens.ctypes.data),
        )
        for each in emissions
    ]
    texts = [model.tokenizer.decode(tokens[: library.search(*arguments)].tolist()) for arguments in calls]
    return least_time(library.search, calls), texts


def in_peer(model: Model, words: list[str], beam: int, emissions: list[np.ndarray]) -> Result:
    decoder = flashlight_decoder(model.tokenizer, words, beam, our_threshold(beam))
    padded = [np.vstack([each, space_frame(model.tokenizer)]) for each in emissions]

    def search(address: int, frames: int, size: int) -> None:
        """Without turning its whole n-best list into Python objects, as `decode` does."""
        decoder.decode_begin()
        decoder.decode_step(address, frames, size)
        decoder.decode_end()

    calls = [(each.ctypes.data, *each.shape) for each in padded]
    found = [decoder.decode(*arguments)[0].words for arguments in calls]
    return least_time(search, calls), [" ".join(words[n] for n in numbers if n >= 0) for numbers in found]


def without_sure_blanks(log_probs: np.ndarray, beam: int) -> np.ndarray:
    """Of each run of frames that our search skips, the first stays, and is made a certain blank."""
    sure = log_probs[:, 0] > math.log1p(-SKIP_FACTOR * math.exp(-our_threshold(beam)))
    certain = np.where(np.arange(log_probs.shape[1]) == 0, 0, -1e4).astype(np.float32)
    return np.where(sure[:, None], certain, log_probs)[~(sure & np.concatenate([[False], sure[:-1]]))]


def main(run: Path, folder: Path) -> None:
    model, words = Model.open(run / "model.safetensors"), (run / "lexicon.txt").read_text().split()
    with np.load(run / "emissions.npz") as stored:
        references = stored["references"].tolist()
        emissions = [
            np.ascontiguousarray(stored[f"log_probs_{n}"], np.float32) for n in range(len(references))
        ]
    model = replace(model, endpoints=replace(model.endpoints, longest=max(map(len, emissions))))
    sources = [HERE / "search.c", *(SOURCES / "runtime").glob("*.c")]
    flags = ["-std=c99", "-O3", "-shared", "-fPIC", "-Wl,-Bsymbolic", f"-I{SOURCES}/runtime"]
    subprocess.run(["cc", *flags, *sources, "-lm", "-o", folder / "search.so"], check=True)
    library, frames = ctypes.CDLL(str(folder / "search.so")), sum(map(len, emissions))
    scorers = build_scorers(model.tokenizer, HELD_TO_THE_LEXICON, lexicon=words)

    print(f"{len(emissions):,} utterances, {frames:,} frames, {len(words):,} words.\n")
    print("| Beam | Decoder | WER | µs a frame | Time, as a ratio to ours |\n" + "|---" * 5 + "|")
    for beam in (16, 64):
        shortened = [without_sure_blanks(each, beam) for each in emissions]
        results = {
            "C": in_c(library, model, scorers, beam, emissions),
            "flashlight-text": in_peer(model, words, beam, emissions),
            "flashlight-text, sure blanks removed": in_peer(model, words, beam, shortened),
        }
        for name, (seconds, texts) in results.items():
            cells = f"{jiwer.wer(references, texts):.2%} | {seconds / frames * 1e6:.2f}"
            print(f"| {beam} | {name} | {cells} | {seconds / results['C'][0]:.1f} |")
        in_python = [
            model.tokenizer.decode(ctc_beam_search(e, scorers, beam=beam)[0].tokens) for e in emissions
        ]
        assert results["C"][1] == in_python, "C and Python disagree"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().run, Path(scratch))
