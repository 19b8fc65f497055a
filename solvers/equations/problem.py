"""Everything about a flow that does not depend on the scheme."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sympy import Expr

from solvers.equations.base import ZERO, EquationSet, State
from solvers.equations.boundaries import Boundary
from solvers.equations.riemann import RiemannSolver, rusanov


@dataclass(frozen=True)
class Problem:
    """`boundaries` maps (axis, side) to a condition, with side 0 the lower end; periodic axes have none.

    `forcing` is added to the equations' own source. It may use `equations.symbols()`, the coordinates and time.
    """

    equations: EquationSet
    boundaries: Mapping[tuple[int, int], Boundary] = field(default_factory=dict)
    riemann: RiemannSolver = rusanov
    forcing: Mapping[int, Expr] = field(default_factory=dict)

    def source(self) -> State:
        """The whole source, in terms of `equations.symbols()`."""
        own = self.equations.source(self.equations.symbols())
        return [value + self.forcing.get(index, ZERO) for index, value in enumerate(own)]
