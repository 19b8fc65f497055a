"""The one reader of CSV files and their relatives. docs/input-files.md lists what it accepts."""

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import numpy.typing as npt

from framework.readers.dates import day_comes_first, parse_instant
from framework.readers.headers import COMMON_SPELLINGS, Header
from framework.readers.layout import split_table
from framework.readers.numerals import HUGE, MISSING, BadCell, decimal_marks, parse_column
from framework.readers.text import UNREADABLE, UNREADABLE_ADVICE, read_text
from framework.readers.units import convert
from framework.spelling import did_you_mean, listed, quoted
from solvers.arrays import Array, Indices
from solvers.errors import InputError

Names = str | Sequence[str]

FILL_VALUES = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M|Z|UTC)?", re.IGNORECASE)


def read_table(path: Path | str) -> "Table":
    return Table(read_text(Path(path)), Path(path))


class Table:
    """Columns, found by name. `names` is one name or several spellings, the preferred one first.

    Letter case, punctuation and a unit in the header do not matter. `lines` (rows,) is each row's line in the file.
    """

    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        self._layout = split_table(text, path)
        self._headers = list(map(Header.parse, self._layout.header, self._layout.units))
        self.lines: Indices = self._layout.lines

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list[str]:
        """The headers as they are written."""
        return [header.text for header in self._headers if header.text]

    def has(self, names: Names) -> bool:
        return bool(self._matches(names))

    def unit(self, names: Names) -> str | None:
        """The unit that the file declares for a column."""
        return self._headers[self._index(names)].unit

    def where(self, row: int) -> str:
        """`FILE, line N`, to start a message about a row."""
        return f"{self.path}, line {self.lines[row]}"

    def numbers(self, names: Names, unit: str | None = None, *, difference: bool = False) -> Array:
        """A column (rows,) with NaN for blanks and fill values.

        A declared unit is converted to `unit`; a column that declares none is taken to be in it. For errors and
        increments set `difference`, so that 1 °C becomes 1 K.
        """
        index = self._index(names)
        header = self._headers[index]
        try:
            values = parse_column(self._layout.columns[index], header.unit or unit, lambda: self._decimal_marks)
        except BadCell as bad:
            raise InputError(f"{self.where(bad.row)}, column {quoted(header.text)}: {bad}") from None
        values[np.abs(values) >= HUGE] = np.nan
        if not any(map(header.likeness, COMMON_SPELLINGS["x"] + COMMON_SPELLINGS["y"])):  # x = -999 m is a place
            values[np.isin(values, FILL_VALUES)] = np.nan
        if unit is None or header.unit is None:
            return values
        try:
            return convert(values, header.unit, unit, difference=difference)
        except InputError as error:
            raise InputError(f"{self._where_header}, column {quoted(header.text)}: {error}") from None

    def texts(self, names: Names) -> npt.NDArray[np.object_]:
        """A column (rows,) of str, without the blanks around each."""
        index = self._index(names)
        cells = self._layout.columns[index]
        if UNREADABLE in "".join(cells):
            row = next(row for row, cell in enumerate(cells) if UNREADABLE in cell)
            raise InputError(f"{self.where(row)}, column {quoted(self._headers[index].text)}: {UNREADABLE_ADVICE}")
        return np.array(list(map(str.strip, cells)), dtype=object)

    def times(self, names: Names) -> npt.NDArray[np.datetime64]:
        """A column (rows,) of dates in UTC, NaT where blank. Times of day are joined to a column `date`."""
        cells = self.texts(names).tolist()
        if self.has("date") and _CLOCK.fullmatch(next(filter(None, cells), "")):
            cells = [
                f"{day} {clock}" if day and clock else "" for day, clock in zip(self.texts("date"), cells, strict=True)
            ]
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        orders = {day_comes_first(cell) for cell in codes} - {None}
        day_first = orders.pop() if len(orders) == 1 else None
        instants = []
        for cell in codes:
            try:
                instants.append(None if cell.lower() in MISSING else parse_instant(cell, day_first))
            except InputError as error:
                column = quoted(self._headers[self._index(names)].text)
                raise InputError(f"{self.where(cells.index(cell))}, column {column}: {error}") from None
        return np.array(instants, dtype="datetime64[us]")[np.fromiter(map(codes.get, cells), np.int64, len(cells))]

    @property
    def _where_header(self) -> str:
        return f"{self.path}, line {self._layout.header_line}"

    @cached_property
    def _decimal_marks(self) -> set[str]:
        stride = len(self) // 500 + 1
        marks = decimal_marks(cell for column in self._layout.columns for cell in column[::stride])
        commas = any("," in cell for column in self._layout.columns for cell in column[::stride])
        return marks or ({","} if self._layout.separator == ";" and commas else set())

    def _matches(self, names: Names) -> list[int]:
        asked = [names] if isinstance(names, str) else list(names)
        for spelling in asked + [other for name in asked for other in COMMON_SPELLINGS.get(name, ())]:
            likeness = [header.likeness(spelling) for header in self._headers]
            if best := max(likeness):
                return [index for index, value in enumerate(likeness) if value == best]
        return []

    def _index(self, names: Names) -> int:
        matches = self._matches(names)
        name = names if isinstance(names, str) else names[0]
        if not matches:
            among, advice = listed(map(quoted, self.columns)), did_you_mean(name, self.columns)
            raise InputError(f"{self._where_header}: no column {quoted(name)} among {among}. {advice}".rstrip())
        if any(self._layout.columns[index] != self._layout.columns[matches[0]] for index in matches[1:]):
            twins = " and ".join(quoted(self._headers[index].text) for index in matches)
            raise InputError(f"{self._where_header}: the columns {twins} could each be {quoted(name)}; rename one")
        return matches[0]
