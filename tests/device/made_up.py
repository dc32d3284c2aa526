"""Small models with seeded random weights, and input for them. They say nonsense, but exactly."""

from dataclasses import replace

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d

from translator.features.extraction import extract
from translator.features.fitting import fit_scaling, fit_stream
from translator.features.specification import Pipeline
from translator.models.discriminant import Discriminant
from translator.models.network import Network
from translator.models.shape import Shape
from translator.recipe import Recipe
from translator.recognizer.input_drift import InputStatistics
from translator.recognizer.model import Model
from translator.recognizer.prototypes import NO_LIMIT, Prototypes
from translator.search.endpointing import EndpointRules
from translator.search.events import EventRules
from translator.signal import Recording, Signal
from translator.text.tokenizer import train_tokenizer

TEXTS = ('he said "yes", I\'m sure.', "سلام، خوبی؟", "it is 3.50 (or less)!", "ice-cream\\n */ %s ??/")
JOINTS = ("Hips", "LeftHand", "RightHand")
STREAMS = {"motion": {"median": 0.083, "mirror": ["bend"]}, "emg": {"emg": True}}
# A margin beyond the look-ahead would give equal frames, and so exact ties, which rounding then decides.
RULES = EndpointRules(stillness=0.3, trailing_rest=5, trailing_blank=9, longest=30, margin=2)


def recording(seconds=6.0, seed=0, rate=60.0, emg_rate=500.0, order="YXZ", offset=0.0, hand="right"):
    """Bursts of motion and of EMG, with rests between."""
    rng = np.random.default_rng(seed)

    def busy(rate):
        times = np.arange(max(1, round(seconds * rate)))[:, None] / rate
        return np.sin(times * 1.3 + seed) > -0.5

    steps = gaussian_filter1d(rng.normal(size=(len(busy(rate)), 10)), rate / 15, axis=0) * busy(rate)
    steps += rng.normal(0, 0.002, steps.shape)  # no sensor is quite still
    names = (*(f"{joint}.{axis}rotation" for joint in JOINTS for axis in order), "bend")
    noise = rng.normal(size=(len(busy(emg_rate)), 2)) * (5 + 40 * busy(emg_rate)) + 300
    streams = {
        "motion": Signal(names, (steps.cumsum(axis=0) * 600 / rate).astype(np.float32), rate),
        "emg": Signal(("cheek", "brow"), noise.astype(np.float32), emg_rate, offset),
    }
    return Recording(streams, "made up", hand)


def glove(names, seconds=20, seed=99):
    """Plain columns at 30 Hz, about as large as calibrated flex sensors."""
    values = recording(seconds, seed, rate=30).streams["motion"].values
    columns = values[:, np.arange(len(names)) % values.shape[1]] / 200
    return Recording({"glove": Signal(tuple(names), columns, 30)}, "made up")


def random_discriminant(features, classes):
    discriminant = Discriminant(features, classes, exemplars=7, rhythm=True)
    for name, size in {"projection": 0.1, "centres": 1, "view": 0.01, "exemplars": 0.1, "votes": 5}.items():
        getattr(discriminant, name).normal_(0, size)
    return discriminant


def flagging(model, tokens):
    """The model, which now calls each segment with one of these tokens unknown."""
    count, width = model.network.ctc.weight.shape
    limits = np.full(count, NO_LIMIT, np.float32)
    limits[tokens] = 1e-6
    centres, scales = np.zeros((count, width), np.float32), np.ones(width, np.float32)
    return replace(model, prototypes=Prototypes(centres, scales, limits))


def model(texts=TEXTS, rules=RULES, blank=2.5, streams=STREAMS, frame_rate=15, take=None, **settings):
    """`settings` are the recipe's. `blank` is how much the head favours the blank."""
    sizes = {
        "width": 20,
        "decoder_width": 12,
        "filters": (9, 7),
        "kernels": (3, 2),
        **settings.pop("model", {}),
    }
    recipe = Recipe.model_validate({"streams": streams, "model": sizes, **settings})
    take = take or recording(20, seed=99)
    fitted = [fit_stream(name, own, [take.streams[name]]) for name, own in recipe.streams.items()]
    optional = [replace(stream, optional=True) for stream in fitted[1:]]
    pipeline = Pipeline((fitted[0], *optional), frame_rate)
    frames, _ = extract(pipeline, Recording({name: take.streams[name] for name in streams}))
    scaling = fit_scaling(pipeline, [frames], recipe.features.differences)
    tokenizer, slides = train_tokenizer(recipe.units, texts, 60), bool(recipe.window.seconds)
    pooled = recipe.units == "labels" and not slides
    with torch.random.fork_rng(), torch.no_grad():
        torch.manual_seed(0)
        shape = Shape(
            scaling.width,
            len(tokenizer),
            2,
            (1, 3),
            lookahead=2 * (not pooled),
            pooled=pooled,
            window=8 * slides,
        )
        network = Network(recipe.model, shape).eval()
        for name, values in network.named_parameters():
            if "norm" in name or "decoder" in name:  # or these would be too plain to show a fault
                values += 0.3 * torch.randn_like(values)
        network.ctc.weight *= 20 if recipe.model.encoder == "conv1d" else 4
        network.ctc.bias[0] += blank
        summarised = pooled and recipe.model.discriminant
        discriminant = random_discriminant(len(scaling.mean), len(tokenizer) - 1) if summarised else None
    familiarity = InputStatistics.fit(pipeline, [scaling.standardized(frames)], [])
    events = EventRules(follow=0.5, threshold=0.5, shortest=2, delay=3) if slides else None
    return Model(
        recipe,
        pipeline,
        scaling,
        tokenizer,
        network,
        rules,
        familiarity,
        events=events,
        discriminant=discriminant,
    )
