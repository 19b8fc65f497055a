"""One message from the many errors that pydantic reports, with the key and the place where it stands.

A union yields an error for each of its members. The one that the user meant is the one that got furthest.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from framework.scenario.base import KeyProblem, WrongShape
from framework.scenario.document import KeyPath, holds, origin_of
from framework.spelling import did_you_mean, quoted, suggestion

_DISCRIMINATORS = ("type", "name", "shape", "model", "method")
_SHAPES = {
    **dict.fromkeys(["model_type", "model_attributes_type", "dict_type", "mapping_type"], "a mapping of keys"),
    **dict.fromkeys(["list_type", "tuple_type", "set_type", "frozen_set_type", "sequence_str"], "a list"),
    **dict.fromkeys(["int_type", "int_parsing", "int_from_float"], "a whole number"),
    **dict.fromkeys(["float_type", "float_parsing"], "a number"),
    **dict.fromkeys(["bool_type", "bool_parsing"], "true or false"),
    "string_type": "text",
}


@dataclass(frozen=True)
class _Problem:
    path: KeyPath  # in the document, without the names that pydantic gives to members of unions
    error: ErrorDetails

    @property
    def cause(self) -> Any:
        return self.error.get("ctx", {}).get("error")

    @property
    def choices(self) -> list[str]:
        """The values that would have been accepted, if there is a list of them."""
        context = self.error.get("ctx", {})
        text = context.get("expected") or context.get("expected_tags") or ""
        return [word.strip("'") for word in re.split(r", | or ", str(text)) if word]

    @property
    def shape(self) -> str | None:
        """What was expected, if the value is of another sort altogether."""
        if self.error["type"] == "union_tag_not_found" and not isinstance(self.error["input"], Mapping):
            return _SHAPES["model_type"]
        return str(self.cause) if isinstance(self.cause, WrongShape) else _SHAPES.get(self.error["type"])


def explain(failure: ValidationError, document: Any, source: str, prefix: KeyPath = ()) -> str:
    """`FILE, line N: key.path: what is wrong`. `source` stands in where no line is known."""
    problems = _without_other_members([_locate(error, document) for error in failure.errors(include_url=False)])
    above = {problem.path[:length] for problem in problems for length in range(len(problem.path))}
    path = next(problem.path for problem in problems if problem.path not in above)
    text = _describe([problem for problem in problems if problem.path == path])
    key = ".".join(str(part) for part in (*prefix, *path))
    return f"{origin_of(document, path, source)}: {key + ': ' if key else ''}{text}"


def _locate(error: ErrorDetails, document: Any) -> _Problem:
    path: list[str | int] = []
    tag_seen = False
    for part in error["loc"]:
        if not tag_seen and isinstance(document, Mapping) and any(document.get(k) == part for k in _DISCRIMINATORS):
            tag_seen = True
        elif holds(document, part):
            path.append(part)
            document, tag_seen = document[part], False
    context = error.get("ctx", {})
    if error["type"] == "missing" and error["loc"]:
        path.append(error["loc"][-1])
    elif isinstance(context.get("error"), KeyProblem):
        path.extend(context["error"].key_path)
    elif error["type"].startswith("union_tag") and isinstance(document, Mapping):
        name = str(context["discriminator"]).strip("'")
        path.extend([name] if name.isidentifier() else [key for key in _DISCRIMINATORS if key in document][:1])
    return _Problem(tuple(path), error)


def _without_other_members(problems: list[_Problem]) -> list[_Problem]:
    """Drop what is said by those members of a union whose `type` or `name` is not the one given."""
    mismatches = [
        problem
        for problem in problems
        if problem.error["type"] == "literal_error" and problem.path and problem.path[-1] in _DISCRIMINATORS
    ]
    others = {problem.error["loc"][:-1] for problem in mismatches}
    kept = [
        problem
        for problem in problems
        if not any(problem.error["loc"][:length] in others for length in range(len(problem.error["loc"])))
    ]
    explained = {problem.path[:length] for problem in kept for length in range(len(problem.path))}
    return [problem for problem in mismatches if problem.path[:-1] not in explained] + kept


def _describe(problems: list[_Problem]) -> str:
    value = problems[0].error["input"]
    specific = next((problem for problem in problems if not problem.shape and not problem.choices), None)
    choices = list(dict.fromkeys(choice for problem in problems for choice in problem.choices))
    value = next((p.error["ctx"]["tag"] for p in problems if p.error["type"] == "union_tag_invalid"), value)
    if choices and isinstance(value, str):
        advice = suggestion(value, choices) if specific is None else did_you_mean(value, choices)
        if advice:
            noun = "key" if any(problem.error["loc"][-1:] == ("[key]",) for problem in problems) else "value"
            return f"unknown {noun} {quoted(value)}. {advice}"
    if specific is not None:
        return _specific(specific)
    shapes = dict.fromkeys(problem.shape for problem in problems if problem.shape)
    return f"expected {' or '.join([*choices, *shapes])}, not {_shown(value)}"


def _specific(problem: _Problem) -> str:
    error, context = problem.error, problem.error.get("ctx", {})
    match error["type"]:
        case "missing" if isinstance(problem.path[-1], int):
            return "is missing: the list is too short"
        case "missing" | "union_tag_not_found":
            given = error["input"] if isinstance(error["input"], Mapping) else {}
            near = [key for key in given if did_you_mean(key, map(str, problem.path[-1:]))]
            misspelt = near and error["type"] == "union_tag_not_found"
            return "this key is missing" + (f". Is {quoted(near[0])} meant to be it?" if misspelt else "")
        case "extra_forbidden":
            return "unknown key"
        case "too_short":
            return f"needs at least {context['min_length']} item(s), not {context['actual_length']}"
        case "too_long":
            return f"takes at most {context['max_length']} item(s), not {context['actual_length']}"
        case "value_error" | "assertion_error":
            return str(problem.cause)
    return f"{error['msg'].replace('Input should', 'must')}, not {_shown(error['input'])}"


def _shown(value: Any) -> str:
    if isinstance(value, Mapping | list):
        return "a mapping" if isinstance(value, Mapping) else f"a list of {len(value)}"
    if value is None or isinstance(value, bool):
        return "an empty value" if value is None else str(value).lower()
    return quoted(value)
