"""Runge-Kutta rules for the cell-local predictor.

The corrector needs only time averages of the local solution and its flux, and a rule's weights give those to the
rule's order. That takes fewer flux evaluations than a Picard iteration: 3 for 5 at third order, 7 for 18 at sixth.
"""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array


@dataclass(frozen=True)
class Tableau:
    """Stage i is the state plus dt * sum_j matrix[i, j] * rate_j; `weights` average the stages."""

    matrix: Array
    weights: Array

    @property
    def times(self) -> Array:
        return np.array(self.matrix.sum(axis=1))

    @property
    def is_chain(self) -> bool:
        """Whether each stage needs only the one before."""
        return not np.tril(self.matrix, -2).any()


# order: (rows below the diagonal, weights)
_RULES: dict[int, tuple[list[list[float]], list[float]]] = {
    2: ([[1 / 2]], [0, 1]),  # midpoint
    3: ([[1 / 3], [0, 2 / 3]], [1 / 4, 0, 3 / 4]),  # Heun
    4: ([[1 / 2], [0, 1 / 2], [0, 0, 1]], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),  # Kutta
    5: (  # Butcher
        [[1 / 4], [1 / 8, 1 / 8], [0, -1 / 2, 1], [3 / 16, 0, 0, 9 / 16], [-3 / 7, 2 / 7, 12 / 7, -12 / 7, 8 / 7]],
        [7 / 90, 0, 32 / 90, 12 / 90, 32 / 90, 7 / 90],
    ),
    6: (  # Butcher
        [
            [1 / 3],
            [0, 2 / 3],
            [1 / 12, 1 / 3, -1 / 12],
            [-1 / 16, 9 / 8, -3 / 16, -3 / 8],
            [0, 9 / 8, -3 / 8, -3 / 4, 1 / 2],
            [9 / 44, -9 / 11, 63 / 44, 18 / 11, 0, -16 / 11],
        ],
        [11 / 120, 0, 27 / 40, 27 / 40, -4 / 15, -4 / 15, 11 / 120],
    ),
}


def tableau(order: int) -> Tableau:
    """A rule of at least `order`, from 2 to 8."""
    if order not in _RULES:
        from scipy.integrate import DOP853  # Dormand and Prince's eighth order

        return Tableau(np.array(DOP853.A), np.array(DOP853.B))
    rows, weights = _RULES[order]
    return Tableau(np.array([row + [0] * (len(weights) - len(row)) for row in [[], *rows]]), np.array(weights))
