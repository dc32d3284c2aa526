"""The published network on a Cortex-A9: our export beside Eigen, in instructions a frame.

    python benchmarks/device/published_network.py

The weights are seeded random ones, and the outputs are compared with PyTorch's. Our count runs from the raw
sample to the event, with quantisation and buffer upkeep. Eigen's is the three layers alone: on the whole
window, as published, and on the newest column only, with the better of its two storage orders.
It needs Debian's g++-arm-linux-gnueabihf, libeigen3-dev and qemu-user.
"""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import torch
from scipy.special import log_softmax

from translator.device.export import export
from translator.device.targets import TARGETS
from translator.device.tracing import TRACE_FLAGS, count_in_trace
from translator.features.operations import Bridge
from translator.features.specification import Pipeline, Scaling, StreamFeatures
from translator.models.network import Network
from translator.models.shape import Shape
from translator.recipe import Recipe
from translator.recognizer.input_drift import InputStatistics
from translator.recognizer.model import Model
from translator.search.endpointing import EndpointRules
from translator.search.events import EventRules
from translator.text.tokenizer import Tokenizer

HERE = Path(__file__).parent
A9 = TARGETS["cortex-a9"]
CHANNELS, CLASSES, WINDOW, RATE = 14, 21, 20, 30


def published_model(samples: np.ndarray) -> Model:
    torch.manual_seed(0)
    recipe = Recipe.model_validate(
        {"streams": {"glove": {}}, "units": "labels", "window": WINDOW / RATE, "model": {"encoder": "conv1d"}}
    )
    names, zeros, ones = tuple(f"c{n}" for n in range(CHANNELS)), (0.0,) * CHANNELS, (1.0,) * CHANNELS
    pipeline = Pipeline(
        (StreamFeatures("glove", RATE, names, (), None, names, names, (Bridge(zeros),)),), RATE
    )
    return Model(
        recipe,
        pipeline,
        Scaling(zeros, ones, ones, differences=False),
        Tokenizer("labels", ("<blank>", *(f"sign {n}" for n in range(1, CLASSES)))),
        Network(recipe.model, Shape(CHANNELS, CLASSES, 2, window=WINDOW)).eval(),
        EndpointRules(0, 2, 2, 2, 2),
        InputStatistics.fit(pipeline, [samples], []),
        events=EventRules(follow=0.5, threshold=0.05, shortest=2, delay=10),
    )


def traced(program: Path, *arguments: object) -> tuple[int, np.ndarray]:
    """The instructions, and the scores."""
    emulator, *options = A9.emulator.split()
    log = program.with_suffix(".trace")
    command = [emulator, *TRACE_FLAGS, log, *options, program, *map(str, arguments)]
    scores = subprocess.run(command, check=True, capture_output=True).stdout
    with log.open("rb") as trace:
        return count_in_trace(trace), np.frombuffer(scores, np.float32).reshape(-1, CLASSES)


def compiled(compiler: str, program: Path, *arguments: object) -> Path:
    flags = ["-O3", "-static", *A9.machine.split()]
    subprocess.run([A9.prefix + compiler, *flags, *map(str, arguments), "-o", program], check=True)
    return program


def with_eigen(
    folder: Path, model: Model, expected: np.ndarray, order: str, *flags: str
) -> tuple[float, float]:
    """Instructions a frame, and the largest error."""
    parts = [part for layer in model.network.export_layers() for part in (layer.weights, layer.bias)]
    np.concatenate([part.ravel("F" if order == "ColMajor" else "C") for part in parts]).tofile(
        folder / "weights"
    )
    eigen = ["-DNDEBUG", "-w", "-DEIGEN_STACK_ALLOCATION_LIMIT=1000000", "-I/usr/include/eigen3"]
    program = compiled("g++", folder / "window", *eigen, f"-DORDER={order}", *flags, HERE / "window.cpp")
    count, logits = traced(program, folder / "weights", folder / "few")
    error = np.abs(log_softmax(logits, axis=1) - expected[WINDOW - 1 :][: len(logits)]).max()
    return count / len(logits), error


def main(folder: Path) -> None:
    samples = np.random.default_rng(0).normal(size=(100, CHANNELS)).astype(np.float32)
    model = published_model(samples)
    model.save(folder / "model.safetensors")
    with torch.inference_mode():
        memory = model.network(torch.tensor(samples)[None], torch.tensor([len(samples)])).memory
        expected = model.network.log_probs(memory)[0].numpy()

    samples.tofile(folder / "samples")
    samples[: WINDOW + 4].tofile(folder / "few")
    print(
        "| Way | Instructions a frame | Times fewer | Largest error of a log-probability |\n|---|---|---|---|"
    )
    peer, error = with_eigen(folder, model, expected, "ColMajor")
    print(f"| Eigen, float32, whole window | {peer:,.0f} | 1 | {error:.1g} |")
    count, error = min(
        with_eigen(folder, model, expected, order, "-DNEWEST_COLUMN") for order in ("ColMajor", "RowMajor")
    )
    print(f"| Eigen, float32, newest column | {count:,.0f} | {peer / count:.1f} | {error:.1g} |")

    out = folder / "export"
    for int8 in (False, True):
        export(folder / "model.safetensors", A9.name, out, int8=int8)
        sources = [HERE / "stream.c", out / "build/model.o", out / "libsign.a", "-lm"]
        program = compiled("gcc", folder / "stream", f"-I{out}", f"-I{out}/runtime", *sources)
        count, scores = traced(program, folder / "samples", 1)
        cells = f"{count / len(scores):,.0f} | {peer * len(scores) / count:.1f}"
        print(
            f"| Export, {'int8' if int8 else 'float32'} | {cells} | {np.abs(scores - expected).max():.1g} |"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
