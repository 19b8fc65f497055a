"""The variables of radiation.nc, and their values for a batch of columns."""

import numpy as np

from framework.radiation.atmosphere import Atmosphere, Batch
from framework.radiation.schema import Scenario
from framework.storage.netcdf import Variable
from solvers.arrays import Array
from solvers.radiation import Columns, Solver
from solvers.radiation.phase import series_values, truncate

FILE_NAME = "radiation.nc"
FORMAT_VERSION = 1

_FLUX, _RADIANCE = "W m-2", "W m-2 sr-1"
_LEVELS, _LAYERS, _DIRECTIONS = ("column", "level"), ("column", "layer"), ("mu", "phi")
_RESULTS = {
    "flux_direct": (_LEVELS, _FLUX, "downward flux of the unscattered beam"),
    "flux_down_diffuse": (_LEVELS, _FLUX, "downward flux of diffuse light"),
    "flux_up": (_LEVELS, _FLUX, "upward flux"),
    "mean_radiance": (_LEVELS, _RADIANCE, "radiance averaged over all directions, with the beam"),
    "absorbed": (_LAYERS, _FLUX, "net flux that the layer gains"),
    "radiance": (_LEVELS + _DIRECTIONS, _RADIANCE, "diffuse radiance"),
}
_INPUTS = {  # of a Jacobian: the last axis, and whether the input is a radiance
    "optical_depth": (("layer",), False),
    "single_scattering_albedo": (("layer",), False),
    "planck": (("level",), True),
    "surface_albedo": ((), False),
    "surface_planck": ((), True),
}


def _variable(dimensions: tuple[str, ...], units: str, meaning: str, values: Array | None = None) -> Variable:
    return Variable(dimensions, {"units": units, "long_name": meaning}, values)


class Output:
    def __init__(self, scenario: Scenario, atmosphere: Atmosphere, solver: Solver) -> None:
        self._solver, self._jacobians = solver, scenario.jacobians
        self._band = scenario.thermal.band() if scenario.thermal and scenario.radiance else None
        self._mu, self._phi = (scenario.radiance.mu, scenario.radiance.phi) if scenario.radiance else ([], [])
        levels = atmosphere.layers + 1
        self.dimensions = {"column": atmosphere.count, "level": levels, "layer": atmosphere.layers}
        self._results = [name for name in _RESULTS if name != "radiance" or self._mu]
        self.variables = {name: _variable(*_RESULTS[name]) for name in self._results}
        self.variables["optical_depth"] = _variable(_LAYERS, "1", "optical depth of the layer; the top comes first")
        if self._mu:
            self._add_axis("mu", "1", "cosine of the direction of travel, positive upward", np.array(self._mu))
            self._add_axis("phi", "degree", "azimuth of travel from that of the beam", np.array(self._phi))
        if self._band:
            self.variables["brightness_temperature"] = _variable(_LEVELS + _DIRECTIONS, "K", "of the radiance")
        if atmosphere.has_pressure:
            self.variables["pressure"] = _variable(_LEVELS, "Pa", "pressure")
            self.variables["heating_rate"] = _variable(_LAYERS, "K s-1", "heating rate of dry air")
        if self._jacobians:
            chosen = np.array(self._jacobians.levels) % levels
            self._add_axis("jacobian_level", "1", "level of the differentiated quantity", chosen)
            for name in self._jacobians.of:
                self._add_derivatives(name)

    def rows(self, batch: Batch) -> dict[str, Array]:
        result = self._solver.solve(batch.columns, self._mu, self._phi)
        rows = {name: getattr(result, name) for name in self._results} | {"optical_depth": batch.columns.optical_depth}
        if self._band:
            rows["brightness_temperature"] = self._band.brightness_temperature(result.radiance)
        if batch.pressure is not None:
            rows["pressure"] = np.broadcast_to(batch.pressure, result.flux_up.shape)
            rows["heating_rate"] = result.heating_rate(batch.pressure)
        if self._jacobians:
            for name in self._jacobians.of:
                found = self._solver.jacobian(
                    batch.columns, name, levels=self._jacobians.levels, mu=self._mu, phi=self._phi
                )
                rows |= {f"d_{name}_d_{by}": getattr(found, by) for by in _INPUTS}
        return rows

    def add_first_column(self, column: Columns) -> None:
        """What the pictures show beyond the results: a sweep of directions, and the phase functions."""
        zenith, azimuth, angle = np.linspace(0, 88, 32), np.array([0.0, 90, 180]), np.linspace(0, 180, 361)
        self._add_axis("sweep_zenith", "degree", "angle of travel from the vertical", zenith)
        self._add_axis("sweep_phi", "degree", "azimuth of travel from that of the beam", azimuth)
        self._add_axis("scattering_angle", "degree", "scattering angle", angle)
        mu, cosines = np.cos(np.radians(zenith)), np.cos(np.radians(angle))[None, None]
        radiance = self._solver.solve(column, np.append(mu, -mu), azimuth).radiance[0]
        carried = truncate(column.phase, self._solver.degree, self._solver.delta_m)
        sweep, by_angle = ("sweep_zenith", "sweep_phi"), ("layer", "scattering_angle")
        for name, axes, units, meaning, values in (
            ("sweep_top", sweep, _RADIANCE, "radiance that leaves the top", radiance[0, : len(mu)]),
            ("sweep_surface", sweep, _RADIANCE, "radiance that reaches the surface", radiance[-1, len(mu) :]),
            ("phase_function", by_angle, "1", "phase function", column.phase.values(cosines)[0]),
            ("phase_function_carried", by_angle, "1", "truncated phase function", series_values(carried, cosines)[0]),
        ):
            whole = np.broadcast_to(values, [self.dimensions[axis] for axis in axes])
            self.variables[name] = _variable(axes, units, f"{meaning}, in the first column", whole)

    def _add_axis(self, name: str, units: str, meaning: str, values: Array) -> None:
        self.dimensions[name] = len(values)
        self.variables[name] = Variable((name,), {"units": units, "long_name": meaning}, values, values.dtype)

    def _add_derivatives(self, name: str) -> None:
        axes, units, _ = _RESULTS[name]
        for by, (last_axis, is_radiance) in _INPUTS.items():
            ratio = {_FLUX: "sr", _RADIANCE: "1"}[units] if is_radiance else units
            dimensions = ("column", "jacobian_level", *axes[2:], *last_axis)
            self.variables[f"d_{name}_d_{by}"] = _variable(dimensions, ratio, f"derivative of {name} by {by}")
