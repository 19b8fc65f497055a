"""B and R in the forms that the iteration needs."""

import numpy as np
from scipy.linalg import blas, lapack

from solvers.arrays import Array, Mask
from solvers.errors import InputError


def checked_symmetric(matrices: Array, count: int, size: int, name: str) -> Array:
    """One matrix for all columns, or one for each, as (1 or count, size, size)."""
    if matrices.shape not in ((size, size), (count, size, size)):
        raise InputError(f"{name} has the shape {matrices.shape}; it needs {(size, size)} or {(count, size, size)}")
    stack = matrices[None] if matrices.ndim == 2 else matrices
    scale = np.sqrt(np.abs(np.diagonal(stack, axis1=1, axis2=2)))
    if not np.all(np.abs(stack - stack.transpose(0, 2, 1)) <= 1e-6 * scale[:, None] * scale[:, :, None]):
        raise InputError(f"{name} must be finite and symmetric")
    return stack


def invert_in_place(matrices: Array) -> Mask:
    """Invert (k, n, n) from their upper triangles. Those that are not positive definite become NaN, and False."""
    definite = np.ones(len(matrices), bool)
    upper = np.triu(np.ones(matrices.shape[1:]))
    for index, matrix in enumerate(matrices):
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            matrix[:], definite[index] = np.nan, False
        else:
            root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0].T * upper
            np.matmul(root, root.T, out=matrix)
    return definite


class ObservationWeight:
    """Multiplies by the inverse of a square root of one column's R, and drops its missing observations."""

    def __init__(self, error: Array, present: Mask, correlation: Array | None) -> None:
        self._present = slice(None) if present.all() else np.flatnonzero(present)
        self._scale = 1 / error[self._present]
        self._factor = None
        if correlation is not None and present.any():
            self._factor, failed = lapack.dpotrf(correlation[self._present][:, self._present], lower=True)
            if failed:
                raise InputError("observation_correlation is not positive definite")

    def vector(self, departure: Array) -> Array:
        scaled = departure[self._present] * self._scale
        return scaled if self._factor is None else blas.dtrsv(self._factor, scaled, lower=True)

    def matrix(self, jacobian: Array) -> Array:
        scaled = jacobian[self._present] * self._scale[:, None]
        if self._factor is None:
            return scaled
        return blas.dtrsm(1.0, self._factor, scaled.T, side=1, lower=True, trans_a=1, overwrite_b=True).T
