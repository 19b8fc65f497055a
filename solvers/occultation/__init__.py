"""Temperature, humidity and pressure from the refractivity of GPS radio occultations."""

from solvers.occultation.dry import dry_temperature
from solvers.occultation.gas import Gas, compressibility
from solvers.occultation.heights import geometric_height, geopotential_height
from solvers.occultation.levels import HeightLevels, HybridLevels
from solvers.occultation.operator import RefractivityOperator

__all__ = [
    "Gas",
    "HeightLevels",
    "HybridLevels",
    "RefractivityOperator",
    "compressibility",
    "dry_temperature",
    "geometric_height",
    "geopotential_height",
]
