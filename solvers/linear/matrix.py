"""A matrix given by a formula for its entries, and the three ways in which a rank holds its rows."""

from collections.abc import Iterator
from typing import Literal, Protocol, TypeAlias

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.spatial import KDTree

from amr.forest import equal_pieces
from solvers.arrays import Array, Indices, pieces

Storage = Literal["dense", "sparse", "matrix_free"]

BLOCK_ENTRIES = 2**16  # computed at a time, so that temporaries stay in cache
SPARSE_FILL = 0.25  # a fuller matrix multiplies faster as a dense one
DENSE_ENTRY_BYTES = 8
SPARSE_ENTRY_BYTES = 32  # value and column, in our copy and in PETSc's


class KernelMatrix(Protocol):
    """A symmetric positive definite matrix with one row for each of n points. Every rank can compute any entry."""

    @property
    def coordinates(self) -> Array:
        """(n, k) positions in a space where the nearest rows are the most strongly coupled."""

    @property
    def support(self) -> float | None:
        """The distance between coordinates beyond which entries are zero, if there is one."""

    def block(self, rows: Indices, columns: Indices) -> Array:
        """Entries (..., p, q) for rows (..., p) and columns (..., q)."""

    def product(self, vector: Array, part: int, parts: int) -> Array:
        """One of several equally costly parts (n,) that add up to the matrix times a vector (n,)."""


class MatrixFreeRows:
    """Rows that are computed again for every product, which is collective."""

    def __init__(self, matrix: KernelMatrix, rows: Indices, comm: MPI.Comm) -> None:
        self._comm = comm
        self._matrix = matrix
        self._rows = rows

    def __matmul__(self, vector: Array) -> Array:
        return self._comm.allreduce(self._matrix.product(vector, self._comm.rank, self._comm.size))[self._rows]

    def diagonal(self) -> Array:
        return self._matrix.block(self._rows[:, None], self._rows[:, None])[:, 0, 0]


Rows: TypeAlias = Array | sparse.csr_array | MatrixFreeRows


def owned_rows(size: int, comm: MPI.Comm) -> Indices:
    """This rank's consecutive share of `size` rows; it may be empty."""
    return np.arange(*equal_pieces(size, comm.size)[comm.rank : comm.rank + 2])


def choose_storage(matrix: KernelMatrix, memory: float) -> Storage:
    """The fastest storage that fits in `memory` bytes, summed over the ranks. All ranks choose alike."""
    points = matrix.coordinates
    size = len(points)
    dense_fits = DENSE_ENTRY_BYTES * size**2 <= memory
    if matrix.support is not None and size > 0:
        sample = points[:: max(size // 256, 1)]
        per_row = KDTree(points).query_ball_point(sample, matrix.support, return_length=True).mean()
        if SPARSE_ENTRY_BYTES * per_row * size <= memory and (per_row <= SPARSE_FILL * size or not dense_fits):
            return "sparse"
    return "dense" if dense_fits else "matrix_free"


def assemble_rows(matrix: KernelMatrix, rows: Indices, storage: Storage, comm: MPI.Comm) -> Rows:
    """The given rows (m,), as an (m, n) operator."""
    if storage == "matrix_free":
        return MatrixFreeRows(matrix, rows, comm)
    if storage == "sparse":
        return _sparse_rows(matrix, rows)
    dense = np.empty((len(rows), len(matrix.coordinates)), order="F")  # PETSc takes this layout without a copy
    for piece, block in _row_blocks(matrix, rows):
        dense[piece] = block
    return dense


def _row_blocks(matrix: KernelMatrix, rows: Indices) -> Iterator[tuple[slice, Array]]:
    columns = np.arange(len(matrix.coordinates))
    for piece in pieces(len(rows), max(BLOCK_ENTRIES // max(len(columns), 1), 8)):
        yield piece, matrix.block(rows[piece], columns)


def _sparse_rows(matrix: KernelMatrix, rows: Indices) -> sparse.csr_array:
    points = matrix.coordinates
    tree = KDTree(points)
    blocks = [sparse.csr_array((0, len(points)))]
    for piece in pieces(len(rows), 512):
        some = rows[piece]
        pairs = KDTree(points[some]).sparse_distance_matrix(tree, matrix.support, output_type="ndarray")
        values = matrix.block(some[pairs["i"], None], pairs["j"][:, None])[:, 0, 0]
        blocks.append(sparse.csr_array((values, (pairs["i"], pairs["j"])), shape=(len(some), len(points))))
    return sparse.vstack(blocks, format="csr")
