"""The shallow-water equations over an uneven bed, in the x-z plane: an equation set as a user would write one.

The state is the height of the surface above the level of rest, and the discharge. So a lake at rest is all zeros, and
stays at rest exactly.
"""

from collections.abc import Mapping

from sympy import Abs, Expr, sqrt

from solvers.equations.base import EquationSet, State


class ShallowWater(EquationSet):
    """`depth` is that of the water at rest, in m, and may be a formula of position."""

    variables = ("surface", "discharge_u", "discharge_w")
    primitives = ("surface", "u", "w")
    momentum = (1, 2)

    def __init__(self, dim: int, depth: Expr, gravity: float = 9.81) -> None:
        super().__init__(dim)
        self.depth, self.gravity = depth, gravity

    def flux(self, q: State, axis: int) -> State:
        velocity = q[1 + axis] / (self.depth + q[0])
        flux = [q[1 + axis], q[1] * velocity, q[2] * velocity]
        flux[1 + axis] += self.gravity * q[0] * (self.depth + q[0] / 2)
        return flux

    def source(self, q: State) -> State:
        return [0, *(self.gravity * q[0] * self.derivative(self.depth, axis) for axis in range(2))]

    def wave_speed(self, q: State, axis: int) -> Expr:
        column = self.depth + q[0]
        return Abs(q[1 + axis] / column) + sqrt(self.gravity * column)

    def fields(self, q: State) -> dict[str, Expr]:
        column = self.depth + q[0]
        return {"surface": q[0], "u": q[1] / column, "w": q[2] / column}

    def state(self, fields: Mapping[str, Expr]) -> State:
        column = self.depth + fields["surface"]
        return [fields["surface"], column * fields["u"], column * fields["w"]]

    def positive(self, q: State) -> dict[str, Expr]:
        return {"the water column": self.depth + q[0]}

    def background_state(self) -> State:
        return [self.depth, 0, 0]
