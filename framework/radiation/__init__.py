"""`kind: radiation`: sunlight and thermal radiation in layered columns."""

OUTPUTS = (
    "radiation.nc",
    ".radiation.nc.partial",
    *(f"pictures/{name}.png" for name in ("fluxes", "radiance", "phase_function")),
)
