"""A flow run's own entries in summary.json."""

from typing import Any

from mpi4py import MPI

from framework.flow.convergence import errors
from framework.flow.simulation import Simulation


def summarise(simulation: Simulation) -> dict[str, Any]:
    """Collective."""
    solution, comm, equations = simulation.solution, simulation.comm, simulation.model.equations
    seconds = comm.allreduce(simulation.stepping_seconds, op=MPI.MAX)
    entries = {
        "linear_solver": None,
        "time": simulation.time,
        "steps": simulation.steps,
        "regrids": simulation.regrids,
        "node_updates": simulation.node_updates,
        "cells": solution.forest.global_count,
        "cells_per_level": simulation.cells_per_level,
        "mass_drift": simulation.drift(equations.mass),
        "energy_drift": simulation.drift(equations.energy),
        "water_drift": simulation.drift(equations.water),
        "extrema": {name: solution.extrema(solution.field(name)) for name in solution.field_names},
        "stepping_seconds": seconds,
        "ns_per_node_step": 1e9 * seconds * comm.size / simulation.node_updates if simulation.node_updates else None,
    }
    if simulation.model.exact:
        entries["errors"] = errors(solution, simulation.model.exact)
    return entries
