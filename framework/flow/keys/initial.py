"""`initial:`"""

from typing import Annotated, Literal

import sympy
from pydantic import Field

from framework.flow.formulas import Formulas, require_known
from framework.flow.keys.domain import require_per_axis
from framework.scenario.base import Formula, Length, Number, Section, TemperatureDifference, blaming
from solvers.equations.base import coordinates
from solvers.solution import adjustable_fields

Radius = Annotated[Length, Field(gt=0)]


class Bubble(Section):
    field: str = "theta"
    amplitude: Number | TemperatureDifference = Field(description="In the field's SI unit.")
    centre: list[Length]

    def distance(self, radii: list[float]) -> sympy.Expr:
        """From the centre, in units of one radius per axis."""
        with blaming("centre"):
            require_per_axis(self.centre, len(radii))
        parts = zip(coordinates(len(radii)), self.centre, radii, strict=True)
        return sympy.sqrt(sum(((position - centre) / radius) ** 2 for position, centre, radius in parts))


class CosineBubble(Bubble):
    """amplitude * (1 + cos(pi r / radius)) / 2 within the radius."""

    shape: Literal["cosine"]
    radius: Radius | list[Radius] = Field(description="One, or one per axis for an ellipse.")

    def change(self, formulas: Formulas) -> sympy.Expr:
        radii = self.radius if isinstance(self.radius, list) else [self.radius] * formulas.equations.dim
        with blaming("radius"):
            require_per_axis(radii, formulas.equations.dim)
        return self.amplitude * (1 + sympy.cos(sympy.pi * sympy.Min(1, self.distance(radii), evaluate=False))) / 2


class GaussianBubble(Bubble):
    """The amplitude within `radius`, and amplitude * exp(-((r - radius) / width)^2) beyond it."""

    shape: Literal["gaussian"]
    radius: Length = Field(default=0, ge=0)
    width: Radius = Field(description="The e-folding distance beyond the radius.")

    def change(self, formulas: Formulas) -> sympy.Expr:
        beyond = self.distance([self.width] * formulas.equations.dim) - self.radius / self.width
        return self.amplitude * sympy.exp(-(sympy.Max(0, beyond, evaluate=False) ** 2))


class FormulaPerturbation(Section):
    """Any formula of position."""

    shape: Literal["formula"]
    field: str = "theta"
    formula: Formula

    def change(self, formulas: Formulas) -> sympy.Expr:
        with blaming("formula"):
            return formulas.of_place(self.formula)


Perturbation = Annotated[CosineBubble | GaussianBubble | FormulaPerturbation, Field(discriminator="shape")]


class Initial(Section):
    """The state at t = 0: the background, then `fields` in its place, then `perturbations` added."""

    fields: dict[str, Formula] = Field(default={}, description="Formulas of position; by default those of `exact`.")
    perturbations: list[Perturbation] = Field(default=[], description="A change of heat keeps the pressure.")

    def changes(self, formulas: Formulas) -> dict[str, sympy.Expr]:
        """What the perturbations add to each field."""
        changes: dict[str, sympy.Expr] = {}
        for index, perturbation in enumerate(self.perturbations):
            with blaming("perturbations", index):
                with blaming("field"):
                    require_known(perturbation.field, adjustable_fields(formulas.equations))
                changes[perturbation.field] = changes.get(perturbation.field, 0) + perturbation.change(formulas)
        return changes
