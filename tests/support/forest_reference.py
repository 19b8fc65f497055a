"""A brute-force mesh to check the forest against: cells are painted on the finest grid, with no keys and no MPI.

A cell is a tuple (level, *index).
"""

import itertools

import numpy as np


def children(domain, cell):
    offsets = itertools.product(range(domain.factor), repeat=domain.dim)
    return [
        (cell[0] + 1, *(domain.factor * i + o for i, o in zip(cell[1:], offset, strict=True))) for offset in offsets
    ]


def parent(domain, cell):
    return (cell[0] - 1, *(i // domain.factor for i in cell[1:]))


def box(domain, cell):
    """Lower corner and size."""
    size = np.subtract(domain.upper, domain.lower) / domain.cells / domain.factor ** cell[0]
    return domain.lower + size * cell[1:], size


def paint(domain, cells):
    """The number of the cell at each place of the finest grid. Fails unless the cells tile the domain."""
    canvas = np.full(np.multiply(domain.cells, domain.factor**domain.levels), -1)
    for number, (level, *index) in enumerate(cells):
        width = domain.factor ** (domain.levels - level)
        patch = canvas[tuple(slice(i * width, (i + 1) * width) for i in index)]
        assert patch.size == width**domain.dim and (patch == -1).all()
        patch[...] = number
    assert (canvas >= 0).all()
    return canvas


def faces(domain, cells):
    """The set of (axis, cell below, cell above)."""
    canvas, found = paint(domain, cells), set()
    for axis in range(domain.dim):
        below = np.moveaxis(canvas, axis, 0)
        above = np.roll(below, -1, axis=0)
        is_face = below != above
        is_face[-1] = domain.periodic[axis]
        found |= {(axis, cells[b], cells[a]) for b, a in zip(below[is_face], above[is_face], strict=True)}
    return found


def neighbours(domain, cells):
    """Ordered pairs of cells that share a face."""
    return {pair for _, below, above in faces(domain, cells) for pair in ((below, above), (above, below))}


def adapted(domain, marks):
    """The set of cells that follows from a mapping of cell to mark: split, repair the balance, then merge."""
    cells = set(marks)
    to_split = {cell for cell in cells if marks[cell] == 1 and cell[0] < domain.levels}
    while True:
        cells = cells - to_split | {child for cell in to_split for child in children(domain, cell)}
        pairs = neighbours(domain, list(cells))
        to_split = {cell for cell, other in pairs if other[0] > cell[0] + 1}
        if not to_split:
            break
    willing = {cell for cell in cells if cell[0] > 0 and marks.get(cell) == -1}
    willing -= {cell for cell, other in pairs if other[0] > cell[0]}
    for elder in {parent(domain, cell) for cell in willing}:
        if willing.issuperset(children(domain, elder)):
            cells = cells - set(children(domain, elder)) | {elder}
    return cells


def widened(domain, marks):
    wider = dict(marks)
    for cell, other in neighbours(domain, list(marks)):
        if marks[other] == 1:
            wider[cell] = max(wider[cell], 1 if cell[0] <= other[0] else 0)
    return wider
