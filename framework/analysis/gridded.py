"""The gridded inputs of an analysis, and the grid of its result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from framework.analysis.method_keys import Eof
from framework.analysis.observations import Rows
from framework.analysis.schema import ConstantFields, GriddedFields, Scenario
from framework.readers.grid import GridField, read_grid
from framework.readers.netcdf import is_netcdf
from framework.readers.toms import read_toms
from framework.readers.units import convert
from framework.spelling import listed, quoted
from solvers.analysis.lattice import Lattice
from solvers.arrays import Array
from solvers.errors import InputError

_ALONG_THE_GRID = ("x_wind", "y_wind", "grid_eastward_wind", "grid_northward_wind")

Layers = dict[str, list[GridField]]  # each field's layers, at one time


@dataclass(frozen=True)
class Inputs:
    """`grid` is a field without values. `flipped` tells which of x and y the scenario wants falling."""

    guess: Layers
    constants: dict[str, float]
    histories: dict[str, GridField]
    truth: Layers
    grid: GridField
    flipped: tuple[bool, bool]

    def guess_of(self, name: str, layer: int) -> Callable[[Array], Array]:
        if name in self.guess:
            return self.guess[name][layer].at
        return lambda points: np.full(len(points), self.constants.get(name, 0.0))

    def has_guess(self, name: str) -> bool:
        return name in self.guess or name in self.constants


def read_inputs(scenario: Scenario, rows: Rows) -> Inputs:
    keys = scenario.first_guess
    guess = _read_layers(keys, scenario, rows) if isinstance(keys, GriddedFields) else {}
    truth = _read_layers(scenario.compare_with, scenario, rows) if scenario.compare_with else {}
    histories = _read_histories(scenario.method, scenario, rows) if isinstance(scenario.method, Eof) else {}
    flipped = (False, False)
    if scenario.grid is not None:
        x, y = (getattr(scenario.grid, axis).values() for axis in scenario.axes)
        lattice, flipped = Lattice(np.sort(x), np.sort(y), scenario.geometry == "sphere"), (x[0] > x[-1], y[0] > y[-1])
        grid = GridField(Path(), "", None, np.zeros(0), lattice)
    elif found := [*(layers[0] for layers in guess.values()), *histories.values(), *filter(None, [rows.grid])]:
        grid = replace(_on_geometry(found[0], scenario), values=np.zeros(0))
    else:
        raise InputError("The scenario needs a `grid`, since it has no gridded first guess to take one from.")
    return Inputs(guess, keys.values if isinstance(keys, ConstantFields) else {}, histories, truth, grid, flipped)


def _read(path: Path, variables: dict[str, str], name: str, scenario: Scenario, rows: Rows) -> GridField:
    unit = rows.fields[name].unit
    if is_netcdf(path):
        field = read_grid(path, variables.get(name) or [name, scenario.observations.fields[name].column or name], unit)
    else:
        field = read_toms(path)
        field = replace(field, values=convert(field.values, "DU", unit or "DU"))
    if field.projection and field.standard_name in _ALONG_THE_GRID and scenario.geometry == "sphere":
        raise InputError(f"{path}: {quoted(field.name)} is a wind along the grid; rotate it to east and north first")
    return _on_geometry(field, scenario)


def _on_geometry(field: GridField, scenario: Scenario) -> GridField:
    if scenario.geometry == "sphere" and not field.geographic:
        raise InputError(f"{field.path}: {quoted(field.name)} is on x and y with no grid_mapping, so not on a sphere")
    if scenario.geometry == "plane" and field.lattice.spherical:
        raise InputError(
            f"{field.path}: {quoted(field.name)} is on longitude and latitude, but the geometry is a plane"
        )
    return field if scenario.geometry == "sphere" else replace(field, projection=None)


def _read_layers(keys: GriddedFields, scenario: Scenario, rows: Rows) -> Layers:
    found = {}
    for name in rows.fields:
        field = _read(keys.file, keys.variables, name, scenario, rows).at_time(keys.time)
        found[name] = [_level(field, level) for level in rows.layers or [keys.level]]
    return found


def _level(field: GridField, level: float | str | None) -> GridField:
    levels = np.zeros(0) if field.levels is None else field.levels
    matches = np.flatnonzero(np.isclose(levels, level)).tolist() if isinstance(level, float) else []
    if not matches and (level is not None or len(levels) > 1):
        has = f"the levels {listed(f'{value:g}' for value in levels)}" if len(levels) else "no levels"
        need = "`level` must choose one" if level is None else f"{quoted(level)} is needed"
        raise InputError(f"{field.path}: {quoted(field.name)} has {has}; {need}")
    return replace(field, values=field.values[:, matches[:1] or [0]], levels=None)


def _read_histories(method: Eof, scenario: Scenario, rows: Rows) -> dict[str, GridField]:
    """The times become levels, so that `at` gives the whole history at a point. Masked cells are NaN throughout."""
    keys, histories = method.history, {}
    for name in rows.fields:
        field = _read(keys.file, keys.variables, name, scenario, rows)
        if min(field.values.shape[:2]) > 1:
            raise InputError(f"{keys.file}: {quoted(field.name)} has both times and levels; a history has one level")
        values = field.values.reshape(-1, *field.lattice.shape)
        if keys.start or keys.stop:
            if field.times is None:
                raise InputError(
                    f"{keys.file}: {quoted(field.name)} has no dates for `start` and `stop` to choose from"
                )
            start, stop = np.datetime64(keys.start or field.times[0]), np.datetime64(keys.stop or field.times[-1])
            values = values[(field.times >= start) & (field.times <= stop)]
        kept = np.isfinite(values).all(axis=0)
        if keys.mask:
            mask = read_grid(keys.file, keys.mask).values[0, 0]
            if mask.shape != kept.shape:
                raise InputError(
                    f"{keys.file}: the mask {quoted(keys.mask)} is not on the grid of {quoted(field.name)}"
                )
            kept &= np.nan_to_num(mask) != 0
        values = np.where(kept, values, np.nan)[None]
        histories[name] = replace(field, values=values, times=None, levels=np.arange(values.shape[1], dtype=float))
    return histories
