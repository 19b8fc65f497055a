"""`background:`"""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from framework.flow.formulas import blaming
from framework.flow.keys.domain import Domain
from framework.scenario.base import (
    Formula,
    InputFile,
    Instant,
    KeyProblem,
    Number,
    Pressure,
    Section,
    Speed,
    Temperature,
)
from framework.scenario.formula import parse_formula
from solvers.arrays import Array
from solvers.equations import backgrounds
from solvers.equations.backgrounds import Background
from solvers.equations.base import Profile, Z, velocity_names
from solvers.equations.gas import REFERENCE_PRESSURE, Gas
from solvers.equations.pointwise import evaluate_at

Component = Speed | Formula
Wind = Component | list[Component] | dict[Literal["u", "v"], Component]
_WIND_HELP = "u, or [u, v], or {u: ..., v: ...}: speeds or formulas of z."


class Idealised(Section):
    surface_pressure: Pressure = Field(default=REFERENCE_PRESSURE, gt=0, description="At z = 0.")
    wind: Wind | None = Field(default=None, description=_WIND_HELP)


class Isentropic(Idealised):
    """Constant potential temperature: a neutral atmosphere."""

    type: Literal["isentropic"]
    theta: Temperature = Field(default=300, gt=0)

    def build(self, gas: Gas, gravity: float, domain: Domain) -> Background:
        return backgrounds.isentropic(gas, gravity, self.surface_pressure, self.theta)


class Isothermal(Idealised):
    """Constant temperature."""

    type: Literal["isothermal"]
    temperature: Temperature = Field(gt=0)

    def build(self, gas: Gas, gravity: float, domain: Domain) -> Background:
        return backgrounds.isothermal(gas, gravity, self.surface_pressure, self.temperature)


class Stratified(Idealised):
    """Constant buoyancy frequency."""

    type: Literal["stratified"]
    theta: Temperature = Field(default=300, gt=0, description="At z = 0.")
    buoyancy_frequency: Number = Field(ge=0, description="1/s.")

    def build(self, gas: Gas, gravity: float, domain: Domain) -> Background:
        if not gravity:
            raise KeyProblem(("buoyancy_frequency",), "needs gravity, but equations.gravity is 0")
        return backgrounds.stratified(gas, gravity, self.surface_pressure, self.theta, self.buoyancy_frequency)


class Ascent(Section):
    """A radiosonde ascent. z is the height above its first level."""

    type: Literal["sounding"]
    file: InputFile = Field(description="Wyoming CSV or text list, IGRA2, or plain CSV.")
    time: Instant | None = Field(default=None, description="Picks one of several ascents in the file.")
    station: str | None = Field(default=None, description="Picks one of several stations in the file.")
    wind: bool | Wind = Field(default=True, description=f"true for the measured wind, false for none; or {_WIND_HELP}")

    def build(self, gas: Gas, gravity: float, domain: Domain) -> Background:
        from framework.readers.sounding import read_sounding

        with blaming("file"):
            sounding = read_sounding(self.file, self.time, self.station)
        z = sounding.height - sounding.height[0]
        if domain.lower[-1] < 0 or domain.upper[-1] > z[-1]:
            covered = f"covers z = 0 to {z[-1]:g} m, but the domain is {domain.lower[-1]:g} to {domain.upper[-1]:g} m"
            raise KeyProblem(("file",), f"the ascent {covered}")
        background = backgrounds.from_levels(gas, gravity, z, sounding.pressure, sounding.temperature)
        measured = (sounding.u, sounding.v)[: domain.dim - 1] if self.wind is True else ()
        with blaming("wind"):
            return replace(background, wind={axis: _measured_wind(z, speed) for axis, speed in enumerate(measured)})


Atmosphere = Annotated[Isentropic | Isothermal | Stratified | Ascent, Field(discriminator="type")]


def build_background(atmosphere: Atmosphere, gas: Gas, gravity: float, domain: Domain) -> Background:
    background = atmosphere.build(gas, gravity, domain)
    heights = np.linspace(domain.lower[-1], domain.upper[-1], 101)
    with np.errstate(all="ignore"):
        airless = ~(background.exner(heights) > 0)
    if airless.any():
        raise ValueError(f"this atmosphere ends near z = {heights[airless][0]:g} m, below the top of the domain")
    with blaming("wind"):
        if atmosphere.wind is not None and not isinstance(atmosphere.wind, bool):
            background = replace(background, wind=_given_wind(atmosphere.wind, domain.dim))
        for axis, profile in background.wind.items():
            if not np.isfinite(profile(heights)).all():
                raise ValueError("is not finite at every height of the domain")
            if any(end.is_wall for end in domain.ends(axis)):
                name = domain.axes[axis]
                raise ValueError(f"blows through the walls across {name}. Make {name} periodic, or set wind: 0")
    return background


def _given_wind(wind: Wind, dim: int) -> dict[int, Profile]:
    components = wind if isinstance(wind, dict) else dict(zip("uvw", wind if isinstance(wind, list) else [wind]))  # noqa: B905
    profiles: dict[int, Profile] = {}
    for name, text in components.items():
        expression = parse_formula(str(text), {"z": Z})
        if expression.is_zero:
            continue
        if name not in velocity_names(dim)[:-1]:
            raise ValueError(f"a steady wind in {dim}D has only {' and '.join(velocity_names(dim)[:-1])}")
        profiles["uv".index(name)] = partial(lambda formula, z: evaluate_at(formula, {Z: z}), expression)
    return profiles


def _measured_wind(z: Array, speed: Array) -> Profile:
    """Beyond the levels that report a wind, it stays as at the last one."""
    known = np.isfinite(speed)
    if known.sum() < 2:
        raise ValueError("the ascent reports no wind; set wind: false")
    profile = backgrounds.through_levels(z[known], speed[known])
    return lambda height: profile(np.clip(height, z[known][0], z[known][-1]))
