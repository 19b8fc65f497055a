"""The local cells together with the cells of other ranks that share a face with them.

A *direction* is `2 * axis + side`, with side 0 towards lower coordinates.
"""

from dataclasses import dataclass

import numpy as np

from amr.arrays import Integers
from amr.domain import Domain
from amr.forest import Forest
from amr.messages import distinct_pairs

OUTSIDE = -1


@dataclass(frozen=True)
class Neighbourhood:
    """Cells in curve order: `level`, `key` and `owner` (m,), `corner` (m, dim). The local ones begin at `first`."""

    level: Integers
    corner: Integers
    key: Integers
    owner: Integers
    first: int


def gather_neighbourhood(forest: Forest) -> Neighbourhood:
    """Swap the cells along the cuts between ranks. Collective."""
    if forest.comm.size == 1:
        return Neighbourhood(forest.level, forest.corner, forest.key, np.zeros_like(forest.level), 0)
    receivers, cells = _cells_wanted_elsewhere(forest)
    ghosts, senders = forest.channel.deliver(np.column_stack([forest.level[cells], forest.corner[cells]]), receivers)
    first = int(np.searchsorted(senders, forest.comm.rank))

    def around(local: Integers, foreign: Integers) -> Integers:
        return np.concatenate([foreign[:first], local, foreign[first:]])

    return Neighbourhood(
        level=around(forest.level, ghosts[:, 0]),
        corner=around(forest.corner, ghosts[:, 1:]),
        key=around(forest.key, forest.domain.curve.key(ghosts[:, 1:])),
        owner=around(np.full(forest.count, forest.comm.rank), senders),
        first=first,
    )


def keys_beside(domain: Domain, level: Integers, corner: Integers, key: Integers) -> Integers:
    """Keys (2 * dim, n) of the boxes of each cell's own size beside it, by direction; OUTSIDE beyond a wall."""
    curve = domain.curve
    step = curve.width[level] * np.array([[-1], [1]])
    beside = np.empty((domain.dim, 2, len(level)), dtype=np.int64)
    for axis in range(domain.dim):
        moved = corner[:, axis] + step
        wrapped = moved % curve.extent[axis]
        beside[axis] = key - curve.key_part(axis, corner[:, axis]) + curve.key_part(axis, wrapped)
        if not domain.periodic[axis]:
            beside[axis][moved != wrapped] = OUTSIDE
    return beside.reshape(2 * domain.dim, len(level))


def _cells_wanted_elsewhere(forest: Forest) -> tuple[Integers, Integers]:
    """Pairs of another rank and a local cell that touches one of its cells, sorted."""
    domain, curve, rank = forest.domain, forest.domain.curve, forest.comm.rank
    beside = keys_beside(domain, forest.level, forest.corner, forest.key)
    elsewhere = (beside < forest.markers[rank]) | (beside + curve.span[forest.level] > forest.markers[rank + 1])
    direction, cell = np.nonzero(elsewhere & (beside != OUTSIDE))
    axis, side = np.divmod(direction, 2)

    # Neighbours are at most one level finer, so a probe just beyond each child's face meets them all.
    width = curve.width[forest.level[cell], None, None]
    tangential = np.stack([curve.child_offsets[curve.child_offsets[:, a] == 0] for a in range(domain.dim)])
    normal = np.eye(domain.dim, dtype=np.int64)[axis, None]
    probes = forest.corner[cell, None] + tangential[axis] * (width // domain.factor)
    probes += normal * np.where(side[:, None, None], width, -1)
    receivers, cells = distinct_pairs(forest.owner(curve.key(probes % curve.extent)), cell[:, None])
    return receivers[receivers != rank], cells[receivers != rank]
