"""`convergence:`"""

from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator

from framework.scenario.base import KeyProblem, Overrides, Section

StudyName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+$")]  # a dot would split the path of an expectation


class Study(Section):
    """The scenario again on a sequence of meshes, to measure how fast its error against `exact` falls."""

    refinements: list[Annotated[StrictInt, Field(ge=1)]] = Field(
        default=[1, 2], min_length=2, description="Each run has this many times `domain.cells` along every axis."
    )
    changes: Overrides = Field(default={}, description="Keys to change in these runs, such as the degree.")

    @model_validator(mode="after")
    def _check_rising(self) -> Self:
        if self.refinements != sorted(set(self.refinements)):
            raise KeyProblem(("refinements",), "must rise from each entry to the next")
        return self
