"""YAML text or a Python mapping as plain dicts, lists and single values.

The tree is built from the parser's events. So every scalar stays the text that was typed, no tag
constructs anything, and the limits on nesting and aliases hold before memory or stack are spent.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from numbers import Integral, Real
from sys import intern
from typing import Any, NoReturn

import yaml

from lossalloc.inputs.spec.places import KeyPath, Lines, Problems
from lossalloc.inputs.spec.profile_source import is_frame
from lossalloc.inputs.tables.cells import Unreadable, as_text, fold, quote, trim

MOST_NESTING = 20
MOST_VALUES = 10_000_000
MOST_ALIAS_VALUES = 5_000_000
# Aliases may repeat this many values for each character of the spec, so that work stays linear in its size.
ALIAS_VALUES_PER_CHARACTER = 10
HARMLESS_ALIAS_VALUES = 100_000
_COUNTED_LEVELS = 3

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NOTHING = {"", "~", "null"}
_PLAIN_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "null", "map", "seq")}
_CONTROL_CODE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Text pasted from a web page or a mail has no-break spaces where YAML needs plain ones.
_PASTED_SPACES = re.compile("(?:^|(?<=[:,-]))[ \u00a0]+", re.MULTILINE)
_WHOLE_NUMBER = re.compile(r"[+-]?[0-9][0-9.,]*")
_DECIMALS = re.compile(r"[0-9][0-9.]*(?:[eE][+-]?[0-9]+)? ?%?")
# Passes over all else, and captures the next comment, or quoted text that holds punctuation.
_INERT_TEXT = re.compile(
    r"""(?:[^"'#]++|"[^"\n,\[{:-]*+"|'[^'\n,\[{:-]*+')*+("[^"\n]*"|'[^'\n]*'|#[^\n]*|["']|\Z)"""
)
_LEADING_KEY = re.compile(r"\n(?<![,{]\n)[^\n:,{\[#]*+:")
_TOO_MANY = f"the spec holds more than the limit of {MOST_VALUES:,} values. Put long lists in CSV tables."
_TOO_DEEP = f"nested more than {MOST_NESTING} levels deep, which no spec needs."


def read_yaml(text: str, problems: Problems) -> Any:
    """The document's content; its lines go to `problems.places`."""
    if "\u00a0" in text:
        text = _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    reader = _YamlReader(text, problems)
    if code := _CONTROL_CODE.search(text):
        line = text.count("\n", 0, code.start()) + 1
        reader.give_up(line, f"the control code {quote(code[0])} cannot stand in a spec. Remove it.")
    if _has_too_many_values(text):
        reader.give_up(1, _TOO_MANY)
    try:
        return reader.read()
    except yaml.MarkedYAMLError as error:
        reader.give_up(*_explain(error, text.split("\n")))


def _has_too_many_values(text: str) -> bool:
    """By the punctuation that brings in each value. To parse that many would take minutes and gigabytes."""

    def marks(text: str) -> int:
        return sum(map(text.count, (",", "[", "{", ":", "- ")))

    if marks(text) + text.count("\n") <= MOST_VALUES:
        return False
    count = marks(text) - sum(marks(match[1]) for match in _INERT_TEXT.finditer(text))
    # A key at the start of a line has no mark before it.
    return count > MOST_VALUES or count + sum(1 for _ in _LEADING_KEY.finditer(text)) > MOST_VALUES


def _explain(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    line = min(getattr(error.problem_mark, "line", 0), len(lines) - 1)
    if "\t" in lines[line][: len(lines[line]) - len(lines[line].lstrip())]:
        return line + 1, "YAML does not allow a tab in the indentation. Indent with spaces."
    if "nesting" in str(error.problem):  # Newer parsers have a limit of their own, and look ahead.
        return line + 1, _TOO_DEEP
    begun = getattr(error.context_mark, "line", line)
    context = f" ({error.context} from line {begun + 1})" if begun < line else ""
    return line + 1, (
        f"not valid YAML: {error.problem}{context}. "
        "Check the indentation, brackets and quotes, and that a space follows each colon."
    )


class _YamlReader:
    def __init__(self, text: str, problems: Problems) -> None:
        self.events: Iterator[Any] = yaml.parse(text, _LOADER)
        self.problems = problems
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0
        self.repeated = 0
        self.most_repeated = min(
            MOST_ALIAS_VALUES, max(HARMLESS_ALIAS_VALUES, ALIAS_VALUES_PER_CHARACTER * len(text))
        )

    def give_up(self, line: int, sentence: str) -> NoReturn:
        self.problems.add_at_line(line, sentence)
        raise self.problems.error() from None

    def read(self) -> Any:
        content = None
        self.problems.places.lines = 1
        for event in self.events:
            line = event.start_mark.line + 1
            if type(event) is yaml.DocumentStartEvent:
                value, lines = self._node(next(self.events), 0)
                if value is not None and content is not None:
                    self.give_up(line, "a second document starts here. Remove '---'.")
                if value is not None:
                    content, self.problems.places.lines = value, lines
        return content

    def _node(self, event: Any, depth: int) -> tuple[Any, Lines]:
        line = event.start_mark.line + 1
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self._alias(event.anchor, line), line
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            self.problems.add_at_line(line, f"the tag {quote(event.tag)} has no meaning here. Remove it.")
        before = self.values
        self.values += 1
        value: Any
        lines: Lines = line
        if self.values > MOST_VALUES:
            self.give_up(line, _TOO_MANY)
        elif kind is yaml.ScalarEvent:
            value = None if event.value in _NOTHING and not event.style else intern(trim(event.value))
            # Long text counts as many values, or an alias could repeat it at no cost.
            self.values += len(event.value) >> 6
        elif depth >= MOST_NESTING:
            self.give_up(line, _TOO_DEEP)
        else:
            read = self._mapping if kind is yaml.MappingStartEvent else self._sequence
            value, children = read(event, line, depth + 1)
            lines = (line, children) if children else line
        if event.anchor is not None:
            self.anchors[event.anchor] = value, self.values - before
        return value, lines

    def _alias(self, anchor: str, line: int) -> Any:
        if anchor not in self.anchors:
            self.give_up(line, f"*{anchor} refers to no finished &{anchor} above. If it is a name, quote it.")
        value, size = self.anchors[anchor]
        self.values += size
        self.repeated += size
        if self.repeated > self.most_repeated:
            self.give_up(line, f"aliases repeat more than the limit of {self.most_repeated:,} values.")
        return value

    def _sequence(self, start: Any, line: int, depth: int) -> tuple[Any, dict[str | int, Lines]]:
        items: list[Any] = []
        children: dict[str | int, Lines] = {}
        while type(event := next(self.events)) is not yaml.SequenceEndEvent:
            value, lines = self._node(event, depth)
            if lines != line:
                children[len(items)] = lines
            items.append(value)
        return items, children

    def _mapping(self, start: Any, line: int, depth: int) -> tuple[Any, dict[str | int, Lines]]:
        pairs: dict[str, Any] = {}
        children: dict[str | int, Lines] = {}
        previous = ""
        while type(event := next(self.events)) is not yaml.MappingEndEvent:
            key, _ = self._node(event, depth)
            key_line = event.start_mark.line + 1
            value, lines = self._node(next(self.events), depth)
            if key is None:
                key = getattr(event, "value", "")
            if not key or not isinstance(key, str):
                self.problems.add_at_line(key_line, "expected a name before the colon.")
            elif value is None and start.flow_style and _is_split_number(pairs.get(previous), key):
                pairs[previous] = Unreadable(
                    f"'{pairs[previous]},{key}' is ambiguous: between braces a comma separates entries. "
                    "Write the number with a decimal point and no comma."
                )
            elif key in pairs:
                first = children.get(key, line)
                self.problems.add_at_line(
                    key_line,
                    f"the key {quote(key)} is given twice, first on line "
                    f"{first if isinstance(first, int) else first[0]}. Keep one.",
                )
            else:
                if value is None and start.flow_style and ":" in key:
                    value = Unreadable("put a space after the colon.")
                pairs[key], previous = value, key
                if isinstance(lines, tuple):
                    children[key] = (key_line, _with_first_line(value, *lines, key_line))
                elif key_line != line or lines != line:
                    inner = _with_first_line(value, lines, {}, key_line)
                    children[key] = (key_line, inner) if inner else key_line
        if "<<" in pairs:
            self._merge(pairs, line)
        return pairs, children

    def _merge(self, pairs: dict[str, Any], line: int) -> None:
        merged = pairs.pop("<<")
        for source in merged if isinstance(merged, list) else [merged]:
            if not isinstance(source, dict):
                self.problems.add_at_line(line, "'<<' takes an alias of keys and values, as in <<: *name.")
                continue
            taken = {fold(key) for key in pairs}
            pairs.update((key, value) for key, value in source.items() if fold(key) not in taken)


def _is_split_number(before: object, after: str) -> bool:
    return isinstance(before, str) and bool(_WHOLE_NUMBER.fullmatch(before) and _DECIMALS.fullmatch(after))


def _with_first_line(value: Any, line: int, children: dict[str | int, Lines], key_line: int) -> Any:
    """A value that starts below its key must list the children on its first line as well."""
    if line != key_line and isinstance(value, dict | list):
        for step in value if isinstance(value, dict) else range(len(value)):
            children.setdefault(step, line)
    return children


def read_mapping(content: Mapping[Any, Any], problems: Problems) -> Any:
    """A copy of a spec given from Python, of the same plain types that YAML gives, and numbers."""
    values = 0

    def plain(value: Any, path: KeyPath) -> Any:
        nonlocal values
        values += 1
        if len(path) > MOST_NESTING or values > MOST_VALUES:
            problems.add(path[:2], _TOO_DEEP if values <= MOST_VALUES else f"over {MOST_VALUES:,} values.")
            raise problems.error()
        if is_frame(value) and fold(str(path[0])) == "profiles":
            return value
        if is_frame(value) and fold(str(path[0])) == "loss_factors":
            rows = value.reset_index(drop=value.index.name in (None, *value.columns))
            value = rows.astype(object).where(rows.notna(), None).to_dict("records")
        if isinstance(value, Mapping) or hasattr(value, "items"):
            return named(value.items(), path)
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, list | tuple | range):
            return [plain(item, (*path, position)) for position, item in enumerate(value)]
        return _single(value)

    def named(items: Iterable[tuple[Any, Any]], path: KeyPath) -> dict[str, Any]:
        pairs: dict[str, Any] = {}
        for key, value in items:
            try:
                name = as_text(_single(key))
            except ValueError:
                name = ""
            if not name:
                problems.add(path, f"{quote(key)} cannot be a key. Use text or a whole number.")
            elif name in pairs:
                problems.add(path, f"the key {quote(name)} is given twice. Keep one.")
            else:
                pairs[name] = plain(value, (*path, name))
        return pairs

    if _fewest_values(content, 0) > MOST_VALUES:
        problems.add((), _TOO_MANY)
        raise problems.error()
    return plain(content, ())


def _fewest_values(value: Any, depth: int) -> int:
    """A quick count of the lists near the top, where a spec can be large."""
    if not isinstance(value, dict | list | tuple) or not value:
        return getattr(value, "size", 1) if hasattr(value, "tolist") else 1
    items = list(value.values()) if isinstance(value, dict) else value
    if depth >= _COUNTED_LEVELS or not (isinstance(value, dict) or isinstance(items[0], dict | list | tuple)):
        return 1 + len(items)
    count = 1
    for item in items:
        if (count := count + _fewest_values(item, depth + 1)) > MOST_VALUES:
            break
    return count


def _single(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str | os.PathLike):
        return trim(str(value))
    if isinstance(value, Integral):
        return int(value) if abs(int(value)) < 10**100 else Unreadable("the number is too large.")
    if isinstance(value, Real | Decimal):
        return float(value)
    return Unreadable(f"expected text, a number, a list or a dict, not {type(value).__name__}.")
