"""The `assimilation:` block of a flow scenario."""

from collections.abc import Collection, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from framework.assimilation.error_keys import BackgroundError, analysed_fields, check_errors
from framework.assimilation.satellite_keys import Satellite
from framework.assimilation.source_keys import Network, ObservationFile, Twin
from framework.assimilation.variables import OCCULTATIONS, RADIANCES, REFRACTIVITY, ObservationType, analysed_field
from framework.scenario.base import Duration, KeyProblem, Number, Positive, Section, blaming
from framework.spelling import suggestion
from solvers.assimilation.air import THETA, WATER

MAX_ANALYSES = 1_000_000


class Gradual(Section):
    """Add each increment in equal portions, the first at the analysis' own time."""

    over: Annotated[Duration, Field(gt=0)] = Field(description="At most the time between analyses.")
    portions: int = Field(default=10, ge=2, le=1000)


class QualityControl(Section):
    """Limits beyond which reports are left out; null for none."""

    departure: Positive | None = Field(default=10, description="Of O-B, in standard deviations of both errors.")
    cost: Positive | None = Field(default=10, description="Of a column's 1DVAR, per report, at its solution.")


class ColumnRetrieval(Section):
    """The 1DVAR of occultations and radiances."""

    max_iterations: int = Field(default=30, ge=1)
    least_signal: Number = Field(default=0.1, ge=0, description="The least ratio of signal to noise to pass on.")


class Assimilation(Section):
    """When and how reports correct the run."""

    method: Literal["optimal_interpolation", "optimum_interpolation", "kriging", "cressman"] = Field(
        default="optimal_interpolation", description="Of the spatial analysis."
    )
    cressman_radii: list[Positive] = Field(
        default=[1.5, 1.0], min_length=1, description="One for each scan, in units of the field's `length`."
    )
    every: Annotated[Duration, Field(gt=0)] | None = Field(
        default=None, description="Between analyses; the first is at this time."
    )
    times: list[Annotated[Duration, Field(ge=0)]] | None = Field(default=None, description="In place of every.")
    window: Annotated[Duration, Field(ge=0)] | None = Field(
        default=None,
        description="The longest time between a report and its analysis; by default half the analyses' least spacing.",
    )
    gradual: Gradual | None = None
    background_error: dict[str, BackgroundError] = Field(min_length=1, description="For each field to correct.")
    quality_control: QualityControl = QualityControl()
    retrieval: ColumnRetrieval = ColumnRetrieval()
    satellite: Satellite | None = None
    observations: list[ObservationFile] = Field(default=[], description="Files of reports.")
    withhold: list[ObservationType] = Field(default=[], description="Types of observation to leave out.")
    twin: Twin | None = None

    @property
    def channels(self) -> list[str]:
        return list(self.satellite.channels) if self.satellite else []

    def can_use(self, variable: str, dim: int) -> bool:
        """Whether reports of `variable` bear on an analysed field."""
        analysed = {field for name in self.background_error for field in analysed_fields(name, dim)}
        if variable == REFRACTIVITY or variable in self.channels:
            return bool(analysed & {THETA, WATER})
        return analysed_field(variable) in analysed or (variable == "temperature" and THETA in analysed)

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if self.every is None and self.times is None:
            raise ValueError("needs `every` or `times`, to say when the analyses are made")
        if self.every is not None and self.times is not None:
            raise KeyProblem(("times",), "cannot go with `every`; to replace an inherited one, set `every: null`")
        if not self.observations and self.twin is None:
            raise ValueError("needs `observations` or a `twin` to take reports from")
        spacing = self.every or np.diff(np.unique(self.times or [])).min(initial=np.inf)
        if self.gradual and self.gradual.over > spacing * (1 + 1e-9):
            raise KeyProblem(("gradual", "over"), f"must not exceed the time between analyses, {spacing:g} s")
        return self

    def check(
        self, dim: int, lower: Sequence[float], upper: Sequence[float], end: float, adjustable_fields: Collection[str]
    ) -> None:
        """Check against the rest of the scenario."""
        if self.every is not None and end / self.every * (self.gradual.portions if self.gradual else 1) > MAX_ANALYSES:
            raise KeyProblem(("every",), f"gives more than {MAX_ANALYSES:,} analyses")
        with blaming("background_error"):
            check_errors(self.background_error, dim, (lower[-1], upper[-1]), adjustable_fields)
        if self.satellite and "cloud_water" not in adjustable_fields:
            raise KeyProblem(("satellite",), "needs equations.moist: true")
        for name in self.channels:
            if name in adjustable_fields or name == REFRACTIVITY:
                raise KeyProblem(("satellite", "channels", name), "is the name of a field; choose another")
        for index, source in enumerate(self.observations):
            if source.launch and len(source.launch.place) != dim - 1:
                raise KeyProblem(("observations", index, "launch", "place"), f"needs {'[x, y]' if dim == 3 else '[x]'}")
        for index, network in enumerate(self.twin.networks if self.twin else []):
            with blaming("twin", "networks", index):
                network.check(lower, upper)
                self._check_variables(network, dim, adjustable_fields)

    def _check_variables(self, network: Network, dim: int, fields: Collection[str]) -> None:
        if network.type == RADIANCES and not self.satellite:
            raise KeyProblem(("type",), "needs channels, under assimilation.satellite")
        valid = {OCCULTATIONS: [REFRACTIVITY], RADIANCES: self.channels}.get(network.type, fields)
        for name in network.errors:
            if name not in valid:
                raise KeyProblem(("errors", name), f"is not what {network.type} observe. {suggestion(name, valid)}")
            if not self.can_use(name, dim):
                raise KeyProblem(("errors", name), "bears on a field that has no entry under background_error")
