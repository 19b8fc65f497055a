"""A stationary covariance with one length per axis, on axes that may be periodic.

Taking the shorter way round a periodic axis does not give a positive definite matrix. Summing over the periodic
images does, and leaves a short correlation as it is. Where a correlation reaches round the axis many times,
the axis is bent into a circle and distance is the chord, which is positive definite too and costs less.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from solvers.analysis.correlations import CORRELATIONS
from solvers.arrays import Array
from solvers.errors import InputError
from solvers.linear.matrix import BLOCK_ENTRIES, pieces

MOST_IMAGES = 2  # to each side of the nearest


class Covariance:
    """sigma² times the correlation `model`; points are (..., dim), in the units of `lengths` (dim,).

    `periods` has the period of each axis, or None where the axis is not periodic.
    """

    def __init__(
        self, model: str, sigma: float, lengths: Sequence[float], periods: Sequence[float | None] | None = None
    ) -> None:
        if model not in CORRELATIONS:
            raise InputError(f"There is no covariance model {model!r}; choose from {', '.join(CORRELATIONS)}.")
        if not all(0 < value < math.inf for value in (sigma, *lengths)):
            raise InputError("The sigma and the lengths of a covariance must be positive.")
        self.model = model
        self.sigma = sigma
        self.lengths = np.array(lengths, dtype=float)
        self.periods = (None,) * len(lengths) if periods is None else tuple(periods)
        self._correlation = CORRELATIONS[model]
        # In lengths, like every distance below; zero where the axis is not periodic.
        self._periods = np.array([period or 0.0 for period in self.periods]) / self.lengths
        self._images = [
            math.ceil(self._correlation.reach / period - 0.5) if period else 0 for period in self._periods.tolist()
        ]
        self._bent = np.array(self._images) > MOST_IMAGES
        if self._correlation.compact and self._bent.any():
            raise InputError(
                f"A {model} covariance of length {self.lengths[self._bent][0]:g} reaches several times round a "
                "periodic axis. Shorten it, or use the gaussian model."
            )
        origin = np.zeros((1, len(lengths)))
        self._amplitude = sigma**2 / float(self._image_sum(origin, origin)[0, 0])

    @property
    def support(self) -> float | None:
        """The distance between `coordinates` beyond which the covariance is exactly zero, if there is one."""
        return self._correlation.reach if self._correlation.compact else None

    def __call__(self, first: Array, second: Array) -> Array:
        """Covariances (..., p, q) between points (..., p, dim) and (..., q, dim)."""
        return self._amplitude * self._image_sum(first, second)

    def coordinates(self, points: Array) -> Array:
        """Points (n, dim) in a space (n, k) fit for neighbour searches: in lengths, with periodic axes as circles."""
        columns: list[Array] = []
        for along, period in zip((points / self.lengths).T, self._periods, strict=True):
            columns += _on_circle(along, period) if period else [along]
        return np.column_stack(columns)

    def weighted_sum(self, targets: Array, points: Array, weights: Array) -> Array:
        """self(targets, points) @ weights, (m,), in bounded memory and without the points that are out of reach.

        It is fastest where consecutive targets lie close together, as the nodes of a mesh do.
        """
        total = np.zeros(len(targets))
        sources = self.coordinates(points)
        for group in pieces(len(targets), 512):
            box = self.coordinates(targets[group])
            gap = sources - np.clip(sources, box.min(axis=0), box.max(axis=0))
            near = np.flatnonzero(np.einsum("ij,ij->i", gap, gap) < self._correlation.reach**2)
            for piece in pieces(len(near), BLOCK_ENTRIES // 2 // len(box)):
                total[group] += weights[near[piece]] @ self._image_sum(points[near[piece]], targets[group])
        return self._amplitude * total

    def _image_sum(self, first: Array, second: Array) -> Array:
        squares = [
            self._squared_separations(axis, first[..., axis] / length, second[..., axis] / length)
            for axis, length in enumerate(self.lengths)
        ]
        terms = (self._correlation.function(sum(image[1:], image[0])) for image in itertools.product(*squares))
        return sum(terms, next(terms))

    def _squared_separations(self, axis: int, first: Array, second: Array) -> list[Array]:
        """Along one axis, an array (..., p, q) for each image."""
        period = self._periods[axis]
        if self._bent[axis]:
            (x1, y1), (x2, y2) = _on_circle(first, period), _on_circle(second, period)
            return [_differences(x1, x2) ** 2 + _differences(y1, y2) ** 2]
        nearest = _differences(first, second)
        if period:
            nearest -= period * np.rint(nearest / period)
        others = [(nearest + side * k * period) ** 2 for k in range(1, self._images[axis] + 1) for side in (-1, 1)]
        return [np.square(nearest, out=nearest), *others]


def _differences(first: Array, second: Array) -> Array:
    return first[..., :, None] - second[..., None, :]


def _on_circle(along: Array, period: float) -> list[Array]:
    radius = period / (2 * np.pi)
    return [radius * np.cos(along / radius), radius * np.sin(along / radius)]
