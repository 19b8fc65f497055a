"""Random regrids, each checked against the brute-force mesh. Run as a script, it checks on all launched ranks."""

import hashlib
import itertools
import sys

import numpy as np
import pytest
from mpi4py import MPI

from amr import Domain, Forest, adapt, find_faces, locate, mark_outliers, mean_and_deviation, widen
from support import forest_reference as reference

DOMAINS = [
    Domain((0, 0), (1, 1), (1, 1), (False, False), 2, 5),
    Domain((-1, 0.1), (0.3, 0.8), (1, 2), (True, True), 3, 3),
    Domain((0, 0), (7e3, 1e3), (11, 3), (True, False), 2, 3),
    Domain((0, 0, 0), (1, 2, 3), (2, 1, 3), (True, True, False), 2, 3),
    Domain((0, -5, 0), (1, 2, 3), (1, 2, 1), (False, True, False), 3, 2),
    Domain((0, 0), (1, 1), (3, 1), (True, True), 2, 0),
]
# The chances of COARSEN, KEEP and REFINE in successive regrids.
CHANCES = [(0, 0, 1), (0.2, 0.65, 0.15), (0.7, 0.25, 0.05), (0.9, 0, 0.1), (0.96, 0.01, 0.03), (1, 0, 0), (1, 0, 0)]


def local_cells(forest):
    return [tuple(row) for row in np.column_stack([forest.level, forest.index]).tolist()]


def joined(comm, items):
    return list(itertools.chain.from_iterable(comm.allgather(list(items))))


def transfers(domain):
    """Split and merge for rows of (mass, *centre, *size). Uneven shares of mass expose a wrong order of children."""
    dim, factor = domain.dim, domain.factor
    shift = (np.array(list(itertools.product(range(factor), repeat=dim))) + 0.5) / factor - 0.5
    share = np.arange(1, len(shift) + 1) / sum(range(len(shift) + 1))

    def split(parents):
        mass, centre, size = np.split(parents[:, None], [1, 1 + dim], axis=2)
        return np.concatenate([mass * share[:, None], centre + shift * size, 0 * shift + size / factor], axis=2)

    def merge(children):
        mass, centre, size = np.split(children, [1, 1 + dim], axis=2)
        return np.column_stack([mass.sum(axis=1), centre[:, 0] - shift[0] * size[:, 0] * factor, size[:, 0] * factor])

    return split, merge


def check_faces(forest, cells):
    """Returns this rank's faces as tuples that do not depend on the partition."""
    domain, faces, sides = forest.domain, find_faces(forest), 2 * forest.domain.dim
    slot_names = np.arange(forest.count * sides, dtype=float)[:, None] + [forest.offset * sides, 0.5]
    ghosts = np.full((faces.ghost_count, 2), np.nan)
    exchange = faces.halo.connect(slot_names[faces.halo.send_slots], ghosts)
    for _ in range(2):
        ghosts[:] = np.nan
        exchange.start()
        exchange.wait()
    exchange.close()
    assert (np.diff(ghosts[:, 0]) > 0).all()
    assert set(faces.slots.ravel()) | set(faces.boundary_slots) == set(range(len(slot_names) + len(ghosts)))
    assert not set(faces.slots.ravel()) & set(faces.boundary_slots)
    number, direction = np.divmod(np.concatenate([slot_names, ghosts])[faces.slots, 0].astype(int), sides)
    assert (direction == 2 * faces.axis[:, None] + [1, 0]).all()

    listed = [(axis, cells[below], cells[above]) for axis, (below, above) in zip(faces.axis, number, strict=True)]
    mine = set(local_cells(forest))
    assert sorted(listed) == sorted(face for face in reference.faces(domain, cells) if mine & set(face[1:]))

    level = np.array([cell[0] for cell in cells])[number]
    assert (np.abs(np.diff(level)) <= 1).all()
    assert (faces.coarse_side == np.where(level[:, 0] == level[:, 1], -1, level.argmin(axis=1))).all()
    boxes = np.array([reference.box(domain, cell) for cell in cells])
    rows, finer = np.arange(len(number)), level.argmax(axis=1)
    fine, coarse = boxes[number[rows, finer]], boxes[number[rows, 1 - finer]]
    normal = np.arange(domain.dim) == faces.axis[:, None]
    np.testing.assert_allclose(faces.size, fine[:, 1], rtol=1e-14)
    np.testing.assert_allclose(faces.lower, fine[:, 0] + normal * (1 - finer[:, None]) * fine[:, 1], atol=1e-11)
    place = np.rint((fine[:, 0] - coarse[:, 0]) / fine[:, 1]).astype(int)[~normal].reshape(-1, domain.dim - 1)
    assert (faces.subface == np.ravel_multi_index(place.T, (domain.factor,) * (domain.dim - 1))).all()
    return [(*number[f].tolist(), int(faces.axis[f]), *faces.lower[f].tolist(), *faces.size[f].tolist()) for f in rows]


