"""YAML text to a document and back.

The document is built from the parser's events, so no tag can construct an object, limits apply before anything
large exists, and scalars follow YAML 1.2: `1e-3` is a number, while `no`, `1:30` and `007` stay text until the
schema says what they are.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from framework.readers.text import UNREADABLE, UNREADABLE_ADVICE
from framework.readers.units import NUMBER
from framework.scenario.document import MAX_DEPTH, Items, Map, Text, origin_in
from framework.spelling import quoted
from solvers.errors import InputError

MAX_VALUES = 1_000_000

_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_STANDARD_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")}
# What word processors and web pages put in place of spaces.
_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u3000": " ", "\u200b": None})


def parse_yaml(text: str, origin: Callable[[int], str], directory: Path) -> Any:
    """The one document in `text`. `origin` names a line; file names in the text are relative to `directory`."""
    text = text.translate(_SPACES)
    try:
        return _Builder(text, origin, directory).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, origin)) from None
    except yaml.YAMLError:
        control = re.search(r"[^\t\n -~\xa0-\ufffd\U00010000-\U0010ffff]", text)
        line = text.count("\n", 0, control.start() if control else 0) + 1
        raise InputError(f"{origin(line)}: holds a control character, which YAML does not allow") from None


def format_yaml(content: Any) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def _unquoted(text: str) -> Any:
    if text.lower() in _CONSTANTS:
        return _CONSTANTS[text.lower()]
    if len(text) > 100 or re.fullmatch(r"0[0-9]+", text):
        return text
    if re.fullmatch(r"[-+]?[0-9]+", text):
        return int(text)
    return float(text) if re.fullmatch(NUMBER, text) else text


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        safe = isinstance(_unquoted(text), str) and text.isprintable()
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=None if safe else '"')


_Dumper.add_representer(str, _Dumper.represent_text)


def _syntax_message(error: yaml.MarkedYAMLError, text: str, origin: Callable[[int], str]) -> str:
    lines = text.rstrip().split("\n")
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if "\t" in lines[line][: len(lines[line]) - len(lines[line].lstrip())]:
        return f"{origin(line + 1)}: indented with a tab; YAML needs spaces"
    message = f"{origin(line + 1)}: not valid YAML: {error.problem}"
    if error.context_mark and error.context_mark.line < line:
        message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    return f"{message}. Check the indentation, the brackets and the space after each colon."


class _Builder:
    def __init__(self, text: str, origin: Callable[[int], str], directory: Path) -> None:
        self._events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._origin = origin
        self._directory = directory
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its count of values and its height
        self._count = 0
        self._deepest = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if value is not None and found is not None:
                    raise InputError(f"{self._where(event)}: a second document starts here; a file holds one scenario")
                found = found if value is None else value
        return found

    def _where(self, event: Any) -> str:
        return self._origin(event.start_mark.line + 1)

    def _account(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise InputError(f"{self._where(event)}: nested more than {MAX_DEPTH} deep")
        if self._count > MAX_VALUES:
            raise InputError(f"{self._where(event)}: more than {MAX_VALUES:,} values, with aliases written out")

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{self._where(event)}: the alias *{event.anchor} has no finished anchor above it")
            value, count, height = self._anchors[event.anchor]
            self._account(event, count, depth + height)
            return value
        if event.tag and event.tag not in _STANDARD_TAGS:
            raise InputError(f"{self._where(event)}: the tag {quoted(event.tag)} is not allowed in a scenario")
        count_before, deepest_before, self._deepest = self._count, self._deepest, depth
        self._account(event, 1, depth)
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(depth + 1)
        else:
            value = self._scalar(event)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - count_before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _scalar(self, event: Any) -> Any:
        if UNREADABLE in event.value:
            raise InputError(f"{self._where(event)}: {UNREADABLE_ADVICE}")
        is_text = event.tag.endswith(":str") if event.tag else bool(event.style)
        value = event.value if is_text else _unquoted(event.value)
        if isinstance(value, str):
            value = Text(value)
            value.directory = self._directory
        return value

    def _list(self, depth: int) -> Items:
        items = Items()
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.origins[len(items)] = self._where(event)
            items.append(self._value(event, depth))
        return items

    def _mapping(self, depth: int) -> Map:
        mapping = Map()
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            where = self._where(event)
            if not isinstance(event, yaml.ScalarEvent):
                raise InputError(f"{where}: a key must be a plain name")
            if event.value in mapping:
                raise InputError(
                    f"{where}: the key {quoted(event.value)} is given twice; "
                    f"the first is at {mapping.origins[event.value]}"
                )
            mapping.put(event.value, self._value(next(self._events), depth), where)
        if "<<" in mapping:
            _inherit(mapping, mapping.pop("<<"))
        return mapping


def _inherit(mapping: Map, parents: Any) -> None:
    """YAML's merge key: `<<: *anchor` supplies the keys that the mapping lacks."""
    for parent in parents if isinstance(parents, list) else [parents]:
        if not isinstance(parent, Map):
            raise InputError(f"{mapping.origins['<<']}: '<<' needs a mapping or a list of mappings")
        for key, value in parent.items():
            if key not in mapping:
                mapping.put(key, value, origin_in(parent, key))
