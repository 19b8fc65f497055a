"""A problem's pointwise functions as C, with the sizes that the templates need."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from solvers.equations.base import TIME, coordinates
from solvers.equations.problem import Problem
from solvers.equations.riemann import larger
from solvers.errors import InputError
from solvers.kernels.printer import VectorPrinter

Definition = tuple[dict[str, Sequence[Symbol]], Sequence[Expr]]


@dataclass(frozen=True)
class PointwiseCode:
    """`text` defines the functions below. Each takes the constants first, then `at` (position, time, profiles).

    flux(q, gradient) -> [axis][variable], diffusion included
    carried_flux(q), diffusive_flux(q, gradient) -> [axis][variable]
    source(q), diffused(q), flow_speed(q) -> [axis], positive(q), non_negative_background()
    signal(q) -> the wave speed along each axis, then the diffusivity
    dissipation_AXIS(q, other) -> the Riemann solver's, then the larger diffusivity
    ghost_AXIS_SIDE(q, flux) -> state, then flux
    """

    text: str
    constants: list[float]
    diffused_count: int
    positive_count: int
    non_negative: tuple[int, ...]
    forced: list[int]  # the variables that have a source
    unsteady_boundaries: set[tuple[int, int]]


def pointwise_code(problem: Problem, extra: dict[str, Definition] | None = None) -> PointwiseCode:
    equations = problem.equations
    definitions = _cell_definitions(problem) | _face_definitions(problem) | (extra or {})
    at = (*coordinates(equations.dim), TIME, *equations.profiles)  # last, since a definition may add profiles
    printer = VectorPrinter()
    text = "\n".join(
        printer.function(name, {"at": at, **arguments}, results) for name, (arguments, results) in definitions.items()
    )
    return PointwiseCode(
        text=text,
        constants=printer.constants,
        diffused_count=len(definitions["diffused"][1]),
        positive_count=len(definitions["positive"][1]),
        non_negative=equations.non_negative,
        forced=[index for index, value in enumerate(definitions["source"][1]) if value != 0],
        unsteady_boundaries={
            end for end in problem.boundaries if sympy.Tuple(*definitions["ghost_{}_{}".format(*end)][1]).has(TIME)
        },
    )


def _cell_definitions(problem: Problem) -> dict[str, Definition]:
    equations, axes = problem.equations, range(problem.equations.dim)
    q = equations.symbols()
    diffused = equations.diffused(q)
    gradient = [[Symbol(f"gradient{axis}_{index}", real=True) for index in range(len(diffused))] for axis in axes]
    with_gradient: dict[str, Sequence[Symbol]] = {"q": q, "gradient": [slope for row in gradient for slope in row]}
    carried = [value for axis in axes for value in equations.flux(q, axis)]
    diffusive = [value for axis in axes for value in equations.diffusive_flux(q, gradient, axis)]
    if not len(carried) == len(diffusive) == len(q) * equations.dim or len(equations.source(q)) != len(q):
        raise InputError(f"the equations must give one flux and one source for each of their {len(q)} variables")
    return {
        "flux": (with_gradient, [first + second for first, second in zip(carried, diffusive, strict=True)]),
        "carried_flux": ({"q": q}, carried),
        "diffusive_flux": (with_gradient, diffusive),
        "source": ({"q": q}, problem.source()),
        "diffused": ({"q": q}, diffused),
        "flow_speed": ({"q": q}, [equations.flow_speed(q, axis) for axis in axes]),
        "positive": ({"q": q}, list(equations.positive(q).values())),
        "non_negative_background": ({}, [equations.background_state()[index] for index in equations.non_negative]),
        "signal": ({"q": q}, [*(equations.wave_speed(q, axis) for axis in axes), equations.diffusivity(q)]),
    }


def _face_definitions(problem: Problem) -> dict[str, Definition]:
    equations = problem.equations
    q, other = equations.symbols(), equations.symbols("other")
    diffusivity = larger(equations.diffusivity(q), equations.diffusivity(other))
    definitions: dict[str, Definition] = {
        f"dissipation_{axis}": ({"q": q, "other": other}, [*problem.riemann(equations, q, other, axis), diffusivity])
        for axis in range(equations.dim)
    }
    for (axis, side), boundary in problem.boundaries.items():
        state = boundary.ghost_state(equations, q, axis, 2 * side - 1)
        flux = boundary.ghost_flux(equations, q, other, axis, 2 * side - 1)
        definitions[f"ghost_{axis}_{side}"] = ({"q": q, "flux": other}, [*state, *flux])
    return definitions
