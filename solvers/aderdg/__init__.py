"""The ADER discontinuous Galerkin scheme."""

from solvers.aderdg.scheme import AderDG

__all__ = ["AderDG"]
