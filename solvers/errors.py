"""The ways in which a run ends early with a message and no traceback."""


class InputError(ValueError):
    """What the user gave cannot be used. The command line exits with status 2."""


class RunError(RuntimeError):
    """Valid input led to a computation that failed. The command line exits with status 1."""


class Stopped(RunError):
    """The run was asked to stop, and has saved itself."""
