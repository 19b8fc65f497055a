"""Flow scenarios for tests, from the gallery with changes."""

import numpy as np
from mpi4py import MPI

from framework.flow.simulation import Simulation
from framework.gallery import find_scenario
from framework.kinds import KINDS, model_for
from framework.scenario.loading import load_scenario


def scenario(content, *overrides):
    """From a mapping or a file or gallery name, with overrides as `--set` takes them."""
    source = find_scenario(content) if isinstance(content, str) else {"kind": "flow", **content}
    return load_scenario(source, model_for, list(KINDS), overrides)


def simulate(content, *overrides, comm=MPI.COMM_SELF, end=None):
    simulation = Simulation(scenario(content, *overrides), comm)
    simulation.advance_to(simulation.scenario.time.end if end is None else end)
    return simulation


def largest_speed(solution):
    return max(np.abs(solution.extrema(solution.departure(name))).max() for name in ("u", "w"))
