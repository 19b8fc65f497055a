"""Background columns from a CF grid on pressure, height or model levels."""

from pathlib import Path

import numpy as np

from framework.readers.grid import GridField, read_grid
from framework.readers.netcdf import has_variable, open_netcdf
from framework.readers.occultations import Profile
from framework.readers.units import convert
from solvers.arrays import Array
from solvers.constants import STANDARD_GRAVITY
from solvers.errors import InputError
from solvers.occultation.column import Column
from solvers.occultation.gas import Gas
from solvers.occultation.heights import geopotential_height
from solvers.occultation.levels import HybridLevels, Levels

_FIELDS = {
    "temperature": ("K", ("air_temperature", "temperature", "t", "ta", "air", "tmp")),
    "humidity": ("kg/kg", ("specific_humidity", "q", "hus", "shum", "spfh")),
    "pressure": ("Pa", ("air_pressure", "pressure", "pres", "p")),
    "height": ("m", ("geopotential_height", "gh", "zg", "hgt", "surface_altitude", "orog")),
    "geopotential": ("m2/s2", ("geopotential", "z", "surface_geopotential")),
    "surface": ("Pa", ("surface_air_pressure", "surface_pressure", "sp", "ps")),
}


class GridBackground:
    def __init__(self, path: Path, levels: Levels, window: float) -> None:
        with open_netcdf(path) as dataset:
            fields = dataset[[name for name in dataset.data_vars if dataset[name].ndim > 1]].drop_vars(
                dataset.coords, errors="ignore"
            )
            wanted = [key for key, (_, names) in _FIELDS.items() if has_variable(fields, names) or key == "temperature"]
            names = {key: [name for name in _FIELDS[key][1] if has_variable(fields, name)] for key in wanted}
        self._fields = {key: read_grid(path, found or _FIELDS[key][1], _FIELDS[key][0]) for key, found in names.items()}
        self._window, first = np.timedelta64(round(window), "s"), self._fields["temperature"]
        if first.levels is None or len(first.levels) < 2 or not first.geographic:
            raise InputError(f"{path}: a background needs temperature on levels, over longitude and latitude")
        for key in ("humidity", "pressure"):
            if key in self._fields and not np.array_equal(self._fields[key].levels, first.levels):  # type: ignore[arg-type]
                raise InputError(f"{path}: the {key} is not on the levels of the temperature")
        self._pressure, self._altitude = _coordinate(first, "Pa"), _coordinate(first, "m")
        self._hybrid = None
        has_height = bool({"height", "geopotential"} & set(self._fields))
        if self._pressure is None and "pressure" not in self._fields:
            if not (isinstance(levels, HybridLevels) and len(levels.nominal_height) == len(first.levels)):
                raise InputError(
                    f"{path}: has no pressure. Give its levels a unit of pressure, add a variable air_pressure, "
                    "or for model levels name their coefficients in `levels.file`"
                )
            if "surface" not in self._fields or not has_height:
                raise InputError(f"{path}: model levels need surface_air_pressure and the geopotential of the surface")
            self._hybrid, self._upward = levels, np.argsort(-first.levels)  # models number their levels from the top
        elif self._altitude is None and not any(
            np.array_equal(self._fields[key].levels, first.levels)  # type: ignore[arg-type]
            for key in {"height", "geopotential"} & set(self._fields)
        ):
            raise InputError(f"{path}: needs geopotential_height or geopotential on the levels of the temperature")
        self.has_humidity = "humidity" in self._fields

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


def _coordinate(field: GridField, unit: str) -> Array | None:
    """The levels in `unit`, if they are of that kind."""
    try:
        return convert(np.asarray(field.levels), field.level_unit or "", unit)
    except InputError:
        return None
