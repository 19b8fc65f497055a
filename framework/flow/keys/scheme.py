"""`scheme:`"""

from typing import Annotated, Literal

from pydantic import Field

from framework.scenario.base import Number, Section, blaming
from solvers.aderdg.scheme import HIGHEST_DEGREE, AderDG
from solvers.finite_volume.scheme import LARGEST_PATCH, SMALLEST_PATCH, MusclHancock
from solvers.stepping.scheme import Scheme


class SchemeKeys(Section):
    """ADER discontinuous Galerkin, or MUSCL-Hancock finite volumes. `name` alone switches between them."""

    name: Literal["ader_dg", "muscl_hancock"] = "ader_dg"
    degree: int = Field(default=3, ge=1, le=HIGHEST_DEGREE, description="For muscl_hancock, it only sets `patch`.")
    time_order: int | None = Field(
        default=None, description="For ader_dg; by default degree + 1. At low Mach number 3 is enough."
    )
    patch: int | None = Field(
        default=None,
        ge=SMALLEST_PATCH,
        le=LARGEST_PATCH,
        description="For muscl_hancock: volumes along each axis of a cell; by default 2 (degree + 1).",
    )
    limiter: Literal["van_albada", "minmod"] = Field(default="van_albada", description="For muscl_hancock.")
    flux: Literal["rusanov", "hllc"] = Field(default="rusanov", description="hllc smears slow flows less.")
    cfl: Annotated[Number, Field(gt=0)] | None = Field(
        default=None,
        description="The step's share of the stability limit; by default 0.9, but for ader_dg 0.7 at degree 1 "
        "and 0.8 at degree 4.",
    )

    def build(self) -> Scheme:
        if self.name == "muscl_hancock":
            return MusclHancock(self.patch or 2 * (self.degree + 1), self.limiter)
        with blaming("time_order"):
            return AderDG(self.degree, self.time_order)