def check_location(forest, cells, random):
    domain = forest.domain
    period = np.subtract(domain.upper, domain.lower)
    boxes = np.array([reference.box(domain, cells[i]) for i in random.integers(len(cells), size=60)])
    points = boxes[:, 0] + boxes[:, 1] * random.choice([0, 1, 0.3], size=(60, domain.dim))
    points += period * domain.periodic * random.integers(-2, 3, size=points.shape)
    strays = [np.full(domain.dim, np.nan), np.full(domain.dim, np.inf), domain.upper + 1e-6 * period]
    points = np.vstack([points, domain.lower, domain.upper, *strays])
    inside = np.arange(62).tolist() + [64] * all(domain.periodic)
    assert np.flatnonzero(domain.contains(points)).tolist() == inside

    found, cell, position = locate(forest, points)
    assert ((position >= 0) & (position <= 1)).all()
    error = (forest.lower[cell] + position * forest.size[cell] - points[found]) / period
    np.testing.assert_allclose(error - np.rint(error) * domain.periodic, 0, atol=1e-13)
    hosts = sorted(joined(forest.comm, zip(found.tolist(), (cell + forest.offset).tolist(), strict=True)))
    assert [point for point, _ in hosts] == inside
    return hosts


def check_regrids(domain, comm, seed):
    """Returns a digest of every mesh, face, datum and located point on the way."""
    random, digest = np.random.default_rng(seed), hashlib.sha256()
    forest = Forest.uniform(domain, comm)
    cells = joined(comm, local_cells(forest))
    data = np.column_stack([np.ones(forest.count), forest.lower + forest.size / 2, forest.size])
    for chances in CHANCES:
        marks = dict(zip(cells, random.choice([-1, 0, 1], len(cells), p=chances), strict=True))
        mine = local_cells(forest)
        local_marks = np.array([marks[cell] for cell in mine], dtype=int)
        wider = reference.widened(domain, marks)
        assert widen(forest, local_marks).tolist() == [wider[cell] for cell in mine]

        before = forest
        forest, data, changed = adapt(forest, local_marks, data, *transfers(domain))
        cells = joined(comm, local_cells(forest))
        assert sorted(cells) == sorted(reference.adapted(domain, marks))
        assert changed == (set(cells) != set(marks)) == (forest is not before)
        assert forest.global_count == len(cells) and abs(forest.count - len(cells) / comm.size) < 1
        assert forest.cells_per_level() == [sum(c[0] == level for c in cells) for level in range(domain.levels + 1)]
        np.testing.assert_allclose(data[:, 1:], np.hstack([forest.lower + forest.size / 2, forest.size]), atol=1e-10)
        masses = joined(comm, data[:, 0].tolist())
        assert sum(masses) == pytest.approx(np.prod(domain.cells), rel=1e-13)
        faces = sorted(set(joined(comm, check_faces(forest, cells))))
        digest.update(repr((cells, masses, faces, check_location(forest, cells, random))).encode())
    return digest.hexdigest()


def check_ripple(comm):
    """Build a staircase of levels into a corner; one more split beside it must run down every step."""
    domain = Domain((0, 0), (2, 2), (2, 2), (False, False), 2, 6)
    forest = Forest.uniform(domain, comm)
    for point in [(2, 2)] * 5 + [(2 - 1.5 / 2**5, 2)]:
        marks = np.zeros(forest.count, dtype=int)
        marks[locate(forest, [point])[1]] = 1
        expected = reference.adapted(domain, dict(joined(comm, zip(local_cells(forest), marks, strict=True))))
        forest, _, _ = adapt(forest, marks, np.ones((forest.count, 5)), *transfers(domain))
        assert set(joined(comm, local_cells(forest))) == expected


def check_uneven_pieces(comm):
    """All cells on the odd ranks, or on the only one; data of no width."""
    domain = DOMAINS[2]
    whole = Forest.uniform(domain, MPI.COMM_SELF)
    rows = np.flatnonzero(np.arange(33) * (comm.size // 2) // 33 * 2 + (comm.size > 1) == comm.rank)
    forest = Forest.from_cells(domain, comm, whole.level[rows], whole.index[rows])
    check_faces(forest, local_cells(whole))
    check_location(forest, local_cells(whole), np.random.default_rng(0))
    for mark, count in ((1, 132), (-1, 33)):
        marks, nothing = np.full(forest.count, mark), np.empty((forest.count, 0))
        forest, data, _ = adapt(forest, marks, nothing, lambda p: np.empty((len(p), 4, 0)), lambda c: c[:, 0])
        assert forest.global_count == count and data.shape == (forest.count, 0)
    with pytest.raises(ValueError, match="outside the domain"):
        Forest.from_cells(domain, comm, forest.level, forest.index + 50 * (comm.rank == 0))


def check_marks(comm):
    """Half of the values lie exactly on each threshold, and rank 1 has none."""
    values = np.tile([0.1, 0.7], 50) + 1e3
    holders = np.array([rank for rank in range(comm.size) if rank != 1])
    mine = values[holders[np.arange(100) ** 2 * len(holders) // 100**2] == comm.rank]
    assert mean_and_deviation(mine, np.ones_like(mine), comm) == pytest.approx((1000.4, 0.3), rel=1e-12)
    assert not mark_outliers(mine, np.ones_like(mine), 1.0, -1.0, comm).any()
    assert (mark_outliers(mine, np.ones_like(mine), 0.99, -0.99, comm) == np.sign(mine - 1000.4)).all()


if __name__ == "__main__":
    check_uneven_pieces(MPI.COMM_WORLD)
    check_ripple(MPI.COMM_WORLD)
    check_marks(MPI.COMM_WORLD)
    digests = [check_regrids(domain, MPI.COMM_WORLD, int(sys.argv[1])) for domain in DOMAINS]
    if MPI.COMM_WORLD.rank == 0:
        print(*digests)
