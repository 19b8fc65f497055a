"""What every kind of scenario is built from: sections, quantities with units, files and formulas."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator, model_validator

from framework.readers.dates import in_utc, parse_instant
from framework.readers.units import parse_quantity
from framework.scenario.document import KeyPath, Map, Text, from_python, origin_in, plain
from framework.scenario.formula import check_formula
from framework.spelling import did_you_mean, quoted, suggestion
from solvers.arrays import Array

MAX_RANGE_VALUES = 10_000_000


class KeyProblem(ValueError):
    """Raised by a validator to blame a key below it, so that the message has that key's line."""

    def __init__(self, key_path: KeyPath, message: str) -> None:
        super().__init__(key_path, message)
        self.key_path = tuple(key_path)
        self.message = message

    def __str__(self) -> str:
        return self.message


@contextmanager
def blaming(*path: str | int) -> Iterator[None]:
    """Lay any complaint from inside at the key `path`, so that the message has that key's line."""
    try:
        yield
    except KeyProblem as problem:
        raise KeyProblem((*path, *problem.key_path), problem.message) from None
    except ValueError as error:
        raise KeyProblem(path, str(error)) from None


class WrongShape(ValueError):
    """A list or mapping where a single value belongs. In a union, other branches explain the mistake better."""


class Section(BaseModel):
    """A mapping in a scenario. It cannot change, and refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, content: Any) -> Any:
        if not isinstance(content, Mapping):
            return content
        types = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        for key, annotation in types.items():
            if get_origin(annotation) is Literal and key in content and content[key] not in get_args(annotation):
                return content  # perhaps meant for another member of a union, whose keys differ
        for key, value in content.items():
            if key not in types:
                advice = "Put a space after the colon." if ":" in str(key) else suggestion(key, types)
                if str(key).isdigit() and value is None:
                    advice = "If it is part of a number, write that with a decimal point and no comma."
                raise KeyProblem((key,), f"unknown key. {advice}")
            if isinstance(value, bool) and types[key] in (int, float, int | None, float | None):
                raise KeyProblem((key,), f"expected a number, not {str(value).lower()}")
        return content


def _to_quantity(value: Any, unit: str | None, difference: bool) -> float:
    if isinstance(value, bool) or not isinstance(value, str | int | float | np.number):
        raise WrongShape("a number")
    if isinstance(value, str) and value.strip().lstrip("+-.").lower() in ("nan", "inf", "infinity"):
        raise ValueError(f"must be a finite number, not {value}")
    number = parse_quantity(value, unit, difference=difference) if isinstance(value, str) else float(value)
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, not {number}")
    return number


def quantity(unit: str | None, *, difference: bool = False) -> BeforeValidator:
    """Metadata for `Annotated[float, ...]`: a bare number in `unit`, or text with any unit of the same kind."""
    return BeforeValidator(partial(_to_quantity, unit=unit, difference=difference), json_schema_input_type=float | str)


def as_list(value: Any) -> Any:
    """For keys at which one value stands for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _to_instant(value: Any) -> datetime:
    if isinstance(value, datetime):
        return in_utc(value)
    if not isinstance(value, str | int | float | date):
        raise WrongShape("a date")
    return parse_instant(str(value))


def _to_input_file(value: Any) -> Path:
    if not isinstance(value, str | Path):
        raise WrongShape("a file name")
    directory = value.directory if isinstance(value, Text) else Path.cwd()
    path = Path(os.path.realpath(directory / os.path.expanduser(value)))
    if not os.path.exists(path):
        path = Path(os.path.realpath(directory / str(value).replace("\\", "/")))
    if os.path.isdir(path):
        raise ValueError(f"{path} is a directory, not a file")
    if not os.path.exists(path):
        siblings = sorted(os.listdir(path.parent)) if os.access(f"{path.parent}/", os.R_OK) else []
        raise ValueError(f"there is no file {path}. {did_you_mean(path.name, siblings)}".strip())
    if isinstance(value, Text):
        value.resolved = path
    return path


def _to_formula(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise WrongShape("a number or a formula")
    check_formula(str(value))
    return str(value)


class OverrideMap(Map):
    """Keys to merge over the scenario that holds them. Loading tries the merge, to find mistakes early."""


def _to_overrides(value: Any) -> OverrideMap:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected a mapping of the keys to change, not {quoted(value)}")
    overrides = OverrideMap()
    for key, item in from_python(value).items():
        overrides.put(key, item, origin_in(value, key))
    return overrides


Number = Annotated[float, quantity(None)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Length = Annotated[float, quantity("m")]
Duration = Annotated[float, quantity("s")]
Speed = Annotated[float, quantity("m/s")]
Pressure = Annotated[float, quantity("Pa")]
Temperature = Annotated[float, quantity("K")]
TemperatureDifference = Annotated[float, quantity("K", difference=True)]
Angle = Annotated[float, quantity("deg")]
Instant = Annotated[datetime, BeforeValidator(_to_instant, json_schema_input_type=str | int)]
InputFile = Annotated[Path, BeforeValidator(_to_input_file, json_schema_input_type=str)]
Formula = Annotated[str, BeforeValidator(_to_formula, json_schema_input_type=str | float)]
Overrides = Annotated[
    dict[str, Any], PlainValidator(_to_overrides, json_schema_input_type=dict[str, Any]), PlainSerializer(plain)
]


class Range(Section):
    """Evenly spaced values from `start` to `stop`, which is included if a step lands on it."""

    start: Length
    stop: Length
    step: Length = Field(description="Negative for falling values.")

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if self.step == 0 or (self.stop - self.start) / self.step < 0:
            raise KeyProblem(("step",), f"a step of {self.step:g} never leads from {self.start:g} to {self.stop:g}")
        if (self.stop - self.start) / self.step >= MAX_RANGE_VALUES:
            raise KeyProblem(("step",), f"gives more than {MAX_RANGE_VALUES:,} values")
        return self

    def values(self) -> Array:
        steps = (self.stop - self.start) / self.step
        if math.isclose(steps, round(steps), rel_tol=1e-9):
            return np.linspace(self.start, self.stop, round(steps) + 1)
        return self.start + self.step * np.arange(math.floor(steps) + 1, dtype=np.float64)


class Expectation(Section):
    """What one entry of summary.json should be: a value within a tolerance, or within bounds."""

    value: Number | None = None
    tolerance: Number | None = Field(default=None, ge=0, description="Absolute; it adds to the relative one.")
    relative_tolerance: Number | None = Field(default=None, ge=0)
    min: Number | None = None
    max: Number | None = None
    source: str = Field(default="", description="Where the figure comes from.")

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if self.value is None and self.min is None and self.max is None:
            raise ValueError("needs a value, a min or a max")
        if self.value is None and (self.tolerance is not None or self.relative_tolerance is not None):
            raise ValueError("has a tolerance but no value")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise KeyProblem(("max",), "is below min")
        return self


class BaseScenario(Section):
    """The keys that every kind of scenario has."""

    kind: str
    description: str = Field(default="", description="One line, which `adercast list` shows.")
    linear_solver: Literal["auto", "petsc", "scipy"] = Field(
        default="auto", description="auto takes PETSc for spatial analyses, if it is installed."
    )
    expect: dict[str, Expectation] = Field(default={}, description="Expected results, by path into summary.json.")
    verify: Literal["quick", "standard", "long"] = Field(default="standard", description="How long the run takes.")
