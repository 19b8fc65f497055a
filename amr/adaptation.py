"""Regridding: split and merge cells with their data, and cut the curve into equal pieces again."""

from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from amr.arrays import Array, Integers, Mask
from amr.balance import balanced_changes, highest_beside
from amr.forest import Forest, equal_pieces, require, sum_before
from amr.marking import KEEP, REFINE

Transfer = Callable[[npt.NDArray[Any]], Array]


def adapt(
    forest: Forest, marks: npt.ArrayLike, data: Array, split: Transfer, merge: Transfer, *, numbered: bool = False
) -> tuple[Forest, Array, bool]:
    """Change cells by one level as `marks` (n,) ask and the balance allows, carrying `data` (n, ...). Collective.

    `split` turns parents (m, ...) into children (m, factor**dim, ...), in C order of their offsets, and `merge` does
    the reverse; neither is called with m = 0. Returns the forest, its data and whether any rank's cells changed.
    If none did, these are the objects passed in. If `numbered`, `split` gets the parents' numbers (m,), not their data.
    """
    comm, domain = forest.comm, forest.domain
    marks = np.asarray(marks, dtype=np.int64)
    require(comm, marks.shape == (forest.count,) == data.shape[:1], "marks and data need one entry for each cell")
    splitting, merging = balanced_changes(forest, marks)

    # A merging family takes its place on the new curve at its first child.
    vanishing = merging & (forest.key % domain.curve.span[np.maximum(forest.level - 1, 0)] != 0)
    copies = np.where(splitting, domain.factor**domain.dim, 1)
    count = int(copies.sum() - vanishing.sum())
    sums = np.array([count, (splitting | merging).sum()], dtype=np.int64)
    comm.Allreduce(MPI.IN_PLACE, sums)
    total, changes = sums.tolist()
    if not changes:
        return forest, data, False

    # Splitting before the move and merging after it brings together families that lay on several ranks.
    parents = np.flatnonzero(splitting) if numbered else data[splitting]
    cells, data = _split_cells(forest, splitting, merging, copies, data, lambda: split(parents))
    position = sum_before(comm, count) + np.cumsum(np.repeat(~vanishing, copies)) - 1
    starts = equal_pieces(total, comm.size)
    destination = np.searchsorted(starts, position, side="right") - 1
    cells, _ = forest.channel.deliver(cells, destination)
    data, _ = forest.channel.deliver(data, destination)
    level, index, data = _merge_cells(forest, cells, data, merge)
    return Forest(domain, comm, level, index, int(starts[comm.rank]), total), data, True


def widen(forest: Forest, marks: npt.ArrayLike) -> Integers:
    """Marks (n,) with a margin round the cells marked REFINE. Collective.

    Their face neighbours on the same or a coarser level are marked REFINE too, and finer ones at least KEEP.
    """
    marks = np.asarray(marks, dtype=np.int64)
    finest_marked = highest_beside(forest, np.where(marks == REFINE, forest.level, -1))
    kept = np.where(finest_marked >= 0, np.maximum(marks, KEEP), marks)
    return np.where(finest_marked >= forest.level, REFINE, kept)


def _split_cells(
    forest: Forest, splitting: Mask, merging: Mask, copies: Integers, data: Array, split: Callable[[], Array]
) -> tuple[Integers, Array]:
    """Rows of (merging, level, *index) and of data, with the children in the place of each splitting cell."""
    offsets = forest.domain.curve.child_offsets
    cells = np.repeat(np.column_stack([merging, forest.level + splitting, forest.index]), copies, axis=0)
    if not splitting.any():
        return cells, data
    children = np.flatnonzero(np.repeat(splitting, copies)).reshape(-1, len(offsets))
    cells[children, 2:] = forest.index[splitting, None] * forest.domain.factor + offsets
    carried = np.repeat(data, copies, axis=0)
    carried[children] = split()
    return cells, carried


def _merge_cells(forest: Forest, cells: Integers, data: Array, merge: Transfer) -> tuple[Integers, Integers, Array]:
    """Level, index and data, with the parent in the place of each merging family."""
    families = np.flatnonzero(cells[:, 0]).reshape(-1, len(forest.domain.curve.child_offsets))
    if len(families):
        parents = merge(data[families])
        staying = np.ones(len(cells), dtype=bool)
        staying[families[:, 1:]] = False
        cells, data = cells[staying], data[staying]
        merged = np.flatnonzero(cells[:, 0])
        data[merged] = parents
        cells[merged, 1] -= 1
        cells[merged, 2:] //= forest.domain.factor
    return cells[:, 1].copy(), cells[:, 2:].copy(), data
