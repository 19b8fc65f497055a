"""The cost of a whole ADER-DG step against the bare arithmetic of a predictor, and of a cold kernel build."""

import os
import runpy
import tempfile
import time

from timing import TOOLS, best_seconds, report

# isort: split
from mpi4py import MPI

from framework.flow.simulation import Simulation
from framework.kinds import KINDS, model_for
from framework.scenario.loading import load_scenario


def bubble(*overrides: str) -> Simulation:
    scenario = load_scenario({"extends": "cosine_bubble"}, model_for, list(KINDS), overrides)
    return Simulation(scenario, MPI.COMM_SELF)


def ns_per_node_step(simulation: Simulation, steps: int) -> float:
    """Whole bursts, so the choice of step and the copy for a redo are counted."""
    integrator, nodes = simulation.integrator, simulation.solution.state[..., 0].size
    integrator.progress.burst = steps
    return best_seconds(lambda: integrator.burst(1e9, steps))[0] / (steps * nodes) * 1e9


with tempfile.TemporaryDirectory() as os.environ["ADERCAST_CACHE"]:
    started = time.perf_counter()
    bubble()
    report("Cold kernel build and set-up, 2D, degree 3 (s)", time.perf_counter() - started, at_most=10)
    uniform = bubble("amr.levels=0", "domain.cells=[64, 64]", "scheme.time_order=3")
    if (TOOLS / "predictor_floor.py").exists():
        floor = runpy.run_path(str(TOOLS / "predictor_floor.py"))["ns_per_node_step"]
        ours, bare = map(min, zip(*[(ns_per_node_step(uniform, 64), floor(3, 3)) for _ in range(5)], strict=True))
        note = f"{ours:.1f} against {bare:.1f} ns per node"
        report("Whole step over bare predictor, degree 3, third order, 64^2 cells", ours / bare, at_most=2, note=note)
    else:
        print(f"No predictor_floor.py in {TOOLS}: set ADERCAST_TOOLS to compare with it.")
        report("Whole step, degree 3, third order, 64^2 cells (ns per node)", ns_per_node_step(uniform, 64))
