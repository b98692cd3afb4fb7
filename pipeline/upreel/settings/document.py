"""Reads a YAML file as people save and type it, into nodes that know their line.

Every scalar stays text, for the settings' own parsers: YAML 1.1 would read `off` as false, `010` as 8 and `1:30` as
90. The tree is built from the parser's events, so no tag can construct anything and limits apply as it grows.
"""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from upreel.errors import SettingsError
from upreel.settings.kinds import shown
from upreel.settings.layers import spelling_of

MOST_BYTES = 1 << 20
MOST_VALUES = 200_000  # with every alias written out
MOST_DEPTH = 16

_MARKS = [  # UTF-32's mark begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq"))}
_NULLS = {"", "null", "Null", "NULL"}
_SEPARATOR = "\ufdd0"  # a non-character: stands in for a Windows separator while YAML's escapes are read
_ESCAPE = re.compile(r"""\\(["\\/ \n]|x[89A-Fa-f][0-9A-Fa-f]|u[0-9A-Fa-f]{4}|U000[0-9A-Fa-f]{5})?""")
_CURLY_QUOTES = re.compile("[\u201c\u201e](.*)[\u201d\u201c]|\u2018(.*)\u2019")


class LocatedError(SettingsError):
    """A mistake whose message already names its file and line."""


@dataclass(frozen=True)
class Node:
    value: "str | list[Node] | dict[str, Node] | None"
    file: str
    line: int  # of its key, where it has one
    weight: int = 1  # the number of values in it
    levels: int = 0  # of lists and mappings in it

    def error(self, message: str) -> LocatedError:
        return LocatedError(f"{self.file}: line {self.line}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Gives this node's line to a SettingsError that has none yet."""
        try:
            yield
        except LocatedError:
            raise
        except SettingsError as error:
            raise self.error(str(error)) from None

    def entries(self, what: str) -> "dict[str, Node]":
        if self.value is None or isinstance(self.value, dict):
            return self.value or {}
        hint = " (a colon needs a space after it)" if isinstance(self.value, str) and ":" in self.value else ""
        raise self.error(f"{what} needs lines of the form 'key: value', not {shown(self.value)}{hint}")

    def items(self) -> "list[Node]":
        """A list's items; a single value counts as a list of one."""
        if isinstance(self.value, list):
            return self.value
        return [] if self.value is None else [self]

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value


def read_document(path: Path) -> Node:
    """Raises SettingsError, with the line where there is one."""
    name = str(path)
    text = _straighten(_decode(_read(path), name))
    try:
        return _Builder(text, name).document()
    except yaml.YAMLError as error:
        raise _explain(error, text, name) from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"{path}: cannot be read: {error.strerror}; give the path of a YAML file") from None
    if len(data) > MOST_BYTES:
        raise SettingsError(f"{path}: too large for a YAML file of settings (over 1 MiB); name many inputs with a glob")
    return data


def _decode(data: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:  # UTF-16 without a mark, as YAML 1.2 section 5.2 detects it
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = "a legacy encoding such as Windows-1252, or not text at all" if encoding == "utf-8" else "damaged"
        raise Node(None, name, line).error(f"not valid {encoding.upper()} ({cause}); save the file as UTF-8") from None


def _straighten(text: str) -> str:
    """Undoes what editors, web pages and Windows habits do to YAML, and keeps the line numbers."""
    text = re.sub("[\ufeff\u200b]", "", text).rstrip("\x1a\x00")
    lines = []
    for line in re.split(r"\r{0,2}\n|\r", text):
        line = re.sub(r"(^|[:-])(\xa0[ \xa0]*)|^[ \xa0]+", lambda run: run[0].replace("\xa0", " "), line)
        lines.append("" if line.lstrip().startswith(("#", "```")) else line.rstrip())
    return _ESCAPE.sub(lambda escape: escape[0] if escape[1] else _SEPARATOR, "\n".join(lines))


def _explain(error: yaml.YAMLError, text: str, name: str) -> LocatedError:
    lines = text.split("\n")
    marks = [getattr(error, mark, None) for mark in ("problem_mark", "context_mark")]
    numbers = [min(mark.line, len(lines) - 1) for mark in marks if mark]
    if not numbers:
        first = next((n for n, line in enumerate(lines) if re.search("[\x00-\x08\x0b-\x1f\x7f-\x9f]", line)), 0)
        return Node(None, name, first + 1).error("holds control characters; is this a YAML text file?")
    for number in numbers:
        here = Node(None, name, number + 1)
        if re.match(r"[ -]*\t", lines[number]):
            return here.error("indented with a tab, which YAML forbids; use spaces")
        if re.search(r"(?:^\s*-|:)\s+(?:[*%@]|\{\w+\})", lines[number]):
            return here.error("YAML misreads a value that begins with *, {, % or @; put it in quotes")
    if "quoted scalar" in str(getattr(error, "context", "")):
        return Node(None, name, numbers[-1] + 1).error("a quote is not closed (a \\ before it escapes it)")
    problem = getattr(error, "problem", "") or "syntax error"
    return Node(None, name, numbers[0] + 1).error(
        f"not valid YAML: {problem}; check the indentation, colons and quotes"
    )


class _Builder:
    def __init__(self, text: str, name: str) -> None:
        self._events: Iterator[Any] = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._name = name
        self._anchors: dict[str, Node] = {}

    def document(self) -> Node:
        roots = [self._node(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)]
        roots = [root for root in roots if root.value is not None]
        if len(roots) > 1:
            raise roots[1].error("a second YAML document begins here; remove the '---' or split the file")
        return roots[0] if roots else Node(None, self._name, 1)

    def _node(self, event: Any, depth: int) -> Node:
        here = Node(None, self._name, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise here.error(f"*{event.anchor} names no finished anchor; put a glob in quotes")
            return self._anchors[event.anchor]
        if event.tag not in _PLAIN_TAGS:
            raise here.error(f"the YAML tag {shown(event.tag)} is not allowed; write a plain value")
        if depth > MOST_DEPTH:
            raise here.error(f"nested more than {MOST_DEPTH} deep, which no setting is")
        if isinstance(event, yaml.ScalarEvent):
            node = replace(here, value=_text_of(event))
        else:
            node = self._collection(here, depth, isinstance(event, yaml.MappingStartEvent))
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _collection(self, here: Node, depth: int, is_mapping: bool) -> Node:
        children, weight = [], 1
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            children.append(self._node(event, depth + 1))
            weight += children[-1].weight
            if weight > MOST_VALUES:
                raise here.error(f"too large: it expands to more than {MOST_VALUES} values; use fewer aliases")
        levels = 1 + max((child.levels for child in children), default=0)
        if levels > MOST_DEPTH:
            raise here.error(f"its aliases nest more than {MOST_DEPTH} deep, which no setting does")
        return replace(here, value=_mapping(children) if is_mapping else children, weight=weight, levels=levels)


def _text_of(event: Any) -> str | None:
    text = event.value.replace(_SEPARATOR, "\\")
    if event.style:
        return text
    if curly := _CURLY_QUOTES.fullmatch(text):
        return curly[1] or curly[2] or ""
    return None if text in _NULLS else text


def _mapping(children: list[Node]) -> dict[str, Node]:
    own: dict[str, tuple[str, Node]] = {}
    merged: dict[str, tuple[str, Node]] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.value, str):
            raise key.error("a key is missing here, or a value that begins with { is not in quotes")
        spelling = spelling_of(key.value)
        if spelling == "<<":
            for source in reversed(value.items()):
                merged |= {spelling_of(name): (name, node) for name, node in source.entries("<<").items()}
        elif spelling in own:
            raise key.error(f"{shown(key.value)} is repeated (first on line {own[spelling][1].line}); keep one")
        else:
            own[spelling] = key.value, replace(value, line=key.line)
    return dict((merged | own).values())
