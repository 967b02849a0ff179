"""The `auto` step, which `search.auto` replaces with ordinary steps before anything runs."""

from typing import ClassVar

from pydantic import Field

from compress.errors import InputError
from compress.graph.graph import Graph
from compress.steps.base import Step, StepContext

_SECONDS_OF_EFFORT = 130
_USUAL_MINUTES, _LEAST_USUAL_MINUTES = 6, 2
_TRAINING_SHARE = 0.55


class Auto(Step):
    """Choose the steps that give the best model within the recipe's `budget`."""

    name: ClassVar[str] = "auto"

    effort: float = Field(
        default=1,
        gt=0,
        le=1000,
        description="Scales the training. At 1, a run takes about five CPU-minutes.",
    )
    minutes: float | None = Field(
        default=None,
        gt=0,
        description="Limit on the time taken, besides training the parent. Left out, 6 × `effort`, "
        "and at least 2.",
    )
    probabilities: bool = Field(
        default=False, description="Keep a true softmax, even where its table crowds out weights."
    )
    jobs: int = Field(default=1, ge=1, description="Processes in which candidates are tried.")

    @property
    def size_needs_data(self) -> bool:
        return True

    @property
    def limit_seconds(self) -> float:
        return 60 * (self.minutes or max(_USUAL_MINUTES * self.effort, _LEAST_USUAL_MINUTES))

    @property
    def planned_seconds(self) -> float:
        """Of training, counted in operations. The rest of the limit is for linking and scoring."""
        return min(_SECONDS_OF_EFFORT * self.effort, _TRAINING_SHARE * self.limit_seconds)

    def overruled(self) -> list[str]:
        effort = self.planned_seconds / _SECONDS_OF_EFFORT
        if "effort" in self.model_fields_set and effort < 0.999 * self.effort:
            return [f"auto.minutes leaves time for an effort of {effort:.2g}, not {self.effort:g}"]
        return []

    def apply(self, graph: Graph, context: StepContext) -> Graph:
        raise InputError("`auto` chooses steps and is not one; run it with `compress apply`")
