"""Array types shared by the solvers, and a way to work through a long array."""

from collections.abc import Iterator

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]
Indices = npt.NDArray[np.int64]
Mask = npt.NDArray[np.bool_]


def pieces(count: int, length: int) -> Iterator[slice]:
    """Cut range(count) into slices of at most `length`, and at least one, items."""
    length = max(length, 1)
    return (slice(start, start + length) for start in range(0, count, length))
