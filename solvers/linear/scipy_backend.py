"""Conjugate gradients by SciPy, with the products spread over the ranks.

Rank 0 iterates and the others serve it products. Were every rank to iterate, round-off on unlike processors
could stop one of them an iteration early and leave the rest waiting.
"""

from functools import partial

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from solvers.arrays import Array
from solvers.linear.backend import Outcome
from solvers.linear.matrix import Rows


class ScipyBackend:
    def __init__(
        self, rows: Rows, factor: sparse.csr_array, comm: MPI.Comm, tolerance: float, max_iterations: int
    ) -> None:
        self._rows = rows
        self._factor = factor
        self._comm = comm
        self._tolerance = tolerance
        self._max_iterations = max_iterations

    def solve(self, right_side: Array) -> Outcome:
        if self._comm.rank == 0:
            outcome = self._iterate(right_side)
            self._comm.bcast(outcome)
            return outcome
        while not isinstance(request := self._comm.bcast(None), Outcome):
            self._product(*request)
        return request

    def close(self) -> None:
        """Nothing is held outside Python."""

    def _iterate(self, right_side: Array) -> Outcome:
        shape = (len(right_side),) * 2
        iterations = 0

        def count(_: Array) -> None:
            nonlocal iterations
            iterations += 1

        with np.errstate(all="ignore"):  # a breakdown is reported as a failure to converge
            values, status = cg(
                LinearOperator(shape, partial(self._request, False), dtype=float),
                right_side,
                M=LinearOperator(shape, partial(self._request, True), dtype=float),
                rtol=self._tolerance,
                maxiter=self._max_iterations,
                callback=count,
            )
        return Outcome(values, iterations, self._tolerance, "the iteration limit was reached" if status else None)

    def _request(self, precondition: bool, vector: Array) -> Array:
        self._comm.bcast((precondition, vector))
        return self._product(precondition, vector)

    def _product(self, precondition: bool, vector: Array) -> Array:
        if precondition:
            return self._comm.allreduce((self._factor @ vector) @ self._factor)
        return np.concatenate(self._comm.allgather(self._rows @ vector))
