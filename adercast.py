"""Adercast from Python: `run` a scenario, `open_results` as xarray, and add a `Callback`. See docs/python.md.

Each name is imported on first use, so that importing this module neither starts MPI nor loads a heavy library.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from framework.launch import load_mpi as _load_mpi
from framework.version import VERSION as __version__
from solvers.errors import InputError, RunError

if TYPE_CHECKING:
    from framework.api import run
    from framework.flow.driver import Callback
    from framework.results import open_results

__all__ = ["Callback", "InputError", "RunError", "__version__", "open_results", "run"]

_HOMES = {"run": "framework.api", "open_results": "framework.results", "Callback": "framework.flow.driver"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'adercast' has no attribute {name!r}")
    _load_mpi()  # or a missing MPI would be a traceback from deep inside
    return getattr(_import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
