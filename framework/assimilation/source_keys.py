"""`assimilation.observations:` and `assimilation.twin:`"""

from collections.abc import Collection, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from framework.assimilation.variables import RADIANCES, STATIONS, ObservationType, axis_names
from framework.scenario.base import Duration, InputFile, Instant, KeyProblem, Length, Number, Overrides, Range, Section
from solvers.arrays import Array

MAX_STATIONS = 1_000_000

Deviation = Annotated[Number, Field(gt=0)]
Coordinates = Range | Annotated[list[Length], Field(min_length=1)]


class Launch(Section):
    """Where and when in the run a radiosonde rises. Its z is the height above its first level."""

    place: list[Length] = Field(description="[x], or [x, y] in 3D.")
    time: Annotated[Duration, Field(ge=0)]
    errors: dict[Literal["temperature", "vapour", "u", "v"], Deviation] = Field(min_length=1)
    date: Instant | None = Field(default=None, description="Picks one of several ascents in the file.")
    station: str | None = Field(default=None, description="Picks one of several stations in the file.")


class ObservationFile(Section):
    """A CSV file with the columns time, x, y (in 3D), z, variable, value and error; or with `launch` an ascent."""

    file: InputFile
    launch: Launch | None = Field(default=None, description="For a Wyoming, IGRA2 or plain radiosonde file.")


class Network(Section):
    """Instruments on a grid, or at listed points, that report at every analysis. Radiances have no z."""

    type: ObservationType = STATIONS
    errors: dict[str, Deviation] = Field(
        min_length=1, description="The noise's standard deviation, by field, by channel, or for `refractivity`."
    )
    x: Coordinates | None = None
    y: Coordinates | None = None
    z: Coordinates | None = None
    points: list[list[Length]] | None = Field(default=None, min_length=1, description="In place of x, y and z.")

    def positions(self, dim: int, top: float) -> Array:
        """(instruments, dim), in metres. A radiance is seen at the `top` of the domain."""
        if self.points is not None:
            points = np.array(self.points)
        else:
            grid = np.meshgrid(*map(self._along, self._axes(dim)), indexing="ij")
            points = np.stack(grid, axis=-1).reshape(-1, len(grid))
        return np.column_stack([points, np.full(len(points), top)]) if self.type == RADIANCES else points

    def check(self, lower: Sequence[float], upper: Sequence[float]) -> None:
        axes = self._axes(len(lower))
        needed: Collection[str] = "" if self.points else axes
        for axis in "xyz":
            if axis in needed and getattr(self, axis) is None:
                raise KeyProblem((), f"needs a range for each of {', '.join(needed)}, or a list of points")
            if axis not in needed and getattr(self, axis) is not None:
                absent = "a radiance has no z" if axis == "z" else "a 2D domain has no y"
                raise KeyProblem((axis,), "cannot go with points" if self.points else absent)
        for index, point in enumerate(self.points or []):
            if len(point) != len(axes):
                raise KeyProblem(("points", index), f"needs {len(axes)} coordinates, not {len(point)}")
        if np.prod([float(len(self._along(axis))) for axis in needed]) > MAX_STATIONS:
            raise KeyProblem((), f"has more than {MAX_STATIONS:,} stations")
        points = self.positions(len(lower), upper[-1])
        if not np.any(np.all((points >= lower) & (points <= upper), axis=1)):
            raise KeyProblem((), "has no station inside the domain")

    def _axes(self, dim: int) -> str:
        return axis_names(dim)[:-1] if self.type == RADIANCES else axis_names(dim)

    def _along(self, axis: str) -> Array:
        given = getattr(self, axis)
        return given.values() if isinstance(given, Range) else np.array(given)


class Twin(Section):
    """A true run to draw reports from, and to score the analysed run and a free run against."""

    seed: int = Field(default=0, ge=0, description="Of the reports' noise.")
    truth: Overrides = Field(description="The keys in which the true run differs from this scenario.")
    networks: list[Network] = Field(default=[], description="What observes the true run.")
    save_observations: bool = Field(default=False, description="Write the networks' reports to observations.csv.")
