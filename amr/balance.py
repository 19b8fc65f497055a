"""From the marks that cells ask for to those that keep face neighbours at most one level apart."""

import numpy as np

from amr.arrays import Integers, Mask
from amr.faces import find_faces, on_both_sides
from amr.forest import Forest
from amr.marking import COARSEN, REFINE
from amr.messages import distinct_pairs


def balanced_changes(forest: Forest, marks: Integers) -> tuple[Mask, Mask]:
    """Which cells (n,) are split, and which are merged with their siblings. Collective."""
    splitting = (marks == REFINE) & (forest.level < forest.domain.levels)
    # A split forces only coarser cells to split, so the ripple ends after one pass per level.
    for _ in range(forest.domain.levels - 1):
        splitting |= highest_beside(forest, forest.level + splitting) > forest.level + 1
    finest_neighbour = highest_beside(forest, forest.level + splitting)
    willing = (marks == COARSEN) & (forest.level > 0) & ~splitting & (finest_neighbour <= forest.level)
    return splitting, _whole_families(forest, willing)


def highest_beside(forest: Forest, values: Integers) -> Integers:
    """For each cell (n,), the largest of `values` (n,) among its face neighbours, and at least -1. Collective."""
    faces, sides = find_faces(forest), 2 * forest.domain.dim
    highest = np.full(forest.count + faces.ghost_count, -1, dtype=np.int64)
    np.maximum.at(highest, faces.slots.ravel() // sides, on_both_sides(forest, values)[:, ::-1].ravel())
    return highest[: forest.count]


def _whole_families(forest: Forest, willing: Mask) -> Mask:
    """The willing cells whose siblings are all willing leaves too, on whichever rank."""
    curve, rank = forest.domain.curve, forest.comm.rank
    family_size = len(curve.child_offsets)
    cells = np.flatnonzero(willing)
    span = curve.span[forest.level[cells]]
    parent = forest.key[cells] - forest.key[cells] % (span * family_size)
    # A parent shares its key with its first descendants, but its second child's key names this family alone.
    family = parent + span

    cut = np.flatnonzero((parent < forest.markers[rank]) | (parent + span * family_size > forest.markers[rank + 1]))
    siblings = parent[cut, None] + span[cut, None] * np.arange(family_size)
    receivers, voters = distinct_pairs(forest.owner(siblings), cut[:, None])
    foreign_votes, _ = forest.channel.deliver(family[voters[receivers != rank]], receivers[receivers != rank])

    _, place, votes = np.unique(np.concatenate([family, foreign_votes]), return_inverse=True, return_counts=True)
    merging = np.zeros(forest.count, dtype=bool)
    merging[cells] = votes[place[: len(cells)]] == family_size
    return merging
