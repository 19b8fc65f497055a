"""A distributed forest of box cells in 2D and 3D. It knows no equations; see docs/methods/mesh.md."""

from amr.adaptation import adapt, widen
from amr.domain import Domain
from amr.faces import Faces, find_faces
from amr.forest import Forest
from amr.halo import Exchange, Halo
from amr.location import locate
from amr.marking import COARSEN, KEEP, REFINE, mark_outliers, mean_and_deviation

__all__ = [
    "COARSEN",
    "KEEP",
    "REFINE",
    "Domain",
    "Exchange",
    "Faces",
    "Forest",
    "Halo",
    "adapt",
    "find_faces",
    "locate",
    "mark_outliers",
    "mean_and_deviation",
    "widen",
]
