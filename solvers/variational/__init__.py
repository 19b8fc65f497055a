"""One-dimensional variational retrieval (1DVAR) of many columns, for any operator that has a Jacobian."""

from solvers.variational.results import ColumnOperator, Linearisation, Retrieval
from solvers.variational.retrieve import retrieve

__all__ = ["ColumnOperator", "Linearisation", "Retrieval", "retrieve"]
