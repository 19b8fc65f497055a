"""The matrix equation of transfer, dI/dtau = A I + Sigma, of one layer and one azimuthal mode.

I holds the upward radiances at the nodes, then the downward ones. The solver does not use this module, so the two
check each other.
"""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from solvers.errors import InputError
from solvers.radiation.checks import within
from solvers.radiation.legendre import normalised_legendre
from solvers.radiation.quadrature import Quadrature

_LARGEST_EXPONENT = 18.0  # exp(A tau) amplifies round-off by about the exponential of this


@dataclass(frozen=True)
class TransferMatrices:
    """For a phase function with the Legendre `coefficients` (degree + 1,). Blocks are (streams / 2, streams / 2)."""

    quadrature: Quadrature
    coefficients: Array
    single_scattering_albedo: float
    mode: int = 0

    def __post_init__(self) -> None:
        self.quadrature.require_degree(len(self.coefficients) - 1)
        within("single_scattering_albedo", self.single_scattering_albedo, 0, 1)
        within("mode", self.mode, 0)

    @property
    def phase_forward(self) -> Array:
        """P+, between streams of one hemisphere. It includes the factor 2 of the modes above 0."""
        return self._phase(self.quadrature.mu, self.quadrature.mu)

    @property
    def phase_backward(self) -> Array:
        """P-, between the hemispheres."""
        return self._phase(-self.quadrature.mu, self.quadrature.mu)

    @property
    def r(self) -> Array:
        return self._scattering(self.phase_backward)

    @property
    def t(self) -> Array:
        return np.diag(1 / self.quadrature.mu) - self._scattering(self.phase_forward)

    @property
    def attenuation(self) -> Array:
        """A, (streams, streams)."""
        return np.block([[self.t, -self.r], [self.r, -self.t]])

    def source(self, sun_mu: float = 1.0, sun_flux: float = 0.0, planck: float = 0.0) -> Array:
        """Sigma, (streams,), where the flux normal to the beam has fallen to `sun_flux`."""
        mu, albedo = np.concatenate([self.quadrature.mu, -self.quadrature.mu]), self.single_scattering_albedo
        beam = albedo * sun_flux / (4 * np.pi) * self._phase(mu, np.array([-sun_mu]))[:, 0] * (sun_mu > 0)
        return -(beam + (1 - albedo) * planck * (self.mode == 0)) / mu

    def thin_layer(
        self, optical_depth: float, sun_mu: float = 1.0, sun_flux: float = 0.0, planck: float = 0.0
    ) -> tuple[Array, Array]:
        """What leaves the top and the bottom of a lone layer over a black surface, by exp(A tau) itself."""
        from scipy.linalg import expm

        nodes, thickest = len(self.quadrature.mu), _LARGEST_EXPONENT * self.quadrature.mu[0]
        if not 0 <= optical_depth <= thickest:
            raise InputError(f"with these streams exp(A tau) keeps its digits only up to tau = {thickest:.2g}")
        # Two more unknowns, the beam and the constant 1, make the equation homogeneous.
        system = np.zeros((2 * nodes + 2, 2 * nodes + 2))
        system[:-2] = np.column_stack([self.attenuation, self.source(sun_mu, sun_flux), self.source(planck=planck)])
        system[-2, -2] = -1 / sun_mu if sun_mu > 0 else 0
        propagator = expm(system * optical_depth)[:-2]
        forced = propagator[:, -2:].sum(axis=1)
        up = np.linalg.solve(propagator[:nodes, :nodes], -forced[:nodes])
        return up, propagator[nodes:, :nodes] @ up + forced[nodes:]

    def _phase(self, outgoing: Array, incoming: Array) -> Array:
        left, right = (normalised_legendre(self.mode, len(self.coefficients) - 1, mu) for mu in (outgoing, incoming))
        return (2 - (self.mode == 0)) * (left * self.coefficients) @ right.T

    def _scattering(self, phase: Array) -> Array:
        factor = (1 + (self.mode == 0)) * self.single_scattering_albedo / 4
        return factor * phase * self.quadrature.weights / self.quadrature.mu[:, None]
