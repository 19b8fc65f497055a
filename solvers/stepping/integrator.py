"""The choice of step.

Steps come in bursts of equal size, so that the ranks agree on a size once per burst and not once per step. A
burst that ends beyond the stability limit is taken again from its start, shorter.
"""

import math
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
from mpi4py import MPI

from solvers.errors import RunError
from solvers.solution import Solution
from solvers.stepping.diagnosis import describe_unphysical
from solvers.stepping.marcher import Kernels
from solvers.stepping.scheme import Scheme

LONGEST_BURST = 128
_TOLERATED_GROWTH = 1.05  # of the wave speeds within one burst


@dataclass
class Progress:
    """All that the next steps depend on, besides the state."""

    time: float = 0.0
    steps: int = 0
    burst: int = 1


class Integrator:
    """Advances a solution. `cfl` is the share of the stability limit to use. Every method is collective."""

    def __init__(self, scheme: Scheme, kernels: Kernels, solution: Solution, cfl: float) -> None:
        self.scheme, self.kernels, self.cfl = scheme, kernels, cfl
        self.equations, self.progress = solution.equations, Progress(solution.time)
        self.marcher = scheme.marcher(kernels, solution.forest)
        self.restart_from(solution)

    def solution(self) -> Solution:
        return Solution(
            self.marcher.forest, self.scheme.basis, self.equations, self.marcher.state(), self.progress.time
        )

    def restart_from(self, solution: Solution) -> None:
        """Go on from another state, perhaps on another mesh."""
        if solution.forest is not self.marcher.forest:
            self.marcher.close()
            del self.marcher  # before its successor takes as much memory again
            self.marcher = self.scheme.marcher(self.kernels, solution.forest)
        self.marcher.load(solution.state)
        self.rate, self.flow_speed = self._survey(self.progress.time)
        if math.isinf(self.rate):
            raise RunError(describe_unphysical(self.solution()))

    @property
    def longest_step(self) -> float:
        return self.cfl / self.rate if self.rate else math.inf

    def burst(self, end: float, most_steps: int = LONGEST_BURST) -> int:
        """Take one burst towards `end`, landing on it exactly in the last. Returns the number of steps."""
        progress, before = self.progress, self.marcher.packed.copy()
        remaining = max(1, math.ceil((end - progress.time) / self.longest_step))
        dt = (end - progress.time) / remaining
        while True:
            steps = min(progress.burst, remaining, most_steps)
            time = end if steps == remaining else progress.time + steps * dt
            self.marcher.march(progress.time, dt, steps)
            rate, flow_speed = self._survey(time)
            if rate <= _TOLERATED_GROWTH * self.rate or (steps == 1 and math.isfinite(rate)):
                break
            if steps == 1:
                raise RunError(f"{describe_unphysical(replace(self.solution(), time=time))} {_ADVICE}")
            self.marcher.packed[...] = before
            progress.burst = max(1, steps // 4)
        if time == progress.time:
            raise RunError(f"at t = {time:g} s the step has shrunk to {dt:.3g} s: the flow has blown up. {_ADVICE}")
        if abs(rate - self.rate) <= (_TOLERATED_GROWTH - 1) / 4 * self.rate:
            progress.burst = min(2 * progress.burst, LONGEST_BURST)
        progress.time, progress.steps = time, progress.steps + steps
        self.rate, self.flow_speed = rate, flow_speed
        return steps

    def _survey(self, time: float) -> tuple[float, float]:
        largest = self.marcher.survey(time)
        started = perf_counter()
        self.marcher.forest.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        self.marcher.halo_seconds += perf_counter() - started
        return float(largest[0]), float(np.nan_to_num(largest[1]))


_ADVICE = "Try a smaller scheme.cfl, more viscosity or a finer mesh; shocks need scheme.name: muscl_hancock."
