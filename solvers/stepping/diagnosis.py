"""Say where a state has stopped being physical."""

import numpy as np

from solvers.equations.base import coordinates
from solvers.solution import Solution


def describe_unphysical(solution: Solution) -> str:
    """Collective: a sentence with the time, place and variable of the first fault along the forest's curve."""
    equations = solution.equations
    q = equations.symbols()
    positive = equations.positive(q)
    names = [*positive, *equations.variables, "the wave speed"]
    values = solution.evaluate([*positive.values(), *q, equations.wave_speed(q, 0)])
    faulty = ~np.isfinite(values)
    faulty[..., : len(positive)] |= values[..., : len(positive)] <= 0
    message = ""
    if faulty.any():
        cell, node, column = np.unravel_index(np.argmax(faulty), faulty.shape)
        position = zip(coordinates(equations.dim), solution.positions()[cell, node], strict=True)
        place = ", ".join(f"{axis} = {value:.6g}" for axis, value in position)
        message = f"{names[column]} is {values[cell, node, column]:.4g} at {place}"
    first = solution.forest.comm.allreduce(message, op=lambda earlier, later: earlier or later)
    return f"at t = {solution.time:.6g} s, {first or 'the state is not finite'}."
