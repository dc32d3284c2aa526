"""Our CTC beam search beside pyctcdecode and flashlight-text: the same emissions, width and lexicon.

    python benchmarks/ctc_search.py EMISSIONS.npz LEXICON.txt [--beam 16 --beam 64]

EMISSIONS.npz comes from a character model, and holds:

    tokens          (vocabulary,) texts: the blank first, and the space as `▁`
    references      (utterances,) texts
    log_probs_0, log_probs_1, ...   (time, vocabulary) natural logarithms, one array an utterance

The peers are installed with `pip install --no-deps pyctcdecode pygtrie kenlm flashlight-text`. One that is
missing is left out. Each decoder gets the penalty for an unknown word that makes the fewest word errors here.

pyctcdecode takes a lexicon only with a KenLM model, so it gets one in which all words are equally likely. Its
default thresholds leave most of a wide beam empty, so it also runs with thresholds as wide as ours.
flashlight-text is held to the lexicon. It runs with our threshold, and with torchaudio's default.
"""

from __future__ import annotations

import argparse
import importlib.util
import logging
import math
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jiwer
import numpy as np
from numpy.typing import NDArray

from translator.search.ctc import ctc_greedy
from translator.search.prefix import ctc_beam_search, least_share
from translator.search.scorers import SearchWeights, build_scorers, read_lexicon
from translator.search.spelling import Spelling, fold
from translator.text.arpa import format_arpa
from translator.text.ngram import END, NEVER, START, UNKNOWN, NgramModel
from translator.text.tokenizer import Tokenizer
from translator.text.words import WORD_START, split_words

Decode = Callable[[NDArray[np.float32]], str]
PENALTIES = (5.0, 10.0, 20.0, 30.0)
LOOSE_THRESHOLD = 50.0  # torchaudio's default for flashlight-text


def our_threshold(beam: int) -> float:
    """How far behind the best a prefix may be, as a natural logarithm."""
    return -math.log(least_share(beam))


def space_frame(tokenizer: Tokenizer) -> NDArray[np.float32]:
    """A certain space, with which both peers' input ends.

    flashlight-text writes a word only at the space after it. pyctcdecode charges a text that ends in a space
    for an unknown word, which ranks texts wrongly unless all of them end so.
    """
    return np.where(np.array(tokenizer.tokens) == WORD_START, 0.0, -1e4).astype(np.float32)


def ours(tokenizer: Tokenizer, words: Sequence[str], beam: int) -> Iterator[tuple[str, Decode]]:
    def decode(scorers: list, log_probs: NDArray[np.float32]) -> str:
        return tokenizer.decode(ctc_beam_search(log_probs, scorers, beam=beam)[0].tokens)

    for penalty in PENALTIES:
        scorers = build_scorers(tokenizer, SearchWeights(unknown_word_penalty=penalty), lexicon=words)
        yield f"{penalty:g}", partial(decode, scorers)


def pyctcdecode(
    tokenizer: Tokenizer, words: Sequence[str], beam: int, **thresholds: float
) -> Iterator[tuple[str, Decode]]:
    from pyctcdecode import build_ctcdecoder

    labels = ["", *(token.replace(WORD_START, " ") for token in tokenizer.tokens[1:])]
    flat = {(word,): -1.0 for word in (*words, END, UNKNOWN)} | {(START,): NEVER, (START, END): -1.0}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flat.arpa")
        path.write_text(format_arpa(NgramModel(2, flat, {})), encoding="utf-8")
        # It multiplies a closed word's score by alpha and ln 10, but not an open word's; beta refunds the -1.
        alpha = 1 / math.log(10)
        decoder = build_ctcdecoder(labels, str(path), list(words), alpha=alpha, beta=1.0)
    closing = space_frame(tokenizer)

    def decode(log_probs: NDArray[np.float32]) -> str:
        return decoder.decode(np.vstack([log_probs, closing]), beam_width=beam, **thresholds)

    for penalty in PENALTIES:
        decoder.reset_params(unk_score_offset=-penalty)
        yield f"{penalty:g}", decode


def pyctcdecode_wide(tokenizer: Tokenizer, words: Sequence[str], beam: int) -> Iterator[tuple[str, Decode]]:
    threshold = -our_threshold(beam)
    return pyctcdecode(tokenizer, words, beam, token_min_logp=threshold, beam_prune_logp=min(threshold, -10))


