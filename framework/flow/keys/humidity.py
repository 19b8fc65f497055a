"""The water in a `background:`"""

import numpy as np
from pydantic import Field
from sympy import Expr

from framework.scenario.base import Formula, KeyProblem, Section, blaming
from framework.scenario.formula import parse_formula
from solvers.arrays import Array
from solvers.equations.backgrounds import Background
from solvers.equations.base import Profile, Z
from solvers.equations.moist_backgrounds import Water, at_relative_humidity, moistened
from solvers.equations.pointwise import evaluate_at

_LIMITS = {"relative_humidity": (1.0, "a share, not per cent"), "total_water": (0.06, "kg/kg, not g/kg")}


class Humidity(Section):
    relative_humidity: Formula | None = Field(default=None, description="Of moist air: 0 to 1, or a formula of z.")
    total_water: Formula | None = Field(default=None, description="Or this, in kg per kg of moist air.")

    def default_vapour(self) -> Profile:
        return np.zeros_like

    def with_water(self, dry: Background, heights: Array, moist: bool) -> Background:
        """`heights` span the domain."""
        given = [key for key in _LIMITS if getattr(self, key) is not None]
        if given and not moist:
            raise KeyProblem((given[0],), "needs equations.moist: true")
        if len(given) > 1:
            raise KeyProblem((given[1],), f"give either this or {given[0]}")
        if not moist:
            return dry
        profile = self._checked(given[0], heights) if given else self.default_vapour()
        water: Water = at_relative_humidity(profile) if self.relative_humidity is not None else lambda _, z: profile(z)
        return moistened(dry, water, heights[0], heights[-1])

    def _checked(self, key: str, heights: Array) -> Profile:
        with blaming(key):
            profile, (most, unit) = profile_of(parse_formula(getattr(self, key), {"z": Z})), _LIMITS[key]
            values = profile(heights)
            if (wrong := ~((values >= 0) & (values <= most))).any():
                where = f"is {values[wrong][0]:g} at z = {heights[wrong][0]:g} m"
                raise ValueError(f"{where}, but must be from 0 to {most:g} ({unit})")
        return profile


def profile_of(formula: Expr) -> Profile:
    return lambda z: evaluate_at(formula, {Z: z})
