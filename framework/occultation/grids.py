"""Background columns from a CF grid on pressure, height or model levels."""

from pathlib import Path

import numpy as np

from framework.readers.grid import GridField, read_grid
from framework.readers.netcdf import has_variable, open_netcdf, variable_of
from framework.readers.occultations import Profile
from framework.readers.units import convert
from solvers.arrays import Array
from solvers.constants import STANDARD_GRAVITY
from solvers.errors import InputError
from solvers.occultation.column import Column
from solvers.occultation.gas import Gas
from solvers.occultation.heights import geopotential_height
from solvers.occultation.levels import HybridLevels, Levels

_TEMPERATURE = ("air_temperature", "t", "temperature", "ta", "air", "tmp")
_ON_LEVELS = {
    "temperature": ("K", _TEMPERATURE),
    "humidity": ("kg/kg", ("specific_humidity", "q", "hus", "shum", "spfh")),
    "pressure": ("Pa", ("air_pressure", "pressure", "pres", "p")),
    "height": ("m", ("geopotential_height", "gh", "zg", "hgt")),
    "geopotential": ("m2/s2", ("geopotential", "z")),
}
_AT_SURFACE = {
    "surface": ("Pa", ("surface_air_pressure", "surface_pressure", "sp", "ps")),
    "height": ("m", ("surface_altitude", "orog")),
    "geopotential": ("m2/s2", ("surface_geopotential", "geopotential", "z")),
}


class GridBackground:
    def __init__(self, path: Path, levels: Levels, window: float) -> None:
        self._window, self._fields = np.timedelta64(round(window), "s"), _read_fields(path, on_levels=True)
        first = self._fields["temperature"]
        if first.levels is None or len(first.levels) < 2 or not first.geographic:
            raise InputError(f"{path}: a background needs temperature on levels, over longitude and latitude")
        self.has_humidity = "humidity" in self._fields
        self._pressure, self._altitude = _coordinate(first, "Pa"), _coordinate(first, "m")
        self._hybrid = None
        if self._pressure is None and "pressure" not in self._fields:
            if not (isinstance(levels, HybridLevels) and len(levels.nominal_height) == len(first.levels)):
                raise InputError(
                    f"{path}: has no pressure. Give its levels a unit of pressure, add a variable air_pressure, "
                    "or for model levels name their coefficients in `levels.file`"
                )
            surface = _read_fields(path, on_levels=False)
            if "surface" not in surface or len(surface) < 2:
                raise InputError(f"{path}: model levels need surface_air_pressure and the geopotential of the surface")
            self._fields = {key: self._fields[key] for key in {"temperature", "humidity"} & set(self._fields)} | surface
            self._hybrid, self._upward = levels, np.argsort(-first.levels)  # models number their levels from the top
        elif self._altitude is None and not {"height", "geopotential"} & set(self._fields):
            raise InputError(f"{path}: needs geopotential_height or geopotential on the levels of the temperature")

    def column(self, profile: Profile) -> Column | None:
        """None beyond the grid, or further from its times than the window."""
        found = {key: self._at(field, profile) for key, field in self._fields.items()}
        temperature = found["temperature"]
        humidity = found.get("humidity", np.full(len(temperature), np.nan))
        height = found.get("height", found.get("geopotential", np.array(np.nan)) / STANDARD_GRAVITY)
        if self._hybrid is not None:
            return self._on_model_levels(self._hybrid, temperature, humidity, found["surface"], height)
        if self._altitude is not None:
            height = geopotential_height(self._altitude, profile.latitude)
        pressure = found["pressure"] if self._pressure is None else self._pressure
        order = np.argsort(height)
        order = order[np.isfinite(height + pressure + temperature)[order]]  # levels under the ground may be masked
        return Column(height[order], pressure[order], temperature[order], humidity[order]) if len(order) > 1 else None

    def _at(self, field: GridField, profile: Profile) -> Array:
        time = np.array(profile.time, "datetime64[us]")
        if field.times is not None:
            nearest = np.minimum(np.maximum(time, field.times[0]), field.times[-1])
            if np.abs(nearest - time) > self._window or (profile.time is None and len(field.times) > 1):
                return np.full(() if field.levels is None else len(field.levels), np.nan)
            time = nearest
        return field.at([profile.longitude, profile.latitude], time)[0]

    def _on_model_levels(
        self, levels: HybridLevels, temperature: Array, humidity: Array, surface: Array, ground: Array
    ) -> Column | None:
        t, q = temperature[self._upward], humidity[self._upward]
        surface, ground = np.ravel(surface)[:1], np.ravel(ground)[:1]
        balance = levels.balance(Gas(), t[None], np.nan_to_num(q)[None], surface[None], np.zeros((1, 1)), ground[None])
        if not np.isfinite(balance.height).all():
            return None
        return Column(
            np.r_[ground, balance.height[0]], np.r_[surface, balance.pressure[0]], np.r_[t[0], t], np.r_[q[0], q]
        )


def _read_fields(path: Path, on_levels: bool) -> dict[str, GridField]:
    """Files use one name for a field aloft and at the surface, so the dimensions of the temperature decide."""
    with open_netcdf(path) as dataset:
        grid = set(variable_of(dataset, _TEMPERATURE, path).dims)
        fields = dataset[[name for name, field in dataset.data_vars.items() if (set(field.dims) == grid) == on_levels]]
        fields = fields.drop_vars(list(fields.coords))
        found = {
            key: (str(variable_of(fields, names, path).name), unit)
            for key, (unit, names) in (_ON_LEVELS if on_levels else _AT_SURFACE).items()
            if has_variable(fields, names)
        }
    if on_levels and "temperature" not in found:
        raise InputError(f"{path}: has no field of air temperature")
    return {key: read_grid(path, name, unit) for key, (name, unit) in found.items()}


def _coordinate(field: GridField, unit: str) -> Array | None:
    """The levels in `unit`, if they are of that kind."""
    try:
        return convert(np.asarray(field.levels), field.level_unit or "", unit)
    except InputError:
        return None
