"""What a column's header says: a name, in any of its common spellings, and perhaps a unit."""

import re
import unicodedata
from dataclasses import dataclass

from framework.readers.units import is_unit

# Asking for the first spelling of a row accepts the others too.
COMMON_SPELLINGS = {
    row[0]: row
    for row in (
        ("time", "datetime", "timestamp", "valid_time", "obs_time", "time_utc", "datetime_utc", "valid", "date", "t"),
        ("lat", "latitude", "station_latitude"),
        ("lon", "longitude", "long", "lng", "station_longitude"),
        ("x", "easting", "x_coordinate", "x_coord"),
        ("y", "northing", "y_coordinate", "y_coord"),
        ("z", "height", "altitude", "alt", "z_coordinate", "z_coord"),
        ("station", "station_id", "stid", "stn", "wmo_id", "wmo", "site"),
    )
}


def name_key(name: str) -> str:
    """A name without its letter case, blanks and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class Header:
    text: str
    name: str  # the text without its unit
    unit: str | None

    @classmethod
    def parse(cls, text: str, unit_below: str = "") -> "Header":
        name, unit = _split(" ".join(text.split())[:200])
        return cls(text, name, unit_below if unit_below not in ("", "-") else unit)

    def likeness(self, spelling: str) -> int:
        """0 if this is another column; otherwise higher the more exactly it is the one asked for."""
        if spelling == "t" and self.name == "T":  # temperature, not time
            return 0
        key = name_key(spelling)
        tests = [key == name_key(self.name), key == name_key(self.text), spelling in (self.name, self.text)]
        return max((rank for rank, passed in enumerate(tests, 1) if passed), default=0) if key else 0


def _split(text: str) -> tuple[str, str | None]:
    if bracketed := re.fullmatch(r"(.+?)[ _]*[(\[](?:in )?([^()\[\]]*)[)\]]", text):
        return bracketed[1], bracketed[2].strip() if bracketed[2].strip() not in ("", "-") else None
    for gap in re.finditer(r" in |[_ /,]+|(?=[°%])", text):
        # `u_m_s` and `ozone_kg_m2` have an underscore for the slash; the longest unit wins.
        rest = text[gap.end() :]
        for unit in (rest.replace("_per_", "/").replace("_", "/"), rest):
            if gap.start() and unit != "1" and is_unit(unit):
                return text[: gap.start()], unit
    return text, None
