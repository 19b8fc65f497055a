"""Physical constants that more than one part uses, in SI units."""

STANDARD_GRAVITY = 9.80665  # m/s2, which defines the geopotential metre
DRY_GAS_CONSTANT = 287.058  # J/(kg K)
MOLAR_MASS_RATIO = 0.622  # water over dry air
VAPOUR_GAS_CONSTANT = DRY_GAS_CONSTANT / MOLAR_MASS_RATIO
FREEZING_POINT = 273.15  # K
