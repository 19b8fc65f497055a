"""The `assimilation:` block of a flow scenario."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from framework.scenario.base import Duration, InputFile, KeyProblem, Length, Number, Overrides, Range, Section
from framework.scenario.document import KeyPath
from framework.spelling import suggestion
from solvers.arrays import Array

MAX_ANALYSES = 1_000_000
MAX_STATIONS = 1_000_000

Deviation = Annotated[Number, Field(gt=0)]


def axis_names(dim: int) -> str:
    return "xyz" if dim == 3 else "xz"


def analysed_field(variable: str) -> str:
    """The field that reports of `variable` correct."""
    return "theta" if variable == "theta_perturbation" else variable


class BackgroundError(Section):
    """The covariance of the forecast's error in one field."""

    sigma: Deviation = Field(description="Standard deviation, in the field's SI unit.")
    model: Literal["gaussian", "exponential", "soar", "matern52", "gaspari_cohn"] = "gaussian"
    length: list[Annotated[Length, Field(gt=0)]] = Field(min_length=1, description="One per axis, or one for all.")

    @field_validator("length", mode="before", json_schema_input_type=list[float | str] | float | str)
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]

    def lengths(self, dim: int) -> list[float]:
        return self.length * dim if len(self.length) == 1 else self.length


class ObservationFile(Section):
    """A CSV file with the columns time, x, y (in 3D), z, variable, value and error."""

    file: InputFile


class StationNetwork(Section):
    """Stations on a grid, or at listed points, that report at every analysis."""

    type: Literal["stations"] = "stations"
    errors: dict[str, Deviation] = Field(min_length=1, description="The noise's standard deviation, by variable.")
    x: Range | None = None
    y: Range | None = None
    z: Range | None = None
    points: list[list[Length]] | None = Field(default=None, min_length=1, description="In place of x, y and z.")

    def positions(self, dim: int) -> Array:
        """(stations, dim), in metres."""
        if self.points is not None:
            return np.array(self.points)
        grid = np.meshgrid(*(getattr(self, axis).values() for axis in axis_names(dim)), indexing="ij")
        return np.stack(grid, axis=-1).reshape(-1, dim)

    def check(self, path: KeyPath, dim: int) -> None:
        needed = "" if self.points else axis_names(dim)
        for axis in "xyz":
            if axis in needed and getattr(self, axis) is None:
                raise KeyProblem(path, f"needs a range for each of {', '.join(needed)}, or a list of points")
            if axis not in needed and getattr(self, axis) is not None:
                raise KeyProblem((*path, axis), "cannot go with points" if self.points else "a 2D domain has no y")
        for index, point in enumerate(self.points or []):
            if len(point) != dim:
                raise KeyProblem((*path, "points", index), f"needs {dim} coordinates, not {len(point)}")
        if np.prod([float(len(getattr(self, axis).values())) for axis in needed]) > MAX_STATIONS:
            raise KeyProblem(path, f"has more than {MAX_STATIONS:,} stations")


class Twin(Section):
    """A true run to draw reports from, and to score the analysed run and a free run against."""

    seed: int = Field(default=0, ge=0)
    truth: Overrides = Field(description="The keys in which the true run differs from this scenario.")
    networks: list[StationNetwork] = []


class Assimilation(Section):
    """When and how reports correct the run."""

    method: Literal["optimal_interpolation", "optimum_interpolation"] = "optimal_interpolation"
    every: Annotated[Duration, Field(gt=0)] | None = None
    times: list[Annotated[Duration, Field(ge=0)]] | None = Field(default=None, description="In place of every.")
    window: Annotated[Duration, Field(ge=0)] | None = Field(
        default=None,
        description="The longest time between a report and its analysis; by default half the analyses' least spacing.",
    )
    background_error: dict[str, BackgroundError] = Field(min_length=1)
    observations: list[ObservationFile] = []
    twin: Twin | None = None

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if self.every is None and self.times is None:
            raise ValueError("needs `every` or `times`, to say when the analyses are made")
        if self.every is not None and self.times is not None:
            raise KeyProblem(("times",), "cannot go with `every`; to replace an inherited one, set `every: null`")
        if not self.observations and self.twin is None:
            raise ValueError("needs `observations` or a `twin` to take reports from")
        if {"theta", "theta_perturbation"} <= self.background_error.keys():
            raise KeyProblem(("background_error", "theta_perturbation"), "is the same as that of theta; give only one")
        return self

    def check(
        self, dim: int, lower: Sequence[float], upper: Sequence[float], end: float, adjustable_fields: Collection[str]
    ) -> None:
        """Check against the rest of the scenario."""
        if self.every is not None and end / self.every > MAX_ANALYSES:
            raise KeyProblem(("every",), f"gives more than {MAX_ANALYSES:,} analyses")
        for name, error in self.background_error.items():
            path: KeyPath = ("background_error", name)
            _check_field(path, name, adjustable_fields)
            if len(error.lengths(dim)) != dim:
                raise KeyProblem((*path, "length"), f"needs one length, or one for each of the {dim} axes")
        analysed = {analysed_field(name) for name in self.background_error}
        for index, network in enumerate(self.twin.networks if self.twin else []):
            path = ("twin", "networks", index)
            network.check(path, dim)
            points = network.positions(dim)
            if not np.any(np.all((points >= lower) & (points <= upper), axis=1)):
                raise KeyProblem(path, "has no station inside the domain")
            for name in network.errors:
                _check_field((*path, "errors", name), name, adjustable_fields)
                if analysed_field(name) not in analysed:
                    raise KeyProblem((*path, "errors", name), "has no entry under assimilation.background_error")


def _check_field(path: KeyPath, name: str, adjustable_fields: Collection[str]) -> None:
    if name not in adjustable_fields:
        raise KeyProblem(path, f"is not a field that an analysis can correct. {suggestion(name, adjustable_fields)}")
