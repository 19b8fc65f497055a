"""A flow run's own entries in summary.json."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from sympy import Expr

from framework.flow.simulation import Simulation
from solvers.equations.base import velocity_names
from solvers.solution import Solution


def summarise(simulation: Simulation) -> dict[str, Any]:
    """Collective."""
    solution, comm, equations = simulation.solution, simulation.comm, simulation.model.equations
    seconds = comm.allreduce(simulation.seconds["steps"] + simulation.seconds["regrid"], op=MPI.MAX)
    entries = {
        "linear_solver": None,
        "time": simulation.time,
        "steps": simulation.steps,
        "regrids": simulation.regrids,
        "cells": solution.forest.global_count,
        "cells_per_level": simulation.cells_per_level,
        "mass_drift": simulation.drift(equations.mass),
        "energy_drift": simulation.drift(equations.energy),
        "extrema": {name: solution.extrema(solution.field(name)) for name in solution.field_names},
        "stepping_seconds": seconds,
        "ns_per_node_step": 1e9 * seconds * comm.size / simulation.node_updates if simulation.node_updates else None,
        "restarted_from": None,
    }
    if simulation.model.exact:
        entries["errors"] = errors(solution, simulation.model.exact)
    return entries


def errors(solution: Solution, exact: Mapping[str, Expr]) -> dict[str, dict[str, float | None]]:
    """Collective. For each exact field, and the velocity as a whole: `l2` (root mean square), `relative_l2`, `max`."""
    solution = solution.resampled(solution.basis.for_errors())
    groups = {name: [name] for name in exact}
    if velocity := [name for name in velocity_names(solution.equations.dim) if name in exact]:
        groups["velocity"] = velocity
    result = {}
    for group, names in groups.items():
        truth = solution.evaluate([exact[name] for name in names])
        squared = ((np.stack([solution.field(name) for name in names], axis=-1) - truth) ** 2).sum(axis=-1)
        error, size = math.sqrt(solution.mean(squared)), math.sqrt(solution.mean((truth**2).sum(axis=-1)))
        largest = math.sqrt(solution.extrema(squared)[1])
        result[group] = {"l2": error, "relative_l2": error / size if size else None, "max": largest}
    return result
