"""What the solver is given: layered columns with their light and their ground."""

import numpy as np
import numpy.typing as npt

from solvers.arrays import Array
from solvers.errors import InputError
from solvers.radiation.checks import shaped, within
from solvers.radiation.phase import Isotropic, PhaseFunction

THICKEST = 1e10  # round-off in a layer that absorbs nothing grows with its optical depth
LOWEST_COSINE = 1e-30  # stands for any direction nearer to the horizon


class Columns:
    """A batch of columns, perhaps of none. Layers run from the top down, and levels are their boundaries.

    `optical_depth` is (columns, layers), or (layers,) for one column. The albedo and the parameters of `phase`
    broadcast to that, `planck` to (columns, layers + 1), and the rest to (columns,).

    `sun_flux` (W/m2) is normal to the beam, and `sun_mu` the cosine of its zenith angle: 0 or less is night.
    `top_radiance` falls evenly from above. It and the Planck sources are in W/(m2 sr).
    """

    def __init__(
        self,
        optical_depth: npt.ArrayLike,
        single_scattering_albedo: npt.ArrayLike = 0.0,
        phase: PhaseFunction | None = None,
        *,
        sun_mu: npt.ArrayLike = 1.0,
        sun_flux: npt.ArrayLike = 0.0,
        top_radiance: npt.ArrayLike = 0.0,
        planck: npt.ArrayLike = 0.0,
        surface_albedo: npt.ArrayLike = 0.0,
        surface_planck: npt.ArrayLike = 0.0,
    ) -> None:
        self.optical_depth = np.atleast_2d(within("optical_depth", optical_depth, 0, THICKEST))
        shape = self.optical_depth.shape
        if len(shape) != 2 or not shape[1]:
            raise InputError(f"optical_depth must be (columns, layers) with at least one layer, not {shape}")
        count, layers = shape
        self.single_scattering_albedo = _checked("single_scattering_albedo", single_scattering_albedo, shape, 0, 1)
        self.phase = Isotropic() if phase is None else phase
        shaped("phase", self.phase.coefficients(0)[..., 0], shape)
        self.sun_mu = _checked("sun_mu", sun_mu, (count,), -1, 1)
        self.sun_flux = _checked("sun_flux", sun_flux, (count,))
        self.top_radiance = _checked("top_radiance", top_radiance, (count,))
        self.planck = _checked("planck", planck, (count, layers + 1))
        self.surface_albedo = _checked("surface_albedo", surface_albedo, (count,), 0, 1)
        self.surface_planck = _checked("surface_planck", surface_planck, (count,))

    def __len__(self) -> int:
        return len(self.optical_depth)


def _checked(name: str, given: npt.ArrayLike, shape: tuple[int, ...], low: float = 0, high: float = np.inf) -> Array:
    return shaped(name, within(name, given, low, high), shape)
