"""Fill negative water from its surroundings, between steps. `stepping/positivity.c.j2` does it within them."""

import numpy as np

from solvers.arrays import Array
from solvers.solution import Cells


def without_negatives(departure: Array, background: Array, weights: Array | float = 1.0) -> Array:
    """Along the last axis, points whose total is negative take from the rest. The weighted sum stays."""
    total = background + departure
    surplus = (weights * np.maximum(total, 0)).sum(axis=-1, keepdims=True)
    lack = -(weights * np.minimum(total, 0)).sum(axis=-1, keepdims=True)
    levy = np.divide(lack, surplus, out=np.ones_like(lack), where=lack < surplus)
    return np.maximum(departure - levy * total, -background)


def fill_negatives(cells: Cells, together: int = 1) -> None:
    """In place, within each run of `together` cells of one size."""
    equations = cells.equations
    weights = np.tile(cells.basis.cell_weights(equations.dim), together)
    for index in equations.non_negative:
        departure, background = cells.state[..., index], cells.evaluate([equations.background_state()[index]])
        filled = without_negatives(departure.reshape(-1, len(weights)), background.reshape(-1, len(weights)), weights)
        departure[...] = filled.reshape(departure.shape)
