"""The one check of a stored file's format version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from solvers.errors import InputError


class NewerFormat(InputError):
    """The file is whole, but this release cannot read it."""


def require_readable(path: Path, header: Mapping[str, Any], newest: int) -> None:
    """`header` is what the file says of itself, and `newest` the last version of its format that is known here."""
    if header.get("format_version", 0) > newest:
        needed = f"Adercast {header['program_version']} or later" if "program_version" in header else "a later Adercast"
        raise NewerFormat(f"{path} has a newer format; it needs {needed}")
