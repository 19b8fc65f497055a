"""Evaluate an equation set's expressions with NumPy, for everything outside the time step."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from solvers.arrays import Array
from solvers.kernels.subroutine import numpy_function


def evaluate(expressions: Sequence[Expr], inputs: Callable[[Symbol], Array | float], shape: tuple[int, ...]) -> Array:
    """(*shape, expressions). `inputs` gives each symbol's values, and is asked only for those that occur."""
    symbols, function = _lambdified(tuple(expressions))
    result = np.empty((*shape, len(expressions)))
    with np.errstate(all="ignore"):  # both branches of a condition are computed; callers check what they keep
        for index, values in enumerate(function(*map(inputs, symbols))):
            result[..., index] = values
    return result


def evaluate_at(expression: Expr, values: Mapping[Symbol, Array]) -> Array:
    """One expression, of the shape that its inputs broadcast to."""
    shape = np.broadcast_shapes(*(array.shape for array in values.values()))
    return evaluate([expression], values.__getitem__, shape)[..., 0]


@lru_cache(maxsize=512)
def _lambdified(expressions: tuple[Expr, ...]) -> tuple[list[Symbol], Callable[..., Any]]:
    return numpy_function([sympy.sympify(expression, strict=True) for expression in expressions])
