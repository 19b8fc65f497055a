"""Fluxes, radiances and their derivatives, from the azimuthal modes and the sun's beam."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from solvers.arrays import Array, Indices
from solvers.errors import InputError, RunError
from solvers.radiation import kernel
from solvers.radiation.beam import Beam
from solvers.radiation.checks import within
from solvers.radiation.columns import LOWEST_COSINE, Columns
from solvers.radiation.phase import truncate
from solvers.radiation.quadrature import Rule, make_quadrature
from solvers.radiation.results import Jacobian, Radiation

Quantity = Literal["flux_direct", "flux_down_diffuse", "flux_up", "mean_radiance", "radiance"]
_SUMS = get_args(Quantity)[:-1]


class Solver:
    """A choice of streams. Its methods do not communicate, except `compile`.

    Phase functions are cut after `degree`, by default streams - 1. With `delta_m` their forward peak counts as
    unscattered light. The `single_scattering_correction`, by default on with `delta_m`, gives radiances the first
    scattering by the whole phase function.

    Directions are those of travel: mu > 0 is upward, and phi is in degrees from the beam's own heading.
    """

    def __init__(
        self,
        streams: int = 16,
        *,
        quadrature: Rule = "double_gauss",
        degree: int | None = None,
        delta_m: bool = True,
        single_scattering_correction: bool | None = None,
    ) -> None:
        self.quadrature = make_quadrature(streams, quadrature)
        self.degree = streams - 1 if degree is None else degree
        self.quadrature.require_degree(self.degree)
        self.delta_m = delta_m
        self._corrects = delta_m if single_scattering_correction is None else single_scattering_correction

    def compile(self, comm: MPI.Comm, *, jacobian: bool = False) -> None:
        """Have one rank build the kernel of `solve`, or of `jacobian`, for all. Collective, and optional."""
        kernel.build(len(self.quadrature.mu), jacobian, comm)

    def solve(self, columns: Columns, mu: npt.ArrayLike = (), phi: npt.ArrayLike = 0.0) -> Radiation:
        """Fluxes at all levels, and radiances there for each pair of `mu` and `phi`."""
        work, (cosines, azimuths) = _Work(self, columns), _directions(mu, phi)
        sums, radiance, _ = work.diffuse(_SUMS, cosines, azimuths)
        if self._corrects and radiance.size and work.beam.flux.any():
            radiance += work.beam.correction(cosines, azimuths)
        totals = {name: sums[..., index] + work.beam_part(name) for index, name in enumerate(_SUMS)}
        return Radiation(**totals, radiance=radiance)

    def jacobian(
        self,
        columns: Columns,
        of: Quantity = "radiance",
        *,
        levels: npt.ArrayLike = 0,
        mu: npt.ArrayLike = 1.0,
        phi: npt.ArrayLike = 0.0,
    ) -> Jacobian:
        """One quantity at some `levels` (0 is the top, -1 the ground), and its exact derivatives."""
        if of not in get_args(Quantity):
            raise InputError(f"there are derivatives of {', '.join(get_args(Quantity))}, not of {of!r}")
        layers = columns.optical_depth.shape[1]
        wanted = within("levels", np.ravel(levels), -layers - 1, layers)
        if (wanted % 1).any():
            raise InputError(f"levels must be whole numbers, not {levels!r}")
        targets = wanted.astype(np.int64) % (layers + 1)
        work = _Work(self, columns, targets)
        closed_form: tuple[Array | float, Array | float] = 0.0, 0.0
        if of == "radiance":
            cosines, azimuths = _directions(mu, phi)
            _, value, gradient = work.diffuse((), cosines, azimuths)
            if self._corrects and work.beam.flux.any():
                value += work.beam.correction(cosines, azimuths)
                closed_form = work.beam.correction_derivatives(targets, cosines, azimuths)
        else:
            sums, gradients = work.mode(0, np.empty(0), work.sum_probes([of], 0))
            value, gradient = sums[..., 0] + work.beam_part(of), gradients[:, :, 0]
            closed_form = work.beam.derivatives(targets, *work.beam_shares(of))
        depth, albedo, planck = np.split(gradient[..., :-2], [layers, 2 * layers], axis=-1)
        surface = gradient[..., -2], gradient[..., -1]
        return Jacobian(value[:, targets], depth + closed_form[0], albedo + closed_form[1], planck, *surface)


class _Work:
    """One call's columns, ready for the kernel."""

    def __init__(self, solver: Solver, columns: Columns, targets: Indices | None = None) -> None:
        self._quadrature, self._shape = solver.quadrature, columns.optical_depth.shape
        self._targets = 0 if targets is None else len(targets)
        chi = truncate(columns.phase, solver.degree, solver.delta_m)
        self._last_mode = int(np.flatnonzero(chi.reshape(-1, solver.degree + 1).any(axis=0)).max(initial=0))
        chi = np.broadcast_to(chi[..., : self._last_mode + 1], (*self._shape, self._last_mode + 1))
        self.beam = Beam(columns, chi)
        self._modes = kernel.Modes(solver.quadrature, columns, chi, self.beam, targets)

    def mode(self, mode: int, views: Array, probes: Array) -> tuple[Array, Array]:
        values, gradients = self._modes.solve(mode, views, probes)
        if not np.isfinite(values).all():
            raise RunError(
                f"a phase function is too sharply peaked for {self._quadrature.streams} {self._quadrature.rule} "
                "streams: cut short, it would create light. Use delta_m, or the gauss quadrature at its default degree."
            )
        return values, gradients

    def diffuse(self, names: Sequence[str], mu: Array, phi: Array) -> tuple[Array, Array, Array]:
        """The named sums over the streams (columns, levels, names), the radiances, and the radiances' gradients."""
        (count, layers), nodes = self._shape, len(self._quadrature.mu)
        radiance = np.zeros((count, layers + 1, len(mu), len(phi)))
        gradient = np.zeros((count, self._targets, len(mu), len(phi), 3 * layers + 3))
        views, view_of = np.unique(np.abs(mu), return_inverse=True)
        for first in range(0, max(len(views), 1), kernel.MOST_VIEWS):
            group = views[first : first + kernel.MOST_VIEWS]
            members = np.flatnonzero((view_of >= first) & (view_of < first + len(group)))
            probes = np.zeros((len(members), 2, nodes + len(group)))
            probes[np.arange(len(members)), (mu[members] < 0).astype(int), nodes + view_of[members] - first] = 1
            values, gradients = self.mode(0, group, np.concatenate([probes, self.sum_probes(names, len(group))]))
            sums = values[..., len(members) :]
            by_mode = [(values[..., : len(members)], gradients[:, :, : len(members)])]
            if (group < 1).any() and (self.beam.mu < 1).any():  # else nothing depends on the azimuth
                by_mode += [self.mode(mode, group, probes) for mode in range(1, self._last_mode + 1)]
            waves = np.cos(np.outer(np.arange(len(by_mode)), np.radians(phi)))
            values, gradients = (np.tensordot(np.stack(part), waves, (0, 0)) for part in zip(*by_mode, strict=True))
            radiance[:, :, members], gradient[:, :, members] = values, gradients.swapaxes(-1, -2)
        return sums, radiance, gradient

    def sum_probes(self, names: Sequence[str], views: int) -> Array:
        weights = self._quadrature.weights
        flux, none = 2 * np.pi * weights * self._quadrature.mu, 0 * weights
        rows = dict(zip(_SUMS, [(none, none), (none, flux), (flux, none), (weights / 2, weights / 2)], strict=True))
        probes = np.zeros((len(names), 2, len(weights) + views))
        for probe, name in zip(probes, names, strict=True):
            probe[:, : len(weights)] = rows[name]
        return probes

    def beam_shares(self, name: str) -> tuple[Array, Array]:
        """How much of the true and of the scaled beam a sum holds. The forward peak counts as diffuse light."""
        mu = self.beam.mu[:, None]
        none = 0 * mu
        return dict(zip(_SUMS, [(mu, none), (-mu, mu), (none, none), (none, none + 0.25 / np.pi)], strict=True))[name]

    def beam_part(self, name: str) -> Array:
        return self.beam.total(*self.beam_shares(name))


def _directions(mu: npt.ArrayLike, phi: npt.ArrayLike) -> tuple[Array, Array]:
    cosines = within("mu", np.ravel(mu), -1, 1)
    if (cosines == 0).any():
        raise InputError("mu must not be 0: the radiance just above the horizon differs from that just below")
    return np.copysign(np.maximum(np.abs(cosines), LOWEST_COSINE), cosines), within("phi", np.ravel(phi), -720, 720)
