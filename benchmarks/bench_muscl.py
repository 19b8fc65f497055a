"""MUSCL-Hancock against PyClaw's classic solver: a vortex in 2D Euler flow, on the same grid, per simulated second."""

import contextlib
import importlib.util
import sys
import tempfile

from timing import best_seconds, report

# isort: split
import numpy as np
from mpi4py import MPI

from framework.flow.simulation import Simulation
from framework.kinds import KINDS, model_for
from framework.scenario.loading import load_scenario

VOLUMES, HALF_WIDTH, GAMMA, SPAN = 256, 6.0, 1.4, 0.2
SCENARIO = {
    "kind": "flow",
    "equations": {"name": "navier_stokes", "gamma": GAMMA, "gas_constant": 1},
    "domain": {
        "lower": [-HALF_WIDTH] * 2,
        "upper": [HALF_WIDTH] * 2,
        "cells": [1, 1],
        "boundaries": {"x": "periodic", "z": "periodic"},
    },
    "definitions": {"swirl": "0.8 * exp((1 - x^2 - z^2) / 2)", "warmth": "1 - swirl^2 / 7"},
    "initial": {"fields": {"density": "warmth^2.5", "u": "1 - z * swirl", "w": "x * swirl", "pressure": "warmth^3.5"}},
    "scheme": {"name": "muscl_hancock"},
    "time": {"end": 1000},
}


def vortex(x, z):
    """Density, momentum and energy."""
    swirl = 0.8 * np.exp((1 - x**2 - z**2) / 2)
    warmth, u, w = 1 - swirl**2 / 7, 1 - z * swirl, x * swirl
    density = warmth**2.5
    return np.array([density, density * u, density * w, warmth**3.5 / (GAMMA - 1) + density * (u**2 + w**2) / 2])


def density_error(density, x, z, time):
    return np.sqrt(np.mean((density - vortex((x - time + HALF_WIDTH) % (2 * HALF_WIDTH) - HALF_WIDTH, z)[0]) ** 2))


class Ours:
    def __init__(self, patch):
        overrides = [f"scheme.patch={patch}", f"domain.cells={[VOLUMES // patch] * 2}"]
        self.simulation = Simulation(load_scenario(SCENARIO, model_for, list(KINDS), overrides), MPI.COMM_SELF)

    def advance(self):
        self.simulation.advance_to(self.simulation.time + SPAN)

    def error(self):
        solution = self.simulation.solution
        return density_error(solution.field("density"), *np.moveaxis(solution.positions(), -1, 0), solution.time)


class PyClaw:
    """Roe's solver in Fortran with its default limiter, at 0.9 of its own limit, which allows steps twice as long."""

    def __init__(self, split):
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):  # the import opens a log file
            from clawpack import pyclaw, riemann
        self.solver = solver = pyclaw.ClawSolver2D(riemann.euler_4wave_2D)
        solver.all_bcs, solver.dimensional_split, solver.transverse_waves = pyclaw.BC.periodic, split, 2
        domain = pyclaw.Domain([-HALF_WIDTH] * 2, [HALF_WIDTH] * 2, [VOLUMES] * 2)
        self.solution, self.centres = pyclaw.Solution(4, domain), domain.grid.p_centers
        self.solution.problem_data["gamma"] = GAMMA
        self.solution.q[...] = vortex(*self.centres)
        solver.setup(self.solution)

    def advance(self):
        self.solver.evolve_to_time(self.solution, self.solution.t + SPAN)

    def error(self):
        return density_error(self.solution.q[0], *self.centres, self.solution.t)


ours = {patch: Ours(patch) for patch in (8, 16, 32)}
if importlib.util.find_spec("clawpack") is None:
    print(
        "PyClaw is not installed, so there is nothing to compare with: install gfortran, then `pip install clawpack`."
    )
    for patch, run in ours.items():
        report(f"MUSCL-Hancock, patches of {patch} (s per simulated s)", best_seconds(run.advance)[0] / SPAN)
    sys.exit()

peers = {"split": PyClaw(True), "unsplit": PyClaw(False)}
runs = ours | peers
seconds = dict(zip(runs, best_seconds(*(run.advance for run in runs.values()), rounds=8), strict=True))
for name, run in runs.items():
    label = f"PyClaw classic, {name}" if name in peers else f"MUSCL-Hancock, patches of {name}"
    report(f"{label}, {VOLUMES}^2 (s per simulated s)", seconds[name] / SPAN, note=f"error {run.error():.2g}")
for name in peers:
    for patch in ours:
        report(
            f"Speed over PyClaw classic, {name}, with patches of {patch}", seconds[name] / seconds[patch], at_least=5
        )
