"""For each kind of scenario, what its work is counted in and how a weak study grows it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from solvers.errors import InputError

Changes = dict[str, Any]  # keys to merge over a scenario
Summary = Mapping[str, Any]


@dataclass(frozen=True)
class Load:
    """`size` is what the ranks share, in `unit`, and `work` is what they got done. Both come from a run's summary.

    `growth(scenario)` is a function from a factor to the changes that make the size about that much larger.
    """

    unit: str
    size: Callable[[Summary], float]
    work: Callable[[Summary], float]
    growth: Callable[[Any], Callable[[float], Changes]]


def grown_counts(counts: Sequence[int], factor: float) -> list[int]:
    """Counts along the axes in about the same proportions, with a product near `factor` times as large.

    The longest axis comes last, since it can best make up for the rounding of the others.
    """
    grown = list(counts)
    for done, axis in enumerate(sorted(range(len(counts)), key=counts.__getitem__)):
        grown[axis] = max(counts[axis], round(counts[axis] * factor ** (1 / (len(counts) - done))))
        factor *= counts[axis] / grown[axis]
    return grown


def _finer_mesh(scenario: Any) -> Callable[[float], Changes]:
    """The same flow on more cells. A longer box would leave the new ranks with still air, and nothing to refine."""
    return lambda factor: {"domain": {"cells": grown_counts(scenario.domain.cells, factor)}}


def _finer_grid(scenario: Any) -> Callable[[float], Changes]:
    axes = [getattr(scenario.grid, axis).values() for axis in scenario.axes] if scenario.grid else _read_axes(scenario)
    long = {name: values for name, values in zip(scenario.axes, axes, strict=True) if len(values) > 1}
    if not long:
        raise InputError("--weak makes the grid finer, which a grid of one point cannot be.")

    def changes(factor: float) -> Changes:
        counts = dict(zip(long, grown_counts([len(values) for values in long.values()], factor), strict=True))
        grid = {}
        for name, values in zip(scenario.axes, axes, strict=True):
            start, stop = float(values[0]), float(values[-1])
            grid[name] = {
                "start": start,
                "stop": stop,
                "step": (stop - start) / (counts[name] - 1) if name in long else 1,
            }
        return {"grid": grid}

    return changes


def _read_axes(scenario: Any) -> list[Any]:
    """Of the grid that an analysis takes from its input files."""
    from framework.analysis.gridded import read_inputs
    from framework.analysis.observations import read_rows

    grid = read_inputs(scenario, read_rows(scenario)).grid
    if grid.projection:
        raise InputError("--weak cannot refine the projected grid of the input files. Give the scenario a `grid`.")
    return [grid.lattice.x, grid.lattice.y]


def _more_profiles(scenario: Any) -> Callable[[float], Changes]:
    if scenario.simulation:
        return lambda factor: {"simulation": {"draws": round(scenario.simulation.draws * factor)}}
    return lambda factor: {"observations": {"copies": round(scenario.observations.copies * factor)}}


def _more_columns(scenario: Any) -> Callable[[float], Changes]:
    return lambda factor: {"copies": round(scenario.copies * factor)}


def _mean_nodes(summary: Summary) -> float:
    return summary["node_updates"] / max(summary["steps"], 1)


def _counted(unit: str, count: Callable[[Summary], float], growth: Callable[[Any], Callable[[float], Changes]]) -> Load:
    return Load(unit, count, count, growth)


LOADS = {
    # Finer cells take shorter steps, so the work grows faster than the size.
    "flow": Load("nodes", _mean_nodes, lambda summary: summary["node_updates"], _finer_mesh),
    "analysis": _counted("points", lambda summary: summary["grid_points"], _finer_grid),
    "occultation": _counted("profiles", lambda summary: summary["profiles"]["read"], _more_profiles),
    "radiation": _counted("columns", lambda summary: summary["columns"], _more_columns),
}
