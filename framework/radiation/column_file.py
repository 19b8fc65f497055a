"""Read runs of columns from a netCDF file. docs/radiation.md lists its variables."""

import math
from pathlib import Path

import numpy as np

from framework.readers.netcdf import has_variable, numbers_of, open_netcdf, variable_of
from framework.spelling import listed, quoted
from solvers.arrays import Array
from solvers.errors import InputError

# Each variable: its axes after the column, its unit, and its other names.
_VARIABLES: dict[str, tuple[tuple[str, ...], str | None, tuple[str, ...]]] = {
    "optical_depth": (("layer",), None, ("optical_thickness", "tau")),
    "single_scattering_albedo": (("layer",), "1", ("ssa",)),
    "asymmetry": (("layer",), None, ("asymmetry_parameter", "asymmetry_factor", "g")),
    "legendre_coefficients": (("layer", "degree"), None, ()),
    "temperature": (("level",), "K", ("air_temperature",)),
    "pressure": (("level",), "Pa", ("air_pressure",)),
    "sun_mu": ((), None, ("mu0", "cos_solar_zenith_angle")),
    "sun_zenith": ((), "deg", ("solar_zenith_angle", "sza")),
    "sun_flux": ((), None, ("solar_irradiance",)),
    "top_radiance": ((), None, ()),
    "surface_albedo": ((), "1", ()),
    "surface_temperature": ((), "K", ("skin_temperature",)),
}
_VERTICAL = ("lay", "lev", "nlay", "nlev", "z")
_NO_UNIT = ("-", "none", "unitless", "dimensionless")


class ColumnFile:
    """`names` are the variables that the file holds, and `unused` those in it that mean nothing here."""

    def __init__(self, path: Path) -> None:
        self.path, self._dataset = path, open_netcdf(path)
        try:
            self._survey()
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        self._dataset.close()

    def read(self, first: int, stop: int) -> dict[str, Array]:
        """Each variable as (columns, ...)."""
        values = {}
        for name, variable in self._variables.items():
            rows = variable.isel({self._column: slice(first, stop)}, missing_dims="ignore")
            order = sorted(rows.dims, key=lambda axis: (axis != self._column, axis != self._layer))
            numbers = numbers_of(rows, self.path, _VARIABLES[name][1]).transpose(rows.get_axis_num(order))
            values[name] = np.broadcast_to(numbers, (stop - first, *self._shapes[name]))
        return values

    def _survey(self) -> None:
        dataset = self._dataset
        spellings = {name: (name, *others) for name, (_, _, others) in _VARIABLES.items()}
        self._variables = {
            name: variable_of(dataset, names, self.path)
            for name, names in spellings.items()
            if name == "optical_depth" or has_variable(dataset, names)
        }
        self.names = set(self._variables)
        self.unused = sorted(map(str, set(dataset.data_vars) - {found.name for found in self._variables.values()}))
        for pair in (("asymmetry", "legendre_coefficients"), ("sun_mu", "sun_zenith")):
            if self.names.issuperset(pair):
                raise InputError(f"{self.path}: holds both {pair[0]} and {pair[1]}; keep one")
        axes = list(map(str, self._variables["optical_depth"].dims))
        if len(axes) not in (1, 2):
            raise InputError(f"{self.path}: optical_depth must lie on (column, layer), not on ({', '.join(axes)})")
        if axes[0].lower().startswith(_VERTICAL) or axes[-1] == "column":
            axes.reverse()
        self._column, self._layer = axes if len(axes) == 2 else ("column", axes[0])
        self.count, self.layers = dataset.sizes.get(self._column, 1), dataset.sizes[self._layer]
        if not self.count or not self.layers:
            raise InputError(f"{self.path}: holds {self.count} columns of {self.layers} layers")
        self._shapes = {name: self._shape_in_a_column(name) for name in self._variables}
        self.numbers_per_column = sum(map(math.prod, self._shapes.values()))
        for variable in self._variables.values():
            if str(variable.attrs.get("units", "")).lower() in _NO_UNIT:
                del variable.attrs["units"]

    def _shape_in_a_column(self, name: str) -> tuple[int, ...]:
        variable, axes = self._variables[name], _VARIABLES[name][0]
        sizes = {axis: size for axis, size in variable.sizes.items() if axis != self._column}
        if axes == ("layer",) and not variable.dims:
            return (self.layers,)
        if len(sizes) != len(axes) or ("layer" in axes and self._layer not in sizes):
            found = listed(map(quoted, variable.dims)) or "no dimension"
            raise InputError(f"{self.path}: {variable.name} must lie on ({', '.join(('column', *axes))}), not {found}")
        shape = tuple(sizes[axis] for axis in sorted(sizes, key=lambda axis: axis != self._layer))
        if axes == ("level",) and shape != (self.layers + 1,):
            raise InputError(
                f"{self.path}: {variable.name} needs {self.layers + 1} values in a column, "
                f"one for each boundary of a layer, not {shape[0]}"
            )
        return shape
