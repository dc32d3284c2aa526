"""Changes to the sensor values that imitate another wearing of the device."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from translator.features.fitting import matching
from translator.features.specification import Frames
from translator.training.examples import Dataset
from translator.training.sensors import sensors, vectors
from translator.training.symmetries import find_symmetries

_ROTATIONS = 4096  # are made once and drawn from, since making one costs more than applying it
_SENSOR_SIZE = 0.5  # how much a sensor's amplitude varies by itself, beside what all sensors share


class SensorAugmenter:
    def __init__(self, dataset: Dataset) -> None:
        pipeline = dataset.pipeline
        self.settings, self.token_frames = dataset.plan.augmentation, dataset.token_frames
        self.sensors, self.vectors = sensors(pipeline), vectors(pipeline)
        features = [feature for stream in pipeline.streams for feature in stream.features]
        self.flips = [
            list(map(features.index, matching([pattern], features, "augmentation.flip")))
            for pattern in self.settings.flip
        ]
        self.symmetries = find_symmetries(dataset) if self.settings.symmetry and not self.flips else []
        self.optional = [pipeline.spans[stream.name] for stream in pipeline.streams if stream.optional]
        self.sensor_of = np.zeros(len(features), np.intp)  # for each column
        for number, columns in enumerate(self.sensors):
            self.sensor_of[columns] = number
        self.mean = np.array(dataset.scaling.mean, np.float32)
        self.deviation = np.array(dataset.scaling.deviation, np.float32)
        self.columns = np.array([vector for unit in self.vectors for vector in unit], np.intp)  # (vectors, 3)
        self.units = np.array([number for number, unit in enumerate(self.vectors) for _ in unit], np.intp)
        axes = np.random.default_rng(dataset.plan.seed).normal(0, self.settings.rotation, (_ROTATIONS, 3))
        self.rotations = Rotation.from_rotvec(axes, degrees=True).as_matrix().astype(np.float32)

    def drop_streams(self, frames: Frames, rng: np.random.Generator) -> Frames:
        """Apart from `perturb`, because two views of an utterance must not differ in what can be known."""
        frames = frames.copy()
        for span in self.optional:
            if rng.random() < self.settings.stream_dropout:
                frames[:, span] = np.nan
        return frames

    def resize(self, frames: Frames, rng: np.random.Generator) -> Frames:
        """Larger or smaller movements about the take's mean, mostly of all sensors together."""
        if not self.settings.amplitude:
            return frames
        draws, mean = rng.standard_normal(len(self.sensors) + 1, np.float32), frames.mean(axis=0)
        sizes = np.exp(self.settings.amplitude * (draws[-1] + _SENSOR_SIZE * draws[self.sensor_of]))
        return np.where(np.isnan(mean), frames, mean + (frames - mean) * sizes)

    def perturb(self, frames: Frames, rng: np.random.Generator) -> Frames:
        """Flips, rotation, gain, offset, noise, sensor dropout and masking."""
        settings, width = self.settings, frames.shape[1]
        for columns in self.flips:
            if rng.random() < 0.5:
                frames = frames.copy()
                frames[:, columns] = -frames[:, columns] - 2 * self.mean[columns] / self.deviation[columns]
        for signs in self.symmetries:
            if rng.random() < settings.symmetry:
                frames = frames * signs + (signs - 1) * self.mean / self.deviation
        if self.vectors and settings.rotation:
            frames = self._rotate(frames, rng)
        gain, offset = rng.standard_normal((2, width), np.float32)
        frames = frames * np.exp(settings.gain * gain) + settings.offset * offset
        frames += 2 * settings.noise * rng.random() * rng.standard_normal(frames.shape, np.float32)
        if len(self.sensors) > 2 and rng.random() < settings.sensor_dropout:
            frames[:, self.sensors[rng.integers(len(self.sensors))]] = 0
        for _ in range(rng.poisson(settings.masking * len(frames) / (self.token_frames / 4))):
            first = rng.integers(len(frames))
            end = first + 1 + int(rng.random() * self.token_frames / 2)
            frames[first:end, rng.random(width) < 0.5] = np.nan
        return frames

    def _rotate(self, frames: Frames, rng: np.random.Generator) -> Frames:
        columns, mean, deviation = self.columns, self.mean[self.columns], self.deviation[self.columns]
        matrices = self.rotations[rng.integers(_ROTATIONS, size=len(self.vectors))[self.units]]
        raw = (frames[:, columns] * deviation + mean).swapaxes(0, 1)  # (vectors, time, 3)
        rotated = frames.copy()
        rotated[:, columns] = ((raw @ matrices).swapaxes(0, 1) - mean) / deviation
        return rotated
