"""The compressible Navier-Stokes equations with gravity, for departures from a hydrostatic background.

The state is density, momentum, total energy (internal, kinetic and potential) and tracer masses, each less its
background. Names that end in `_bar` are the background's, and names that start with `d_` are departures.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr
from sympy.codegen.cfunctions import expm1, log1p

from solvers.equations.backgrounds import Background
from solvers.equations.base import ZERO, EquationSet, State, Z, velocity_names
from solvers.equations.diffusion import Diffusion
from solvers.equations.gas import REFERENCE_PRESSURE, Gas
from solvers.errors import InputError


@dataclass(frozen=True)
class Air:
    """The primitive variables at a point."""

    density: Expr
    velocity: list[Expr]
    pressure: Expr
    d_velocity: list[Expr]
    d_pressure: Expr
    d_temperature: Expr
    tracers: list[Expr]  # as departures
    sound_speed: Expr
    d_mixed_temperature: Expr  # the temperature that mixing evens out: that with any cloud evaporated
    tracer_enthalpies: list[Expr]  # the energy that a kilogram of each takes along when it replaces air


class NavierStokes(EquationSet):
    """Without a `background` the departures are the whole state. `tracers` are passive mixing ratios."""

    fast_fields = ("density", "pressure", "temperature")
    thermal_fields: tuple[str, ...] = ("density", "temperature", "theta", "theta_perturbation")
    energy: int

    def __init__(
        self,
        dim: int,
        gas: Gas,
        gravity: float = 0.0,
        diffusion: Diffusion | None = None,
        background: Background | None = None,
        tracers: Sequence[str] = (),
    ) -> None:
        super().__init__(dim)
        self.gas, self.gravity, self.background, self.tracers = gas, gravity, background, tuple(tracers)
        self.diffusion = diffusion or Diffusion()
        self.velocities = velocity_names(dim)
        self.variables = ("density", *(f"momentum_{name}" for name in self.velocities), "energy", *tracers)
        self.primitives = ("density", *self.velocities, "pressure", *tracers)
        self.momentum, self.energy = tuple(range(1, dim + 1)), dim + 1
        self.density_bar = self.pressure_bar = self.temperature_bar = self.theta_bar = ZERO
        self.wind, self.tracers_bar = [ZERO] * dim, [ZERO] * len(tracers)
        if background is not None:
            self.density_bar = self.profile(background.density)
            self.pressure_bar = self.profile(background.pressure)
            self.temperature_bar = self.profile(background.temperature)
            self.theta_bar = self.profile(background.theta)
            for axis, wind in background.wind.items():
                self.wind[axis] = self.profile(wind)

    def air(self, q: State) -> Air:
        density = self.density_bar + q[0]
        d_velocity = [momentum / density for momentum in self._relative_momentum(q)]
        d_pressure, d_temperature = self._thermodynamics(q)
        pressure, masses = self.pressure_bar + d_pressure, q[self.energy + 1 :]
        return Air(
            density=density,
            velocity=[wind + departure for wind, departure in zip(self.wind, d_velocity, strict=True)],
            pressure=pressure,
            d_velocity=d_velocity,
            d_pressure=d_pressure,
            d_temperature=d_temperature,
            tracers=[(mass - q[0] * bar) / density for mass, bar in zip(masses, self.tracers_bar, strict=True)],
            sound_speed=sympy.sqrt(pressure / density * self.gas.gamma),
            d_mixed_temperature=d_temperature,
            tracer_enthalpies=[ZERO] * len(masses),
        )

    def flux(self, q: State, axis: int) -> State:
        air, bar = self.air(q), self.background_state()
        flux = [
            (mean + departure) * air.d_velocity[axis] + departure * self.wind[axis]
            for mean, departure in zip(bar, q, strict=True)
        ]
        flux[0] = q[1 + axis]
        flux[1 + axis] += air.d_pressure
        enthalpy = bar[self.energy] + q[self.energy] + air.pressure
        flux[self.energy] = enthalpy * air.d_velocity[axis] + (q[self.energy] + air.d_pressure) * self.wind[axis]
        return flux

    def source(self, q: State) -> State:
        source = [ZERO] * len(q)
        source[self.dim] = -self.gravity * q[0]
        return source

    def wave_speed(self, q: State, axis: int) -> Expr:
        return self.flow_speed(q, axis) + self.air(q).sound_speed

    def flow_speed(self, q: State, axis: int) -> Expr:
        return sympy.Abs(self.air(q).velocity[axis], evaluate=False)

    def diffused(self, q: State) -> Sequence[Expr]:
        return self.diffusion.quantities(self, self.air(q))

    def diffusive_flux(self, q: State, gradient: Sequence[Sequence[Expr]], axis: int) -> State:
        return self.diffusion.flux(self, self.air(q), gradient, axis)

    def diffusivity(self, q: State) -> Expr:
        return self.diffusion.largest(self.gas, self.air(q))

    def positive(self, q: State) -> dict[str, Expr]:
        air = self.air(q)
        return {"density": air.density, "pressure": air.pressure}

    def fields(self, q: State) -> dict[str, Expr]:
        air = self.air(q)
        fields = {"density": q[0], **dict(zip(self.velocities, air.d_velocity, strict=True))}
        fields |= {"pressure": air.d_pressure, "temperature": air.d_temperature}
        if self.background is None:
            fields["theta"] = air.d_temperature / self._exner(air.pressure)
        else:
            d_theta = (air.d_temperature - self._compression_warming(air.d_pressure)) / self._exner(air.pressure)
            fields |= {"theta": d_theta, "theta_perturbation": d_theta}
        return fields | dict(zip(self.tracers, air.tracers, strict=True))

    def state(self, fields: Mapping[str, Expr]) -> State:
        """Missing fields keep their background. Density may give way to temperature or theta."""
        d_density, d_internal_energy = self._thermal_state(fields)
        density, tracers = self.density_bar + d_density, zip(self.tracers, self.tracers_bar, strict=True)
        d_velocity = [fields.get(name, ZERO) for name in self.velocities]
        relative_momentum = [density * departure for departure in d_velocity]
        return [
            d_density,
            *(relative + d_density * wind for relative, wind in zip(relative_momentum, self.wind, strict=True)),
            d_internal_energy + self._mechanical_energy(d_density, relative_momentum, d_velocity),
            *(density * fields.get(name, ZERO) + d_density * bar for name, bar in tracers),
        ]

    def state_of_totals(self, fields: Mapping[str, Expr]) -> State:
        thermal = [name for name in self.thermal_fields if name in fields]
        if "pressure" not in fields and {"density", "temperature"} <= set(thermal):
            fields = {**fields, "pressure": self.gas.gas_constant * fields["density"] * fields["temperature"]}
        elif len(thermal) > 1:
            raise InputError(f"{' and '.join(thermal)} fix the same thing: give one of them, with the pressure")
        if self.background is None and not (thermal and "pressure" in fields):
            raise InputError("without a background, give the pressure and one of density, temperature and theta")
        return self.state(self.departures(fields))

    def independent_fields(self, changed: str) -> tuple[str, ...]:
        """Heating keeps the pressure, and compression keeps theta."""
        if changed not in (*self.primitives, *self.thermal_fields) or (
            changed == "theta_perturbation" and self.background is None
        ):
            return ()
        thermal = changed if changed in self.thermal_fields else "theta" if changed == "pressure" else "density"
        return (thermal, *self.primitives[1:])

    def background_fields(self) -> dict[str, Expr]:
        return {
            "density": self.density_bar,
            "pressure": self.pressure_bar,
            "temperature": self.temperature_bar,
            "theta": self.theta_bar,
            **dict(zip(self.velocities, self.wind, strict=True)),
            **dict(zip(self.tracers, self.tracers_bar, strict=True)),
        }

    def background_state(self) -> State:
        density = self.density_bar
        energy = self._internal_energy_bar() + density * self._energy_per_mass()
        return [density, *(density * wind for wind in self.wind), energy, *(density * bar for bar in self.tracers_bar)]

    def open_state(self, q: State, far: State, axis: int, outward: int) -> State:
        """Waves that leave are kept, and waves that enter are those of the far field."""
        air, inside, outside = self.air(q), self.fields(q), self.fields(far)
        normal, speed, sound = self.velocities[axis], outward * air.velocity[axis], air.sound_speed
        impedance = outward * air.density * sound
        push, draught = outside["pressure"] - inside["pressure"], impedance * (outside[normal] - inside[normal])
        inward_sound = sympy.Piecewise((ZERO, speed > sound), ((push - draught) / 2, True))
        outward_sound = sympy.Piecewise((ZERO, speed > -sound), ((push + draught) / 2, True))  # a fast wind bears it in
        ghost = {name: sympy.Piecewise((inside[name], speed > 0), (outside[name], True)) for name in self.primitives}
        ghost["pressure"] = inside["pressure"] + inward_sound + outward_sound
        ghost[normal] = inside[normal] + (outward_sound - inward_sound) / impedance
        upwind_pressure = sympy.Piecewise((inside["pressure"], speed > 0), (outside["pressure"], True))
        ghost["density"] += (ghost["pressure"] - upwind_pressure) / sound**2
        return self.state(ghost)

    def _thermodynamics(self, q: State) -> tuple[Expr, Expr]:
        """The departures of pressure and temperature."""
        d_pressure, density = _times(self.gas.gamma - 1, self._d_internal_energy(q)), self.density_bar + q[0]
        return d_pressure, (d_pressure / self.gas.gas_constant - q[0] * self.temperature_bar) / density

    def _thermal_state(self, fields: Mapping[str, Expr]) -> tuple[Expr, Expr]:
        """The departures of density and internal energy."""
        d_pressure, d_density = fields.get("pressure", ZERO), fields.get("density")
        if d_density is None:
            d_temperature = self._d_temperature(fields)
            excess = d_pressure / self.gas.gas_constant - self.density_bar * d_temperature
            d_density = excess / (self.temperature_bar + d_temperature)
        return d_density, d_pressure / (self.gas.gamma - 1)

    def _internal_energy_bar(self) -> Expr:
        return self.pressure_bar / (self.gas.gamma - 1)

    def _d_internal_energy(self, q: State) -> Expr:
        momentum = self._relative_momentum(q)
        d_velocity = [component / (self.density_bar + q[0]) for component in momentum]
        return q[self.energy] - self._mechanical_energy(q[0], momentum, d_velocity)

    def _relative_momentum(self, q: State) -> list[Expr]:
        return [q[1 + axis] - q[0] * wind for axis, wind in enumerate(self.wind)]

    def _energy_per_mass(self) -> Expr:
        """Potential and kinetic, of air that moves with the background wind."""
        return self.gravity * Z + sum(wind**2 for wind in self.wind) / sympy.Integer(2)

    def _mechanical_energy(self, d_density: Expr, relative_momentum: State, d_velocity: State) -> Expr:
        """The departure of potential plus kinetic energy."""
        kinetic = sum(m * (wind + v / 2) for m, v, wind in zip(relative_momentum, d_velocity, self.wind, strict=True))
        return d_density * self._energy_per_mass() + kinetic

    def _exner(self, pressure: Expr) -> Expr:
        return _times(1 / REFERENCE_PRESSURE, pressure) ** self.gas.kappa

    def _compression_warming(self, d_pressure: Expr) -> Expr:
        """How much warmer the background would be at a pressure higher by `d_pressure`."""
        if self.background is None:
            return ZERO
        return self.temperature_bar * expm1(self.gas.kappa * log1p(d_pressure / self.pressure_bar))

    def _d_temperature(self, fields: Mapping[str, Expr]) -> Expr:
        d_pressure, d_theta = fields.get("pressure", ZERO), fields.get("theta", fields.get("theta_perturbation", ZERO))
        from_theta = d_theta * self._exner(self.pressure_bar + d_pressure) + self._compression_warming(d_pressure)
        return fields.get("temperature", from_theta)


def _times(number: float, expression: Expr) -> Expr:
    """A product that SymPy does not multiply out, so that the kernels compute the sum inside it once."""
    return sympy.Mul(number, expression, evaluate=False) if expression.is_Add else number * expression
