"""The Vecchia preconditioner: a sparse G with GᵀG close to the inverse of the matrix.

In a fixed random order, each row is conditioned on its nearest earlier rows. That takes one small dense
solve a row and no communication, and G is the same on any number of ranks.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from solvers.arrays import Array, Indices, pieces
from solvers.linear.matrix import BLOCK_ENTRIES, KernelMatrix

ABSENT = -1
JITTER = 1e-12  # on the diagonal; it keeps nearly singular blocks solvable and does not touch the solution


def vecchia_rows(matrix: KernelMatrix, rows: Indices, neighbours: int) -> sparse.csr_array:
    """The given rows (m,) of G, (m, n). Raises LinAlgError where the matrix is seen not to be positive definite."""
    size = len(matrix.coordinates)
    pattern = np.column_stack([rows, earlier_neighbours(matrix.coordinates, rows, min(neighbours, max(size - 1, 0)))])
    values = np.empty(pattern.shape)
    for piece in pieces(len(rows), BLOCK_ENTRIES // pattern.shape[1] ** 2):
        values[piece] = _factor_entries(matrix, pattern[piece])
    row, slot = np.nonzero(pattern != ABSENT)
    return sparse.csr_array((values[row, slot], (row, pattern[row, slot])), shape=(len(rows), size))


def _factor_entries(matrix: KernelMatrix, pattern: Indices) -> Array:
    """Values (m, width) of G on a pattern (m, width) whose first column is the diagonal."""
    present = pattern != ABSENT
    identity = np.eye(pattern.shape[1])
    columns = np.where(present, pattern, 0)
    blocks = matrix.block(columns, columns) * (1 + JITTER * identity)
    blocks = np.where(present[:, :, None] & present[:, None, :], blocks, identity)
    first_column = np.linalg.solve(blocks, identity[:, :1])[:, :, 0]
    if not np.all(first_column[:, 0] > 0):
        raise np.linalg.LinAlgError("a conditional variance is not positive")
    return first_column / np.sqrt(first_column[:, :1])


def earlier_neighbours(points: Array, rows: Indices, count: int) -> Indices:
    """For each row up to `count` near rows that precede it in the random order, (m, count), padded with ABSENT."""
    order = np.random.default_rng(0).permutation(len(points))
    place = np.argsort(order)[rows]
    found = np.full((len(rows), count), ABSENT)
    # Each tree is half as large again as the last, so at least two thirds of its points precede the row that asks.
    start, stop = 0, 2 * count
    while count > 0 and start < len(points):
        stop = min(stop, len(points))
        asking = np.flatnonzero((place >= start) & (place < stop))
        _, near = KDTree(points[order[:stop]]).query(points[rows[asking]], k=np.arange(min(2 * count, stop)) + 1)
        earlier = near < place[asking, None]
        best = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
        found[asking] = np.take_along_axis(np.where(earlier, order[near], ABSENT), best, axis=1)
        start, stop = stop, stop + stop // 2
    return found
