"""The parts of the solution that have a closed form: the sun's beam, and the single-scattering correction.

Derivatives are (columns, levels, ..., layers), by optical depth and then by single-scattering albedo.
"""

import numpy as np

from solvers.arrays import Array, Indices
from solvers.radiation.columns import LOWEST_COSINE, Columns
from solvers.radiation.phase import series_values


class Beam:
    """The sun in `columns`, whose phase functions are carried as `chi` (columns, layers, degree + 1).

    Its fluxes are normal to it, (columns, levels): `_scaled` is the `_true` beam and the forward peak around it.
    """

    def __init__(self, columns: Columns, chi: Array) -> None:
        self._columns, self._chi = columns, chi
        self.flux = np.where(columns.sun_mu > 0, columns.sun_flux, 0)
        self.mu = np.where(self.flux > 0, np.maximum(columns.sun_mu, LOWEST_COSINE), 1)
        self._peak = 1 - chi[..., 0]
        self._shrink = 1 - columns.single_scattering_albedo * self._peak
        self._depth = columns.optical_depth * self._shrink
        self._true, self._scaled = (
            self.flux[:, None] * np.exp(-_from_top(depth) / self.mu[:, None])
            for depth in (columns.optical_depth, self._depth)
        )

    def total(self, true_share: Array, scaled_share: Array) -> Array:
        """A weighted sum of the two fluxes, with shares (columns, 1). Their difference keeps its digits."""
        turned = self._columns.optical_depth * self._columns.single_scattering_albedo * self._peak
        halo = -self._scaled * np.expm1(-_from_top(turned) / self.mu[:, None])
        return (true_share + scaled_share) * self._true + scaled_share * halo

    def derivatives(self, levels: Indices, true_share: Array, scaled_share: Array) -> tuple[Array, Array]:
        """Of `total`."""
        slant = (np.arange(self._depth.shape[1]) < levels[:, None]) / -self.mu[:, None, None]
        by_depth, by_albedo = self._unscale(slant * (scaled_share * self._scaled)[:, levels, None])
        return by_depth + slant * (true_share * self._true)[:, levels, None], by_albedo

    def correction(self, mu: Array, phi: Array) -> Array:
        """(columns, levels, mu, phi): light scattered once by the whole phase function, less by the carried one."""
        scattering = self._columns.optical_depth * self._columns.single_scattering_albedo
        sources = self._missing_phase(mu, phi) * (scattering[..., None] * self._escape(mu)[0])[..., None]
        passed = np.exp(-self._depth[..., None] / np.abs(mu))[..., None]
        count, layers = scattering.shape
        radiance = np.zeros((count, layers + 1, len(mu), len(phi)))
        for upward in (True, False):
            views = np.flatnonzero((mu > 0) == upward)
            source, kept, carried = sources[:, :, views], passed[:, :, views], np.zeros(())
            for layer in reversed(range(layers)) if upward else range(layers):
                carried = carried * kept[:, layer] + source[:, layer]
                radiance[:, layer + (not upward), views] = carried
        return radiance

    def correction_derivatives(self, levels: Indices, mu: Array, phi: Array) -> tuple[Array, Array]:
        depth, albedo = self._columns.optical_depth, self._columns.single_scattering_albedo
        # From here on the axes are (columns, levels, mu, phi, layers).
        phase = np.moveaxis(self._missing_phase(mu, phi), 1, -1)[:, None]
        escape, escape_slope = (np.moveaxis(part, 1, -1)[:, None, :, None] for part in self._escape(mu))
        upward, slant = (mu > 0)[:, None, None], 1 / np.abs(mu)[:, None, None]
        tops = _from_top(self._depth)
        here, edges = tops[:, levels, None, None, None], tops[:, None, None, None]
        seen = (np.arange(depth.shape[1]) >= levels[:, None, None, None]) == upward
        distance = np.where(upward, edges[..., :-1] - here, here - edges[..., 1:])
        weight = phase * seen * np.exp(-np.abs(distance) * slant)
        depth, albedo = depth[:, None, None, None], albedo[:, None, None, None]
        by_scattering = weight * escape
        shares = by_scattering * depth * albedo
        below = _from_top(shares[..., ::-1])[..., -2::-1]
        behind = np.where(upward, below, _from_top(shares)[..., :-1])
        dimming = below / self.mu[:, None, None, None, None] + seen * behind * slant
        by_depth, by_albedo = self._unscale(weight * escape_slope * depth * albedo - dimming)
        return by_depth + by_scattering * albedo, by_albedo + by_scattering * depth

    def _unscale(self, by_scaled_depth: Array) -> tuple[Array, Array]:
        between = tuple(range(1, by_scaled_depth.ndim - 1))
        by_depth, by_albedo = self._shrink, -self._peak * self._columns.optical_depth
        return by_scaled_depth * np.expand_dims(by_depth, between), by_scaled_depth * np.expand_dims(by_albedo, between)

    def _missing_phase(self, mu: Array, phi: Array) -> Array:
        """(columns, layers, mu, phi)"""
        sun = self.mu[:, None, None]
        cosines = np.sqrt((1 - sun**2) * (1 - mu[:, None] ** 2)) * np.cos(np.radians(phi)) - sun * mu[:, None]
        cosines = np.clip(cosines, -1, 1).reshape(len(sun), 1, len(mu) * len(phi))
        missing = self._columns.phase.values(cosines) - series_values(self._chi, cosines)
        return missing.reshape(*self._depth.shape, len(mu), len(phi))

    def _escape(self, mu: Array) -> tuple[Array, Array]:
        """What leaves a layer per unit of phase function and of scattering depth, and its slope in scaled depth.

        Both are (columns, layers, mu).
        """
        sun, view, depth = 1 / self.mu[:, None, None], 1 / np.abs(mu), self._depth[..., None]
        common = np.where(mu > 0, 0, np.minimum(sun, view))
        rate = np.where(mu > 0, sun + view, np.abs(sun - view))
        x = np.maximum(rate * depth, 1e-100)
        mean = -np.expm1(-x) / x
        mean_slope = np.where(x < 1e-3, -1 / 2 + x * (1 / 3 - x / 8), (np.exp(-x) - mean) / x)
        front = self._scaled[:, :-1, None] * view / (4 * np.pi) * np.exp(-common * depth)
        return front * mean, front * (rate * mean_slope - common * mean)


def _from_top(values: Array) -> Array:
    """Running sums along the last axis, starting with 0."""
    return np.concatenate([np.zeros_like(values[..., :1]), np.cumsum(values, axis=-1)], axis=-1)
