"""Runs model.onnx a frame at a time on an array of features, and prints each new token."""

import sys
from pathlib import Path

import numpy as np
import onnxruntime

folder = Path(__file__).parent
session = onnxruntime.InferenceSession(folder / "model.onnx")
tokens = (folder / "tokens.txt").read_text(encoding="utf-8").split("\n")
lookahead = int(session.get_modelmeta().custom_metadata_map["lookahead"])
frames = np.pad(np.load(sys.argv[1]).astype(np.float32), ((0, lookahead), (0, 0)), "edge")

history = {given.name: np.zeros(given.shape, np.float32) for given in session.get_inputs()[2:]}
before = 0
for number, frame in enumerate(frames):
    feed = {"features": frame[None], "first": np.array(number == 0), **history}
    log_probs, _, *after = session.run(None, feed)
    history = dict(zip(history, after, strict=True))
    token = int(log_probs.argmax()) if number >= lookahead else 0
    if token not in (0, before):
        print(tokens[token])
    before = token
