import json
from pathlib import Path

import numpy as np
import pytest

import translator
from translator.modelfile import read_model

STORED = Path(__file__).parents[1] / "stored/format1"


def stored(name):
    expected = json.loads((STORED / f"{name}.json").read_text())
    return translator.load(STORED / f"{name}.safetensors"), STORED / expected["input"], expected["text"]


@pytest.mark.parametrize("name", ["suit", "transformer", "windows", "classifier"])
def test_each_row_is_a_distribution_over_the_tokens_at_the_stated_rate(name):
    recognizer, path, _ = stored(name)
    log_probs, signal = recognizer.log_probs(path), translator.read(path)
    assert log_probs.shape == (len(recognizer.embeddings(path)), len(recognizer.tokens))
    assert np.exp(log_probs).sum(axis=1) == pytest.approx(1, abs=1e-4)
    seconds = len(signal) / (signal.rate or 20)
    assert len(log_probs) == (
        1 if name == "classifier" else pytest.approx(seconds * recognizer.frame_rate, abs=1)
    )
    assert (recognizer.frame_rate is None) == (name == "classifier")


def test_a_classifiers_likeliest_column_is_its_label():
    recognizer, path, text = stored("classifier")
    assert recognizer.tokens[recognizer.log_probs(path).argmax()] == text


def test_the_embeddings_are_the_input_of_the_output_layer():
    recognizer, path, _ = stored("suit")
    weights = read_model(STORED / "suit.safetensors").weights
    logits = recognizer.embeddings(path) @ weights["network.ctc.weight"].T + weights["network.ctc.bias"]
    expected = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
    assert recognizer.log_probs(path) == pytest.approx(expected, abs=1e-4)


def test_no_frames_give_no_rows():
    recognizer, path, _ = stored("classifier")
    assert recognizer.log_probs(translator.read(path)[:0]).shape == (0, len(recognizer.tokens))
