"""MUSCL-Hancock finite volumes, as a patch in each cell of the forest."""

from solvers.finite_volume.scheme import MusclHancock

__all__ = ["MusclHancock"]
