"""Idealised satellite channels that look straight down, through the discrete-ordinate solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from solvers.arrays import Array
from solvers.assimilation.air import TEMPERATURES, Air, Linearised
from solvers.radiation import Band, Columns, Solver
from solvers.radiation.phase import HenyeyGreenstein

LIQUID_DENSITY = 1000.0  # kg/m3
THINNEST = 1e-7  # optical depth of a layer; its albedo must be defined


@dataclass(frozen=True)
class Channel:
    """With a `band` it gives the brightness temperature in K; without, the reflectance of sunlight."""

    band: Band | None
    vapour_absorption: float  # m2/kg
    droplet_albedo: float
    surface_albedo: float


@dataclass(frozen=True)
class Radiometer:
    """A column operator for equal layers `thickness` metres deep, with empty space above them."""

    channels: Sequence[Channel]
    solver: Solver
    thickness: float
    droplet_radius: float
    asymmetry: float
    sun_mu: float
    surface_temperature: float

    def __call__(self, air: Air) -> Linearised:
        seen = [self._see(channel, air) for channel in self.channels]
        return Linearised(*(np.stack(parts, axis=1) for parts in zip(*seen, strict=True)))

    def _see(self, channel: Channel, air: Air) -> Linearised:
        mass = air.density * self.thickness
        per_cloud = 1.5 * mass / (LIQUID_DENSITY * self.droplet_radius)  # an extinction efficiency of 2
        per_vapour = channel.vapour_absorption * mass
        cloud = per_cloud * air.cloud.value
        depth = cloud + per_vapour * air.vapour.value + THINNEST
        albedo = channel.droplet_albedo * cloud / depth
        value, by_depth, by_albedo, by_temperature = self._solve(channel, depth, albedo, air.temperature.value)
        by_cloud = per_cloud * (by_depth + by_albedo * (channel.droplet_albedo - albedo) / depth)
        by_vapour = per_vapour * (by_depth - by_albedo * albedo / depth)
        return Linearised(
            value,
            by_cloud * air.cloud.by_theta + by_vapour * air.vapour.by_theta + by_temperature * air.temperature.by_theta,
            by_cloud * air.cloud.by_water + by_vapour * air.vapour.by_water,
        )

    def _solve(self, channel: Channel, depth: Array, albedo: Array, temperature: Array) -> tuple[Array, ...]:
        """The channel's value (k,), and its derivatives by the three arguments (k, L), all from the ground up."""
        layers = depth[:, ::-1], albedo[:, ::-1], HenyeyGreenstein(self.asymmetry)
        if channel.band is None:
            lit = Columns(*layers, sun_mu=self.sun_mu, sun_flux=1.0, surface_albedo=channel.surface_albedo)
            found = self.solver.jacobian(lit)
            slope, by_temperature = np.pi / self.sun_mu, np.zeros(depth.shape)
            value = slope * found.value.ravel()
        else:
            planck, brightness = _planck_tables(channel.band)
            to_levels = _to_levels(depth.shape[1])
            levels = np.clip(temperature @ to_levels, *TEMPERATURES)
            source, ground = np.exp(planck(levels)), np.exp(planck(self.surface_temperature))
            warm = Columns(
                *layers, planck=source[:, ::-1], surface_albedo=channel.surface_albedo, surface_planck=ground
            )
            found = self.solver.jacobian(warm)
            radiance = np.maximum(found.value.ravel(), np.exp(brightness.x[0]))
            value, slope = brightness(np.log(radiance)), (brightness(np.log(radiance), 1) / radiance)[:, None]
            by_temperature = (_upward(found.planck) * source * planck(levels, 1)) @ to_levels.T
        by_layer = _upward(found.optical_depth), _upward(found.single_scattering_albedo), by_temperature
        return value, *(slope * part for part in by_layer)


def _upward(derivative: Array) -> Array:
    return derivative[:, 0, 0, 0, ::-1]


@cache
def _planck_tables(band: Band) -> tuple[CubicSpline, CubicSpline]:
    """ln B(T) and its inverse. Summing over the band at every step of a retrieval would cost more than the solver."""
    temperature = np.linspace(*TEMPERATURES, 481)
    logarithm = np.log(band.planck(temperature))
    return CubicSpline(temperature, logarithm), CubicSpline(logarithm, temperature)


@cache
def _to_levels(layers: int) -> Array:
    """(L, L + 1): from the middles of at least two layers to their boundaries, linearly."""
    matrix = (np.eye(layers, layers + 1) + np.eye(layers, layers + 1, 1)) / 2
    matrix[:2, 0], matrix[-2:, -1] = (1.5, -0.5), (-0.5, 1.5)
    return matrix
