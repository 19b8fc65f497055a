"""The ascents in a sounding file as they were reported: IGRA2, the Wyoming text list, or any table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, partial
from pathlib import Path

import numpy as np

from framework.readers.dates import parse_instant
from framework.readers.table import Table
from framework.readers.text import read_text
from framework.readers.units import convert
from framework.spelling import listed, quoted
from solvers.arrays import Array, Indices
from solvers.errors import InputError

# Quantity: its SI unit, and the spellings of its column.
COLUMNS: dict[str, tuple[str, tuple[str, ...]]] = {
    "pressure": ("Pa", ("pressure", "pres", "press", "air_pressure", "p")),
    "height": ("m", ("geopotential_height", "height", "hght", "gph", "gh", "z")),
    "geometric_height": ("m", ("geometric_height",)),
    "geopotential": ("m2/s2", ("geopotential",)),
    "temperature": ("K", ("temperature", "temp", "air_temperature", "tair", "T")),
    "specific_humidity": ("kg/kg", ("specific_humidity", "spfh", "q")),
    "mixing_ratio": ("kg/kg", ("mixing_ratio", "mixr", "humidity_mixing_ratio")),
    "dew_point": ("K", ("dew_point", "dew_point_temperature", "dwpt", "td")),
    "relative_humidity": ("%", ("relative_humidity", "relh", "rh")),
    "u": ("m/s", ("u", "u_wind", "eastward_wind")),
    "v": ("m/s", ("v", "v_wind", "northward_wind")),
    "wind_speed": ("m/s", ("wind_speed", "wspd", "speed", "sped", "sknt")),
    "wind_direction": ("deg", ("wind_direction", "wdir", "direction", "drct")),
    "latitude": ("deg", ("lat",)),
    "longitude": ("deg", ("lon",)),
}

Levels = tuple[dict[str, Array], Indices]  # quantities of COLUMNS (levels,), and the line of each level


@dataclass(frozen=True)
class Ascent:
    """One ascent of a file. Its levels are parsed on request, since an archive holds thousands."""

    names: tuple[str, ...]
    time: datetime | None
    levels: Callable[[], Levels]


def read_ascents(path: Path) -> list[Ascent]:
    text = read_text(path)
    if _IGRA_HEADER.match(text.lstrip()):
        return _igra(text, path)
    if _WYOMING_HEADER.search(text[:20_000]):
        return _wyoming(text, path)
    return _tabular(Table(text, path))


def _fixed_width(lines: list[str], numbers: Indices, start: int, stop: int, path: Path) -> Array:
    values = np.empty(len(lines))
    for row, line in enumerate(lines):
        try:
            values[row] = float(line[start:stop].strip() or "nan")
        except ValueError:
            raise InputError(f"{path}, line {numbers[row]}: {quoted(line[start:stop])} is not a number") from None
    return values


_IGRA_HEADER = re.compile(r"#(\w{11}) (\d{4}) (\d\d) (\d\d) (\d\d) (\d{4}) ([ \d]{3}\d)")


def _igra(text: str, path: Path) -> list[Ascent]:
    lines = text.split("\n")
    starts = [index for index, line in enumerate(lines) if line.startswith("#")]
    ascents = []
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True):
        header = _IGRA_HEADER.match(lines[start])
        try:
            if header is None:
                raise ValueError(lines[start])
            hour = next((int(hour) for hour in (header[5], header[6][:2]) if hour != "99"), 0)  # nominal, or release
            time = datetime(int(header[2]), int(header[3]), int(header[4])) + timedelta(hours=hour)
        except ValueError:
            raise InputError(f"{path}, line {start + 1}: not the header of an IGRA2 ascent") from None
        names = (header[1], header[1][-5:]) if header[1][2] == "M" else (header[1],)  # M: a WMO number follows
        ascents.append(Ascent(names, time, partial(_igra_levels, lines, start, stop, int(header[7]), path)))
    return ascents


def _igra_levels(lines: list[str], start: int, stop: int, count: int, path: Path) -> Levels:
    numbers = np.array([index + 1 for index in range(start + 1, stop) if lines[index].strip()], dtype=np.int64)
    rows = [lines[number - 1] for number in numbers]
    if len(rows) != count or any(len(row) < 51 for row in rows):
        whole = sum(len(row) >= 51 for row in rows)
        raise InputError(f"{path}, line {start + 1}: the ascent announces {count} levels but has {whole} whole ones")

    def field(first: int, last: int) -> Array:
        values = _fixed_width(rows, numbers, first - 1, last, path)
        return np.where(np.isin(values, (-9999, -8888)), np.nan, values)  # missing, and removed by quality control

    def position(first: int, last: int) -> Array:
        return np.repeat(_fixed_width([lines[start]], np.array([start + 1]), first - 1, last, path) / 1e4, count)

    temperature = convert(field(23, 27) / 10, "°C", "K")
    return {
        "pressure": field(10, 15),
        "height": field(17, 21),
        "temperature": temperature,
        "relative_humidity": field(29, 33) / 10,
        "dew_point": temperature - field(35, 39) / 10,
        "wind_direction": field(41, 45),
        "wind_speed": field(47, 51) / 10,
        "latitude": position(56, 62),
        "longitude": position(64, 71),
    }, numbers


_WYOMING_HEADER = re.compile(r"^ *PRES +HGHT +TEMP +DWPT .*\n\s*hPa +m +C .*$", re.MULTILINE)
_WYOMING_TITLE = re.compile(r"(\d{5}) +(?:([A-Z0-9]{3,4}) )?.*Observations at (\d\dZ \d\d \w{3} \d{4})")
_WYOMING_NEW_TITLE = re.compile(r"Observations for Station (\w+)() at (\d\d UTC \d\d \w{3} \d{4})")


def _wyoming(text: str, path: Path) -> list[Ascent]:
    headers = list(_WYOMING_HEADER.finditer(text))
    ends = [*(header.start() for header in headers[1:]), len(text)]
    ascents = []
    above, line = 0, 1
    for header, end in zip(headers, ends, strict=True):
        before = text[above : header.start()]
        above, line = header.start(), line + before.count("\n")
        title = _WYOMING_TITLE.search(before) or _WYOMING_NEW_TITLE.search(before)
        names = tuple(filter(None, title.group(1, 2))) if title else ()
        levels = partial(_wyoming_levels, text[header.start() : end], line, before, path)
        ascents.append(Ascent(names, parse_instant(title[3]) if title else None, levels))
    return ascents


def _wyoming_levels(block: str, first_line: int, before: str, path: Path) -> Levels:
    lines = block.split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip("- ")]
    end = next((index for index in filled[2:] if not re.match(r" *\d+\.\d", lines[index])), len(lines))
    numbers = np.array([index for index in filled[2:] if index < end], dtype=np.int64)
    rows = [lines[index] for index in numbers]
    levels = {}
    start = 0
    for word, unit in zip(re.finditer(r"\S+", lines[0]), lines[filled[1]].split(), strict=False):
        for name, (wanted, spellings) in COLUMNS.items():
            if word[0].lower() in spellings:  # values end in the column in which their name ends
                levels[name] = convert(_fixed_width(rows, numbers + first_line, start, word.end(), path), unit, wanted)
        start = word.end()
    for name in ("latitude", "longitude"):
        below = re.search(rf"Station {name}: *(-?\d+\.?\d*)", block)
        if found := below or re.search(rf"{name.title()}: *(-?\d+\.?\d*)", before):
            levels[name] = np.full(len(rows), float(found[1]))
    return levels, numbers + first_line


def _tabular(table: Table) -> list[Ascent]:
    labels = [table.texts(name) for name in ("station", ("name", "station_name"), "profile") if table.has(name)]
    times: list[datetime | None] = [None] * len(table)
    if table.has("time") and table.unit("time") in (None, "UTC", "utc") and not _is_elapsed(table):
        times = table.times("time").tolist()
    groups: dict[tuple[str, ...], list[list[int]]] = {}
    for row, time in enumerate(times):
        runs = groups.setdefault(tuple(label[row] for label in labels), [])
        if not runs or _is_another_launch(times[runs[-1][-1]], time):
            runs.append(next((run for run in runs if times[run[0]] == time), []))
            if runs[-1]:  # rows of several ascents are interleaved: move the one that goes on to the end
                runs.remove(runs[-1])
        runs[-1].append(row)

    @cache
    def columns() -> dict[str, Array]:
        return {name: _column(table, names, unit) for name, (unit, names) in COLUMNS.items() if table.has(names)}

    def levels(rows: list[int]) -> Levels:
        for name in ("pressure", "temperature"):
            if name not in columns():
                raise InputError(f"{table.path}: no column '{name}' among {listed(map(quoted, table.columns))}")
        return {name: values[rows] for name, values in columns().items()}, table.lines[rows]

    return [
        Ascent(
            tuple(filter(None, names)),
            min(filter(None, (times[row] for row in rows)), default=None),
            partial(levels, rows),
        )
        for names, runs in groups.items()
        for rows in runs
    ]


def _is_elapsed(table: Table) -> bool:
    """Whether the time column counts seconds since launch or gives clock times, not dates."""
    first = next(filter(None, table.texts("time")), "")
    return bool(re.fullmatch(r"-?\d{1,4}([.,]\d*)?" + ("" if table.has("date") else r"|[\d:]{4,8}"), first))


def _is_another_launch(previous: datetime | None, time: datetime | None) -> bool:
    """Some files date every level, minutes apart; launches are further apart than that."""
    return previous is not None and time is not None and abs(time - previous) >= timedelta(minutes=45)


def _column(table: Table, names: tuple[str, ...], unit: str) -> Array:
    if "sknt" in names and not table.has(names[:-1]) and table.unit(names) is None:
        return convert(table.numbers(names), "knots", unit)
    return table.numbers(names, unit)
