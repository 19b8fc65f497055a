"""Values on the crossings of two rising axes: interpolation between them, and smoothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import Array, Indices

EDGE_SLACK = 1e-4  # of a cell; coordinates stored in single precision miss the edge by less


@dataclass(frozen=True)
class Lattice:
    """Axes x (nx,) and y (ny,). If `spherical` they are longitude and latitude, in degrees."""

    x: Array
    y: Array
    spherical: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @cached_property
    def periodic(self) -> bool:
        """Whether one more cell closes the circle of longitudes, or it is closed already."""
        return self.spherical and len(self.x) > 2 and 360 - np.ptp(self.x) < 1.01 * np.diff(self.x).max()

    @property
    def closed(self) -> bool:
        """Whether the last longitude repeats the first."""
        return self.spherical and bool(np.isclose(np.ptp(self.x), 360))

    def points(self, rows: slice = slice(None)) -> Array:
        """(rows * nx, 2), row by row."""
        return np.stack(np.meshgrid(self.x, self.y[rows]), axis=-1).reshape(-1, 2)

    def areas(self) -> Array:
        """(ny, nx), in proportion to those of the cells round the crossings."""
        width, height = (np.gradient(axis) if len(axis) > 1 else np.ones(1) for axis in (self.x, self.y))
        if self.spherical:
            south, north = (np.sin(np.radians(np.clip(self.y + side * height, -90, 90))) for side in (-0.5, 0.5))
            height = north - south
        return np.outer(height, width)

    def interpolate(self, values: Array, points: Array) -> Array:
        """Bilinear, from values (..., ny, nx) to (..., n) at points (n, 2). NaN outside and beside missing values."""
        x, y, along = self.x, self.y, points[:, 0]
        if self.spherical:
            west = (x[0] + x[-1]) / 2 - 180 if not self.periodic else x[0]
            along = (along - west) % 360 + west
        if self.periodic and x[-1] < x[0] + 360:
            x = np.append(x, x[0] + 360)
        column, east = bracket(x, along)
        row, north = bracket(y, points[:, 1])
        caps = [(end, pole) for end, pole in ((0, -90.0), (-1, 90.0)) if self._reaches(end, pole)]
        for end, pole in caps:
            beyond = (points[:, 1] - y[end]) * pole > 0
            row[beyond], north[beyond] = (0, 0.0) if end == 0 else (len(y) - 2, 1.0)
        total = np.zeros((*values.shape[:-2], len(points)))
        for up, right in np.ndindex(2, 2):
            weight = (north if up else 1 - north) * (east if right else 1 - east)
            corner = values[..., np.minimum(row + up, len(y) - 1), (column + right) % len(self.x)]
            total += np.where(weight == 0, 0.0, weight * corner)
        for end, pole in caps:  # the pole has one value, the mean of the last row
            share = np.clip((points[:, 1] - y[end]) / (pole - y[end]), 0, 1)
            mean = values[..., end, :].mean(axis=-1, keepdims=True)
            total = np.where(share > 0, total + share * (mean - total), total)
        return total

    def smooth(self, values: Array) -> Array:
        """Values (ny, nx) after a 1-2-1 filter along each axis, which removes waves of two cells. Edges are kept."""
        smooth = values.copy()
        smooth[1:-1] = (values[:-2] + 2 * values[1:-1] + values[2:]) / 4
        if self.periodic:
            ring = smooth[:, :-1] if self.closed else smooth
            ring = (np.roll(ring, 1, axis=1) + 2 * ring + np.roll(ring, -1, axis=1)) / 4
            return ring[:, np.arange(len(self.x)) % ring.shape[1]]
        smooth[:, 1:-1] = (smooth[:, :-2] + 2 * smooth[:, 1:-1] + smooth[:, 2:]) / 4
        return smooth

    def _reaches(self, end: int, pole: float) -> bool:
        return self.periodic and len(self.y) > 1 and 0 < abs(pole - self.y[end]) < 1.01 * np.diff(self.y).max()


def bracket(axis: Array, positions: Array) -> tuple[Indices, Array]:
    """The cell of a rising axis that holds each position, and the share of the way across it; NaN outside."""
    if len(axis) == 1:
        return np.zeros(len(positions), np.int64), np.where(np.isclose(positions, axis[0]), 0.0, np.nan)
    cell = np.clip(np.searchsorted(axis, positions, side="right") - 1, 0, len(axis) - 2)
    share = (positions - axis[cell]) / (axis[cell + 1] - axis[cell])
    return cell, np.where(np.abs(share - 0.5) <= 0.5 + EDGE_SLACK, np.clip(share, 0, 1), np.nan)
