"""This rank's share of the observed profiles, each with its background and the sounding that verifies it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from amr.forest import equal_pieces
from framework.context import RunContext
from framework.occultation.schema import Observations, files_of
from framework.occultation.setup import Case, Setup
from framework.occultation.soundings import Soundings, column_of
from framework.readers.netcdf import is_netcdf
from framework.readers.occultations import Profile, read_profile_table, read_ucar_profile
from framework.readers.sounding import read_sounding
from solvers.errors import InputError
from solvers.occultation.column import Column, standard_atmosphere
from solvers.parallel import together

Entry = tuple[str, Profile | Path]  # a name, and the profile or the netCDF file that is read when its turn comes


def share_of(total: int, rank: int, size: int) -> range:
    return range(*equal_pieces(total, size)[rank : rank + 2])


def read_soundings(pattern: Path, context: RunContext) -> Soundings:
    soundings = Soundings(pattern)
    if soundings.problems:
        context.log.warning("%d ascents are left out. The first: %s", len(soundings.problems), soundings.problems[0])
    return soundings


class ObservedCases:
    """Making it is collective. `numbers` are those of this rank's profiles among the `total`."""

    def __init__(self, keys: Observations, setup: Setup, context: RunContext) -> None:
        comm, self._setup, verification = context.comm, setup, setup.scenario.verification
        with together(comm):
            self._background = _background(setup, context)
            self._soundings = (
                verification and verification.soundings and read_soundings(verification.soundings, context)
            )
            entries = _entries(keys.file) * keys.copies if comm.rank == 0 else []
        self.total: int = comm.bcast(len(entries))
        self.numbers = share_of(self.total, comm.rank, comm.size)
        shares = pairwise(equal_pieces(self.total, comm.size))
        self._entries: list[Entry] = comm.scatter([entries[start:stop] for start, stop in shares])

    def case(self, number: int) -> Case:
        name, source = self._entries[number - self.numbers.start]
        try:
            profile = replace(read_ucar_profile(source) if isinstance(source, Path) else source, name=name)
        except InputError as error:
            if self.total == 1:
                raise
            profile = Profile(name, fault=str(error))
        if not abs(profile.latitude) <= 90:
            return Case(profile, None)
        column = self._background(profile)
        sounding = self._soundings.match(profile, self._setup.scenario.collocation) if self._soundings else None
        return Case(profile, column and self._setup.guess(column, profile.latitude), sounding)


def _entries(pattern: Path) -> list[Entry]:
    files = files_of(pattern)
    found: list[tuple[Path, str, Profile | Path]] = []
    for path in files:
        try:
            if is_netcdf(path):
                found.append((path, path.name, path))
            else:
                found += [(path, profile.name, profile) for profile in read_profile_table(path)]
        except InputError as error:
            if len(files) == 1:
                raise
            found.append((path, path.name, Profile(path.name, fault=str(error))))
    if not found:
        raise InputError(f"{pattern}: holds no profiles")
    uses = Counter(name for _, name, _ in found)
    return [(name if uses[name] == 1 else f"{path}:{name}", source) for path, name, source in found]


def _background(setup: Setup, context: RunContext) -> Callable[[Profile], Column | None]:
    keys, within = setup.scenario.background, setup.scenario.collocation
    if keys is None:
        column = standard_atmosphere()
        return lambda _: column
    first, *others = files_of(keys.file)
    gridded, chosen = is_netcdf(first), keys.station is not None or keys.time is not None
    if others and (gridded or chosen):
        raise InputError(f"background.file matches {len(others) + 1} files; a grid or a chosen ascent must be in one")
    if gridded:
        from framework.occultation.grids import GridBackground

        grid = GridBackground(first, setup.levels, within.time)
        if not grid.has_humidity:
            context.log.warning("%s has no specific humidity; a standard profile takes its place", first)
        return grid.column
    if chosen:
        column = column_of(read_sounding(first, keys.time, keys.station))
        return lambda _: column
    soundings = read_soundings(keys.file, context)
    if len(soundings.all) + len(soundings.problems) == 1:
        return lambda _: column_of(soundings.all[0])
    return lambda profile: soundings.match(profile, within)
