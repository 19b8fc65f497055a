"""The Morton curve through a grid of roots and the trees below them.

A *corner* is a position counted in cells of the finest level. Its *key* interleaves the digits of its coordinates:
binary ones for the root, then one of base `factor` per level. A cell has the key of its lower corner and covers
`span[level]` keys from there. Root grids that are no power of two leave keys unused, which harms nothing.
"""

import math

import numpy as np

from amr.arrays import Integers

KEY_LIMIT = 2**62
TABLE_LENGTH = 8192


class Curve:
    """Keys of cells. `width` and `span` (levels + 1,) are a cell's edge and volume in finest cells, by level."""

    def __init__(self, cells: tuple[int, ...], factor: int, levels: int) -> None:
        self.cells = cells
        self.dim = len(cells)
        self.width: Integers = factor ** np.arange(levels, -1, -1, dtype=np.int64)
        self.span: Integers = self.width**self.dim
        self.extent: Integers = np.array(cells) * self.width[0]
        self.child_offsets: Integers = np.indices((factor,) * self.dim).reshape(self.dim, -1).T

        # Least significant first. Short axes run out of bits early, so a long strip is cut into square blocks.
        bits = _root_bits(cells)
        fastest_first = range(self.dim - 1, -1, -1)
        self._root_digits = [(axis, bit) for bit in range(max(bits)) for axis in fastest_first if bit < bits[axis]]
        digits = [(axis, factor) for _ in range(levels) for axis in fastest_first]
        digits += [(axis, 2) for axis, _ in self._root_digits]
        self._tables = _spreading_tables(digits, self.dim)

    @staticmethod
    def most_levels(cells: tuple[int, ...], factor: int) -> int:
        """The deepest level whose keys fit; -1 if not even those of the roots do."""
        levels, keys = -1, 2 ** sum(_root_bits(cells))
        while keys <= KEY_LIMIT:
            levels, keys = levels + 1, keys * factor ** len(cells)
        return levels

    def key_part(self, axis: int, coordinate: Integers) -> Integers:
        """What one coordinate of a corner adds to its key."""
        *low_tables, top_table = self._tables[axis]
        part = np.zeros_like(coordinate)
        for table in low_tables:
            coordinate, digits = np.divmod(coordinate, len(table))
            part += table[digits]
        return part + top_table[coordinate]

    def key(self, corner: Integers) -> Integers:
        """Keys (...) of corners (..., dim) inside the domain."""
        return np.asarray(sum(self.key_part(axis, corner[..., axis]) for axis in range(self.dim)))

    def roots(self, start: int, stop: int) -> Integers:
        """Indices (stop - start, dim) of that stretch of the roots in curve order, without listing the others."""
        remaining = np.arange(start, stop, dtype=np.int64)
        index = np.zeros((self.dim, len(remaining)), dtype=np.int64)
        block = [1 << bits for bits in _root_bits(self.cells)]
        for axis, bit in reversed(self._root_digits):
            block[axis] = 1 << bit
            in_lower_half = math.prod(np.minimum(block[a], self.cells[a] - index[a]) for a in range(self.dim))
            in_upper = remaining >= in_lower_half
            remaining -= in_upper * in_lower_half
            index[axis] += in_upper * block[axis]
        return np.ascontiguousarray(index.T)


def _root_bits(cells: tuple[int, ...]) -> list[int]:
    return [(count - 1).bit_length() for count in cells]


def _spreading_tables(digits: list[tuple[int, int]], dim: int) -> list[list[Integers]]:
    """For each axis, tables from successive groups of a coordinate's digits to their worth in the key."""
    tables = [[np.zeros(1, dtype=np.int64)] for _ in range(dim)]
    worth = 1
    for axis, base in digits:
        if len(tables[axis][-1]) * base > TABLE_LENGTH:
            tables[axis].append(np.zeros(1, dtype=np.int64))
        tables[axis][-1] = np.add.outer(worth * np.arange(base), tables[axis][-1]).ravel()
        worth *= base
    return tables
