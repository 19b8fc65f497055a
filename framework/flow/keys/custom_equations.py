"""`equations:` from a user's Python file. See docs/extending.md."""

import inspect
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Literal

from pydantic import Field
from sympy import Expr

from framework.flow.formulas import require_known
from framework.flow.keys.atmosphere import Atmosphere
from framework.flow.keys.domain import Domain
from framework.scenario.base import Formula, InputFile, KeyProblem, Section, blaming
from framework.scenario.formula import parse_formula
from solvers.equations.base import EquationSet, coordinates
from solvers.equations.checks import check_equations

_MODULE = "adercast_custom_equations"


class CustomEquations(Section):
    """An equation set of your own. The file is run as Python, with your rights."""

    name: Literal["custom"] = "custom"
    file: InputFile = Field(description="Python that defines one subclass of EquationSet.")
    parameters: dict[str, Formula] = Field(
        default={}, description="For its constructor: numbers, or formulas of position."
    )

    def build(self, domain: Domain, atmosphere: Atmosphere | None) -> EquationSet:
        """Problems name their key from the top of the scenario."""
        if atmosphere is not None:
            raise KeyProblem(("background",), "only the navier_stokes equations take a background atmosphere")
        with blaming("equations", "file"), _reporting(self.file):
            kind = _equation_set_in(self.file)
        with blaming("equations", "parameters"):
            arguments = self._arguments(kind, domain.dim)
        with blaming("equations", "file"), _reporting(self.file):
            equations = kind(domain.dim, **arguments)
            check_equations(equations)
        return equations

    def _arguments(self, kind: type[EquationSet], dim: int) -> dict[str, Expr]:
        _, *parameters = inspect.signature(kind).parameters.values()
        named = {one.name: one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)}
        arguments = {}
        for name, text in self.parameters.items():
            with blaming(name):
                if not any(one.kind is one.VAR_KEYWORD for one in parameters):
                    require_known(name, named, "parameter")
                arguments[name] = parse_formula(text, {str(axis): axis for axis in coordinates(dim)})
        if missing := [name for name, one in named.items() if one.default is one.empty and name not in arguments]:
            raise ValueError(f"{kind.__name__} needs {' and '.join(missing)}")
        return arguments


def _equation_set_in(path: Path) -> type[EquationSet]:
    module = sys.modules[_MODULE] = ModuleType(_MODULE)  # dataclasses look their module up
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    own = {
        value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, EquationSet) and value.__module__ == _MODULE
    }
    leaves = [kind for kind in own if not own.intersection(kind.__subclasses__())]
    if len(leaves) != 1:
        raise ValueError(f"must define one subclass of solvers.equations.base.EquationSet, not {len(leaves)}")
    return leaves[0]


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    """Whatever goes wrong in the user's code is bad input, at its line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        if isinstance(error, SyntaxError) and error.filename == str(path):
            raise ValueError(f"{path}, line {error.lineno}: {error.msg}") from None
        text = f"{type(error).__name__}: {error}" if lines else str(error)
        if re.search("truth value|(convert|interpret).*(float|integer)|ufunc", text):
            text += ". The state is symbolic: use SymPy's functions, and sympy.Piecewise in place of `if`"
        raise ValueError(f"{path}{f', line {lines[-1]}' if lines else ''}: {text}") from None
