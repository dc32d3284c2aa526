"""The plan: a recipe in which every setting that follows from the data has its value."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import Field, ValidationError

from translator.errors import InputError
from translator.recipe import Depth, FeatureSettings, ModelSettings, Recipe, Seconds, TrainingSettings


class FeaturePlan(FeatureSettings):
    frame_rate: Annotated[float, Field(gt=0, le=2000)]


class ModelPlan(ModelSettings):
    layers: Depth
    lookback: Seconds
    lookahead: Seconds


class TrainingPlan(TrainingSettings):
    epochs: int
    patience: int


class Plan(Recipe):
    """Training reads a plan. In the model file and in the run folder, it is stored as a recipe."""

    features: FeaturePlan
    model: ModelPlan
    training: TrainingPlan

    @classmethod
    def resolve(cls, recipe: Recipe, **defaults: dict[str, Any]) -> Self:
        """Fills each section's open settings from the defaults, as in `model={"layers": 4}`."""
        tree = recipe.model_dump()
        for section, values in defaults.items():
            tree[section] |= {key: value for key, value in values.items() if tree[section][key] is None}
        try:
            return cls.model_validate(tree)
        except ValidationError as error:
            problem = error.errors()[0]
            key = ".".join(map(str, problem["loc"]))
            cause = f"This data gives {key} the value {problem['input']}, which is out of range."
            raise InputError(f"{cause} Set it in the recipe.") from None

    def frames(self, seconds: float | None) -> int:
        return round((seconds or 0) * self.features.frame_rate)

    @property
    def window_frames(self) -> int:
        return max(1, self.frames(self.window.seconds))

    @property
    def hop_frames(self) -> int:
        return max(1, self.frames(self.window.hop))