def flashlight_decoder(tokenizer: Tokenizer, words: Sequence[str], beam: int, threshold: float) -> Any:
    from flashlight.lib.text import decoder as peer

    size, space = len(tokenizer), tokenizer.tokens.index(WORD_START)
    trie = peer.Trie(size, space)
    for index, word in enumerate(words):
        trie.insert([*tokenizer.encode(word), space], index, 0.0)
    options = peer.LexiconDecoderOptions(
        beam_size=beam,
        beam_size_token=size,
        beam_threshold=threshold,
        lm_weight=0.0,
        word_score=0.0,
        unk_score=-math.inf,
        sil_score=0.0,
        log_add=True,
        criterion_type=peer.CriterionType.CTC,
    )
    return peer.LexiconDecoder(options, trie, peer.ZeroLM(), space, 0, len(words), [], False)


def flashlight(
    tokenizer: Tokenizer, words: Sequence[str], beam: int, threshold: float = LOOSE_THRESHOLD
) -> Iterator[tuple[str, Decode]]:
    decoder, closing = flashlight_decoder(tokenizer, words, beam, threshold), space_frame(tokenizer)

    def decode(log_probs: NDArray[np.float32]) -> str:
        padded = np.vstack([log_probs, closing])
        best = decoder.decode(padded.ctypes.data, *padded.shape)[0]
        return " ".join(words[index] for index in best.words if index >= 0)

    yield "none", decode


def flashlight_tight(tokenizer: Tokenizer, words: Sequence[str], beam: int) -> Iterator[tuple[str, Decode]]:
    return flashlight(tokenizer, words, beam, our_threshold(beam))


def measure(
    decode: Decode, emissions: Sequence[NDArray[np.float32]], references: list[str]
) -> tuple[float, float, float]:
    """WER, CER and processor seconds."""
    start = time.process_time()
    texts = [decode(log_probs) for log_probs in emissions]
    seconds = time.process_time() - start
    texts = [" ".join(split_words(text)) for text in texts]
    return jiwer.wer(references, texts), jiwer.cer(references, texts), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("emissions", type=Path)
    parser.add_argument("lexicon", type=Path)
    parser.add_argument("--beam", type=int, action="append")
    arguments = parser.parse_args()
    logging.getLogger("pyctcdecode").setLevel(logging.ERROR)

    with np.load(arguments.emissions) as stored:
        tokenizer = Tokenizer("characters", tuple(map(str.casefold, stored["tokens"].tolist())))
        references = [" ".join(split_words(fold(text))) for text in stored["references"].tolist()]
        emissions = [stored[f"log_probs_{index}"].astype(np.float32) for index in range(len(references))]
    words = Spelling(tokenizer).usable(
        map(fold, read_lexicon(arguments.lexicon)), "words", str(arguments.lexicon)
    )
    frames = sum(map(len, emissions))
    wer, cer, _ = measure(lambda each: tokenizer.decode(ctc_greedy(each).tokens), emissions, references)
    print(f"{len(emissions):,} utterances, {frames:,} frames, {len(words):,} words.")
    print(f"Greedy, without the lexicon: WER {wer:.2%}, CER {cer:.2%}.\n")
    print(
        "| Beam | Decoder | Penalty | WER | CER | µs a frame | Time, as a ratio to ours |\n"
        + "|---" * 7
        + "|"
    )
    both = ["pyctcdecode", "kenlm"]
    needs = {
        ours: [],
        pyctcdecode: both,
        pyctcdecode_wide: both,
        flashlight_tight: ["flashlight"],
        flashlight: ["flashlight"],
    }
    for beam in arguments.beam or [16, 64]:
        times = []
        for build in (build for build in needs if all(map(importlib.util.find_spec, needs[build]))):
            trials = build(tokenizer, words, beam)
            (wer, cer, took), penalty = min(
                (measure(decode, emissions, references), p) for p, decode in trials
            )
            times.append(took)
            cells = [beam, build.__name__, penalty, f"{wer:.2%}", f"{cer:.2%}", f"{took / frames * 1e6:.1f}"]
            print("|", " | ".join(map(str, cells)), f"| {took / times[0]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
