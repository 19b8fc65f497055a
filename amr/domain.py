"""The box that a forest covers, and how its root cells may be split."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import numpy.typing as npt

from amr.arrays import Array, Mask
from amr.curve import Curve

# A point outside by this share of the box is a point on its edge with round-off.
EDGE_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Domain:
    """A box of `cells` root cells per axis. Each may be split `factor` ways per axis, up to `levels` times."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    cells: tuple[int, ...]
    periodic: tuple[bool, ...]
    factor: int = 2
    levels: int = 0

    def __post_init__(self) -> None:
        if self.dim not in (2, 3) or not len(self.lower) == len(self.upper) == len(self.periodic) == self.dim:
            raise ValueError("lower, upper, cells and periodic must all have 2 entries, or all have 3")
        if not all(0 < high - low < math.inf for low, high in zip(self.lower, self.upper, strict=True)):
            raise ValueError(f"upper {self.upper} must be finite and exceed lower {self.lower} on every axis")
        if any(count < 1 or count != int(count) for count in self.cells):
            raise ValueError(f"cells must be positive whole numbers, not {self.cells}")
        for name, kind in (("lower", float), ("upper", float), ("cells", int), ("periodic", bool)):
            object.__setattr__(self, name, tuple(map(kind, getattr(self, name))))
        if self.factor not in (2, 3):
            raise ValueError(f"the refinement factor must be 2 or 3, not {self.factor}")
        if self.levels < 0:
            raise ValueError(f"levels must not be negative, but is {self.levels}")
        most = Curve.most_levels(self.cells, self.factor)
        if self.levels > most:
            advice = f"at most {most} levels fit" if most >= 0 else "use fewer cells"
            raise ValueError(
                f"{self.levels} levels of factor {self.factor} on {self.cells} cells overflow the 64-bit keys: {advice}"
            )

    @property
    def dim(self) -> int:
        return len(self.cells)

    @property
    def axes(self) -> str:
        """Their names, a letter each. z is up."""
        return "xyz" if self.dim == 3 else "xz"

    @cached_property
    def curve(self) -> Curve:
        return Curve(self.cells, self.factor, self.levels)

    def cell_size(self, level: npt.ArrayLike) -> Array:
        """Edge lengths: (dim,) for one level, (n, dim) for n levels."""
        across = np.multiply.outer(self.factor ** np.asarray(level, dtype=np.int64), self.cells)
        size: Array = np.subtract(self.upper, self.lower) / across
        return size

    def fractions(self, points: npt.ArrayLike) -> Array:
        """Points (P, dim) in units of the box, from its lower corner. Periodic axes wrap into [0, 1]."""
        given = np.asarray(points, dtype=np.float64)
        if given.size == 0:
            return np.empty((0, self.dim))
        if given.ndim != 2 or given.shape[1] != self.dim:
            raise ValueError(f"points must have shape (P, {self.dim}), not {given.shape}")
        fractions = (given - self.lower) / np.subtract(self.upper, self.lower)
        with np.errstate(invalid="ignore"):
            return np.where(self.periodic, fractions - np.floor(fractions), fractions)

    def contains(self, points: npt.ArrayLike) -> Mask:
        """Which of the points (P, dim) lie in the box, edges included. A periodic axis takes any finite value."""
        return np.asarray((np.abs(self.fractions(points) - 0.5) <= 0.5 + EDGE_TOLERANCE).all(axis=1))
