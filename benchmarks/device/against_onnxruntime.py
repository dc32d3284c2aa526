"""The C runtime beside onnxruntime on this machine: the same model, one thread, one chunk at a time.

    python benchmarks/device/against_onnxruntime.py runs/asl40/model.safetensors

Both get random frames that are already features. onnxruntime runs the exported step inside a Scan over the
chunks, so the whole stream is one call, with no Python loop around it. The C program also scales the frames
and takes their differences. Neither searches: the head's bias is set so that every frame is a blank.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper

from translator.device.export import export
from translator.device.onnx_step import make_onnx, open_session
from translator.features.specification import Pipeline, StreamFeatures
from translator.recognizer.model import Model

HERE = Path(__file__).parent
FRAMES, ROUNDS = 4000, 15


def on_frames(model: Model) -> Model:
    """The same network behind one stream whose samples are its frames."""
    names, rate = tuple(f"f{n}" for n in range(len(model.scaling.mean))), model.pipeline.frame_rate
    with torch.no_grad():
        model.network.ctc.bias[0] += 30
    pipeline = Pipeline(
        (StreamFeatures(model.pipeline.streams[0].name, rate, names, (), None, names, names, ()),), rate
    )
    return replace(model, pipeline=pipeline)


def scan_over_chunks(content: bytes, chunk: int) -> bytes:
    """A graph that runs the exported step on each chunk in turn, and hands the history on."""
    model = onnx.load_from_string(content)
    features, _, *histories = model.graph.input
    log_probs, _, *next_histories = model.graph.output
    for value in (features, log_probs):
        value.type.tensor_type.shape.dim[0].dim_value = chunk
    constants = [*model.graph.initializer, onnx.numpy_helper.from_array(np.array(False), "first")]
    step = helper.make_graph(
        model.graph.node, "step", [*histories, features], [*next_histories, log_probs], constants
    )
    inputs, outputs = ([f"{side}_{number}" for number in range(len(histories) + 1)] for side in ("in", "out"))
    scan = helper.make_node("Scan", inputs, outputs, body=step, num_scan_inputs=1)
    given, result = (
        [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, None) for name in names]
        for names in (inputs, outputs[-1:])
    )
    model.graph.CopyFrom(helper.make_graph([scan], "stream", given, result))
    return model.SerializeToString()


def onnxruntime_seconds(content: bytes, inputs: np.ndarray, chunk: int) -> float:
    histories = [np.zeros(history.shape, np.float32) for history in open_session(content).get_inputs()[2:]]
    session = open_session(scan_over_chunks(content, chunk))
    feed = {
        f"in_{number}": values
        for number, values in enumerate([*histories, inputs.reshape(-1, chunk, inputs.shape[1])])
    }
    start = time.process_time()
    session.run(None, feed)
    return time.process_time() - start


def main(path: Path, folder: Path) -> None:
    model = on_frames(Model.open(path))
    model.save(folder / "model.safetensors")
    standardized = np.random.default_rng(0).normal(size=(FRAMES, len(model.scaling.mean))).astype(np.float32)
    (standardized * model.scaling.deviation + model.scaling.mean).astype(np.float32).tofile(folder / "frames")
    inputs, content, out = (
        model.scaling.inputs(standardized),
        make_onnx(model.network, False),
        folder / "export",
    )
    for name in ("float32", "int8"):
        export(folder / "model.safetensors", "host", out, int8=name == "int8")
        sources = [HERE / "stream.c", out / "build/model.o", out / "libsign.a", "-lm"]
        subprocess.run(
            ["cc", "-O2", f"-I{out}", f"-I{out}/runtime", *sources, "-o", folder / name], check=True
        )

    def ours(name: str, chunk: int) -> float:
        command = [folder / name, folder / "frames", str(chunk)]
        return float(
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE).stderr
        )

    print("| Frames a chunk | onnxruntime, µs a frame | C float32 | Times as fast | C int8 | Times as fast |")
    print("|---" * 6 + "|")
    for chunk in (1, 2, 4, 8, 16):
        rounds = [
            (onnxruntime_seconds(content, inputs, chunk), ours("float32", chunk), ours("int8", chunk))
            for _ in range(ROUNDS)
        ]
        peer, *own = np.min(rounds, axis=0) / FRAMES * 1e6
        print(f"| {chunk} | {peer:.1f} |", *(f"{each:.1f} | {peer / each:.1f} |" for each in own), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("model", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().model, Path(scratch))
