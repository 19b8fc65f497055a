"""`scheme:`"""

from typing import Annotated, Literal

from pydantic import Field

from framework.flow.formulas import blaming
from framework.scenario.base import Number, Section
from solvers.aderdg.scheme import HIGHEST_DEGREE, AderDG


class SchemeKeys(Section):
    flux: Literal["rusanov", "hllc"] = Field(default="rusanov", description="hllc smears slow flows less.")
    cfl: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="The step's share of the stability limit; by default 0.9, or 0.7 at degree 1."
    )


class AderDGKeys(SchemeKeys):
    """The ADER discontinuous Galerkin scheme."""

    name: Literal["ader_dg"] = "ader_dg"
    degree: int = Field(default=3, ge=1, le=HIGHEST_DEGREE)
    time_order: int | None = Field(default=None, description="By default degree + 1. At low Mach number 3 is enough.")

    def build(self) -> AderDG:
        with blaming("time_order"):
            return AderDG(self.degree, self.time_order)
