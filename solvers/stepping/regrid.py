"""Mesh refinement by the total variation of an indicator (Krenz, Rannabauer and Bader, Eqs. 8-9)."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from sympy import Expr

import amr
from solvers.arrays import Array, Indices
from solvers.basis import Volumes
from solvers.finite_volume.splitting import split_patches
from solvers.solution import Cells, Solution

_ROUND_OFF = 1e-11  # of the indicator's magnitude: a variation below it is no feature


@dataclass(frozen=True)
class Box:
    """Cells that overlap it stay at `level` or finer."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    level: int


@dataclass(frozen=True)
class Criterion:
    """Refine `refine` standard deviations above the mean variation, and coarsen below `coarsen`.

    `indicator` is an expression in the state, or None for `boxes` alone. With `per_volume` the variation is divided
    by the cell's volume and the statistics are weighted by it, so that neither changes when a cell is split.
    `buffer` is the number of cells by which the refined region reaches past the marked ones.
    """

    indicator: Expr | None
    refine: float
    coarsen: float
    per_volume: bool = True
    buffer: int = 1
    boxes: tuple[Box, ...] = ()

    def marks(self, solution: Solution) -> Indices:
        """Collective: (cells,) of `amr.REFINE`, `KEEP` or `COARSEN`."""
        forest = solution.forest
        marks = np.full(forest.count, amr.KEEP) if self.indicator is None else self._outliers(solution)
        for box in self.boxes:
            slack = 1e-9 * forest.size
            inside = ((forest.lower + slack < box.upper) & (forest.lower + forest.size - slack > box.lower)).all(axis=1)
            least = np.clip(box.level - forest.level, amr.COARSEN, amr.REFINE)
            marks = np.where(inside, np.maximum(marks, least), marks)
        return marks

    def _outliers(self, solution: Solution) -> Indices:
        forest = solution.forest
        values = solution.evaluate([self.indicator])[..., 0]
        variation = mean_variation(solution, values)
        noise = _ROUND_OFF * max(np.abs(solution.extrema(values))) / forest.size.min(axis=1, initial=np.inf)
        variation[variation <= noise] = 0
        weights = forest.volume if self.per_volume else np.ones(forest.count)
        marks = amr.mark_outliers(
            variation * (forest.volume / weights), weights, self.refine, self.coarsen, forest.comm
        )
        for _ in range(self.buffer):
            marks = amr.widen(forest, marks)
        return marks


def mean_variation(solution: Solution, values: Array) -> Array:
    """(cells,): the total variation of nodal `values`, Eq. 8, over the cell's volume."""
    basis, forest, dim = solution.basis, solution.forest, solution.equations.dim
    variation = np.zeros(forest.count)
    for axis in range(dim):
        slopes = basis.along(basis.slopes(basis.nodes), values[..., None], axis, dim)[..., 0]
        variation += np.einsum("cn,n->c", np.abs(slopes), basis.cell_weights(dim)) / forest.size[:, axis]
    return variation


def regridded(solution: Solution, marks: Indices) -> Solution:
    """Collective: the solution on the mesh adapted to `marks`; itself if nothing changes. Conserves the state."""
    dim, factor = solution.equations.dim, solution.forest.domain.factor
    children = list(itertools.product(range(factor), repeat=dim))

    def transferred(matrices: Array, child: tuple[int, ...], values: Array) -> Array:
        for axis, offset in enumerate(child):
            values = solution.basis.along(matrices[offset], values, axis, dim)
        return values

    def split(parents: Array) -> Array:
        prolongation = solution.basis.prolongation(factor)
        return np.stack([transferred(prolongation, child, parents) for child in children], axis=1)

    def merge(families: Array) -> Array:
        restriction = solution.basis.restriction(factor)
        parts = [transferred(restriction, child, families[:, index]) for index, child in enumerate(children)]
        return np.array(sum(parts))

    if isinstance(solution.basis, Volumes):
        forest, state, changed = _adapt_patches(solution, marks, merge)
    else:
        forest, state, changed = amr.adapt(solution.forest, marks, solution.state, split, merge)
    return replace(solution, forest=forest, state=state) if changed else solution


def _adapt_patches(
    solution: Solution, marks: Indices, merge: Callable[[Array], Array]
) -> tuple[amr.Forest, Array, bool]:
    """A limited split depends on where the patch is, so each cell's number travels as one more variable."""
    forest = solution.forest

    def split(parents: Array) -> Array:
        cells = parents[:, 0, -1].astype(np.int64)
        place = forest.lower[cells], forest.size[cells]
        patches = Cells(solution.basis, solution.equations, *place, solution.state[cells], solution.time)
        return np.pad(split_patches(patches, forest.domain.factor), [(0, 0)] * 3 + [(0, 1)])

    numbers = np.broadcast_to(np.arange(forest.count)[:, None], solution.state.shape[:2])
    adapted, data, changed = amr.adapt(forest, marks, np.dstack([solution.state, numbers]), split, merge)
    return adapted, data[..., :-1], changed


def adapted_start(initial: Callable[[amr.Forest], Solution], forest: amr.Forest, criterion: Criterion) -> Solution:
    """Collective: refine to fit the `initial` solution, which is evaluated afresh on each mesh."""
    solution = initial(forest)
    for _ in range(2 * forest.domain.levels + 1):
        finer = regridded(solution, np.maximum(criterion.marks(solution), amr.KEEP))
        if finer is solution:
            break
        solution = initial(finer.forest)
    return solution
