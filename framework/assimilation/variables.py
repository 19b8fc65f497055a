"""The names of what is observed and of what is analysed."""

from typing import Literal, get_args

ObservationType = Literal["stations", "soundings", "occultations", "radiances"]
TYPES: tuple[ObservationType, ...] = get_args(ObservationType)
STATIONS, SOUNDINGS, OCCULTATIONS, RADIANCES = TYPES
REFRACTIVITY = "refractivity"

_ANALYSED_AS = {"theta_perturbation": "theta", "vapour": "total_water", "cloud_water": "total_water"}


def axis_names(dim: int) -> str:
    return "xyz" if dim == 3 else "xz"


def analysed_field(variable: str) -> str:
    """The field that an increment of `variable` goes to."""
    return _ANALYSED_AS.get(variable, variable)
