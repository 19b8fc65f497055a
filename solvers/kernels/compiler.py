"""Compile C source into a shared library, once per source, compiler, flags and processor."""

import atexit
import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import platformdirs
from mpi4py import MPI

from solvers.errors import RunError
from solvers.parallel import on_root

# No -ffast-math: the kernels rely on NaN comparisons, and on exact zeros for air at rest.
_COMMON_FLAGS = ("-O2", "-fno-math-errno", "-ffp-contract=fast", "-fPIC", "-shared")


@dataclass(frozen=True)
class Toolchain:
    """A compiler aimed at one processor. Its predefined `macros` name both, so they key the cache."""

    command: tuple[str, ...]
    macros: str

    @property
    def lanes(self) -> int:
        """Doubles in one vector register."""
        return 8 if "__AVX512F__" in self.macros else 4 if "__AVX__" in self.macros else 2


@cache
def toolchain() -> Toolchain:
    """`$CC` (default `cc`) with `$ADERCAST_CFLAGS` (default: tuned to this processor)."""
    native = "-march=native -mprefer-vector-width=512" if platform.machine() == "x86_64" else "-mcpu=native"
    compiler = shlex.split(os.environ.get("CC") or "cc")
    command = (*compiler, *_COMMON_FLAGS, *shlex.split(os.environ.get("ADERCAST_CFLAGS", native)))
    if shutil.which(compiler[0]) is None:
        raise RunError(
            f"no C compiler: '{compiler[0]}' was not found. Install GCC or Clang "
            "(Debian: apt install gcc; on a cluster: module load gcc), or set CC to one."
        )
    macros = _run([*command, "-dM", "-E", "-x", "c", os.devnull])
    return Toolchain(command, "\n".join(sorted(macros.splitlines())))


@cache
def cache_directory() -> Path:
    """`$ADERCAST_CACHE` or the user's cache; a temporary directory where that cannot be written."""
    directory = Path(os.environ.get("ADERCAST_CACHE") or platformdirs.user_cache_dir("adercast")) / "kernels"
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        directory = Path(tempfile.mkdtemp(prefix="adercast-kernels-"))
        atexit.register(shutil.rmtree, directory, ignore_errors=True)
    return directory


def describe() -> dict[str, str]:
    """What `adercast doctor` shows."""
    tools = toolchain()
    return {
        "compiler": _run([tools.command[0], "--version"]).splitlines()[0],
        "flags": " ".join(tools.command[1:]),
        "vector lanes": str(tools.lanes),
        "kernel cache": str(cache_directory()),
    }


def load_library(source: str, comm: MPI.Comm) -> ctypes.CDLL:
    """Collective. Rank 0 compiles its `source`; ranks that do not see its cache get the binary by message."""
    name, binary = on_root(comm, lambda: _compiled(source))
    path = cache_directory() / name
    if not path.exists():
        _publish(path, binary)
    return ctypes.CDLL(str(path))


def _compiled(source: str) -> tuple[str, bytes]:
    tools = toolchain()
    key = hashlib.sha256("\0".join((source, *tools.command, tools.macros)).encode()).hexdigest()[:32]
    path = cache_directory() / f"{key}.so"
    if not path.exists():
        _publish(path.with_suffix(".c"), source.encode())  # kept for profilers and compiler messages
        with tempfile.TemporaryDirectory() as scratch:
            built = Path(scratch, path.name)
            _run([*tools.command, str(path.with_suffix(".c")), "-o", str(built), "-lm"])
            _publish(path, built.read_bytes())
    return path.name, path.read_bytes()


def _publish(path: Path, content: bytes) -> None:
    """Atomic, so that jobs which share the cache never load half a file."""
    try:
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".partial", delete=False) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(file.name, path)
    except OSError as error:
        raise RunError(f"cannot write the kernel cache {path.parent}: {error}. Set ADERCAST_CACHE.") from error


def _run(command: list[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RunError(f"the C compiler failed: {shlex.join(command)}\n{done.stderr[-2000:]}")
    return done.stdout
