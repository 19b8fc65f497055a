"""Evaluate a model on this rank's rows of the grid, and sum up the maps over the ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from framework.analysis.model import Model, Pair, Setting
from framework.readers.grid import GridField
from solvers.arrays import Array, pieces
from solvers.linear.matrix import owned_rows
from solvers.parallel import together

CHUNK = 2**16  # grid points at a time


@dataclass(frozen=True)
class Map:
    """One field in one layer: this rank's rows (rows, nx), and on every rank the profiles' points and the section."""

    values: Array
    errors: Array | None
    profile: Pair
    section: Array
    error_method: str


def own_points(grid: GridField, comm: MPI.Comm) -> Array:
    """(rows, nx, 2), as longitude and latitude on a sphere."""
    rows = owned_rows(len(grid.lattice.y), comm)
    span = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
    return grid.from_lattice(grid.lattice.points(span)).reshape(len(rows), len(grid.lattice.x), 2)


def make_map(model: Model, guess: Callable[[Array], Array], points: Array, setting: Setting) -> Map:
    """Collective."""
    output, grid = setting.scenario.output, setting.inputs.grid
    with_error = model.with_error if output.error else None

    def evaluate(targets: Array, increments: Array | None = None) -> Pair:
        values, errors = np.full((2, len(targets)), np.nan)
        placed = np.flatnonzero(np.isfinite(targets).all(axis=1))  # a projection's corners may be off the globe
        for some in (placed[piece] for piece in pieces(len(placed), CHUNK)):
            if with_error:
                values[some], errors[some] = with_error(targets[some])
            else:
                values[some] = model.at(targets[some]) if increments is None else increments[some]
            values[some] += guess(targets[some])
        return values, np.where(np.isnan(values), np.nan, errors)

    with together(setting.comm):
        found = evaluate(points.reshape(-1, 2), None if model.own_rows is None else model.own_rows.ravel())
    values, errors = (array.reshape(points.shape[:2]) for array in found)
    line = np.column_stack([np.full(len(grid.lattice.y), output.section or 0.0), grid.lattice.y])
    section = evaluate(grid.from_lattice(line))[0] if output.section is not None else np.zeros(0)
    profile = evaluate(np.array(output.profiles).reshape(-1, 2))
    return Map(values, errors if with_error else None, profile, section, model.error_method)


def extremes(maps: list[Map], comm: MPI.Comm) -> dict[str, Any]:
    known = np.concatenate([layer.values[np.isfinite(layer.values)] for layer in maps])
    count, lowest = comm.allreduce(len(known)), comm.allreduce(known.min(initial=np.inf), op=min)
    blank = comm.allreduce(sum(layer.values.size for layer in maps)) - count
    highest, total = comm.allreduce(known.max(initial=-np.inf), op=max), comm.allreduce(known.sum())
    return {"min": lowest, "max": highest, "mean": total / count if count else np.nan, "blank_cells": blank}


def compare(maps: list[Map], truths: list[GridField], points: Array, comm: MPI.Comm) -> dict[str, Any]:
    """Scores over the cells that both have. Every cell counts alike, whatever its area."""
    found = np.concatenate([layer.values.ravel() for layer in maps])
    true = np.concatenate([truth.at(points.reshape(-1, 2)) for truth in truths])
    both = np.isfinite(found + true)
    count = comm.allreduce(int(both.sum()))

    def mean(values: Array) -> float:
        return comm.allreduce(float(values[both].sum())) / count if count else np.nan

    ours, theirs = found - mean(found), true - mean(true)
    spreads = np.sqrt(mean(ours**2) * mean(theirs**2))
    scores = {"rmse": np.sqrt(mean((found - true) ** 2)), "bias": mean(found - true), "count": count}
    scores["correlation"] = mean(ours * theirs) / spreads if spreads else np.nan
    if errors := [layer.errors.ravel() for layer in maps if layer.errors is not None]:
        scores["within_one_sigma"] = mean((np.abs(found - true) <= np.concatenate(errors)).astype(float))
    return scores
