from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from translator.recognizer.encoding import Emissions
from translator.recognizer.heads import head_of
from translator.recognizer.heads.base import EncodedSegment
from translator.recognizer.model import Model

SUIT = Path(__file__).parents[1] / "stored" / "format1" / "suit.safetensors"


@pytest.mark.parametrize(("words", "text"), [(["."], None), (["?", "!"], None), (["cat", "."], "cat.")])
def test_punctuation_alone_is_not_a_segment(words, text):
    model = Model.open(SUIT)
    model = replace(model, recipe=model.recipe.but(decoding=model.recipe.decoding.but(ctc_weight=1)))
    best = [0, *map(model.tokenizer.tokens.index, words), 0]
    log_probs = np.where(np.eye(len(model.tokenizer))[best], 0, -30).astype(np.float32)
    frames = len(best) * model.network.hop
    memory = np.zeros((len(best), model.recipe.model.width), np.float32)
    encoded = EncodedSegment(0, frames, np.ones(frames, bool), Emissions(memory, log_probs))
    for decode in (head_of(model).decode, head_of(model).decode_partial):
        decoded = decode(encoded, 0.0)
        assert (decoded and decoded.segment.text) == text
