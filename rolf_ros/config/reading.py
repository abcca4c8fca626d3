"""Reads YAML as people save it, into a small tree that keeps line numbers and repeated keys.

Scalars stay text until the schema says what they should be. That is why `1e-9` is a number and a frame called
`y` is a name, though PyYAML would read the first as text and ROS the second as a boolean.
"""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from rolf_ros.errors import InputError

MAX_BYTES = 1 << 20
MAX_DEPTH = 32
MAX_VALUES = 100_000  # with aliases expanded

FilePath = str | os.PathLike[str]

_TOO_DEEP = f'nested too deeply; the limit is {MAX_DEPTH} levels'
_TAGS = {f'tag:yaml.org,2002:{name}' for name in ('str', 'int', 'float', 'bool', 'null', 'seq', 'map')} | {'!', None}


@dataclass
class Node:
    """A scalar (`text`), a list (`items`) or a map (`entries`)."""

    line: int
    text: str | None = None
    quoted: bool = False
    items: list[Node] | None = None
    entries: list[tuple[str, int, Node]] | None = None  # key, its line, value


@dataclass
class Tree:
    root: Node
    objections: list[str] = field(default_factory=list)  # what we read, but ROS would refuse


def read(path: FilePath) -> Tree:
    try:
        with Path(path).open('rb') as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f'{path}: cannot read the parameter file: {error.strerror}') from None
    if len(data) > MAX_BYTES:
        raise InputError(f'{path}: too large for a parameter file; the limit is {MAX_BYTES >> 20} MiB')
    try:
        text = data.decode('utf-8-sig')
    except UnicodeDecodeError as error:
        line = error.object.count(b'\n', 0, error.start) + 1
        raise InputError(f'{path}: line {line}: not UTF-8 text; save the parameter file as UTF-8') from None
    return parse(text, str(path))


def parse(text: str, source: str) -> Tree:
    text = re.sub(r'\r\n?', '\n', text)
    if control := re.search(r'[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]', text):
        line = text.count('\n', 0, control.start()) + 1
        raise InputError(f'{source}: line {line}: holds the control character {control[0]!r}; is this a YAML file?')
    if indent := re.search(r'^[ \t]*([\w./*]+:)?[\xa0\u2002-\u200b\u202f\u3000]', text, re.MULTILINE):
        line = text.count('\n', 0, indent.start()) + 1
        raise InputError(f'{source}: line {line}: spaced with a no-break or wide space; use ordinary spaces')
    loader = getattr(yaml, 'CSafeLoader', None)
    if loader is None:  # unlike libyaml, which ROS uses, the pure parser refuses a tab after a value
        loader, text = yaml.SafeLoader, re.sub(r'(?<=\S) *\t[ \t]*', ' ', text)
    try:
        return _Builder(yaml.parse(text, loader), source).document()
    except yaml.YAMLError as error:
        raise InputError(f'{source}: {_syntax_error(error, text)}') from None


def _syntax_error(error: yaml.YAMLError, text: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f'not valid YAML: {" ".join(str(error).split())}'
    lines, line = text.split('\n'), error.problem_mark.line
    if line < len(lines) and re.match(r' *\t', lines[line]):
        return f'line {line + 1}: indented with a tab, which YAML forbids; use spaces'
    if line < len(lines) and lines[line].startswith('```'):
        return f'line {line + 1}: a Markdown fence was pasted with the text; remove it'
    if 'nesting depth' in str(error.problem):  # libyaml looks ahead, and may meet its own limit first
        return f'line {line + 1}: {_TOO_DEEP}'
    context = f' ({error.context} from line {error.context_mark.line + 1})' if error.context_mark else ''
    return f'line {line + 1}: not valid YAML: {error.problem}{context}'


class _Builder:
    """Builds the tree from parser events, so that the limits hold before anything large is made.

    `yaml.compose` would not do: with libyaml 0.2.5 deep nesting crashes the process, and an alias loses its line.
    """

    def __init__(self, events: Any, source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # node, its size, its height
        self._size = 0
        self._deepest = 0
        self._objections: list[str] = []

    def document(self) -> Tree:
        roots = [self._node(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)]
        roots = [root for root in roots if root.text != '']
        if len(roots) > 1:
            raise self._error(roots[1].line, 'a second YAML document starts here; remove the `---` above it')
        return Tree(roots[0] if roots else Node(1, text=''), self._objections)

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), line, depth)
        if event.tag not in _TAGS:
            raise self._error(line, f'the tag {event.tag!r} is not supported; write the plain value')
        size_before, deepest_before, self._deepest = self._size, self._deepest, depth
        self._grow(1, depth, line)
        if isinstance(event, yaml.ScalarEvent):
            node = Node(line, text=event.value, quoted=bool(event.style))
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(line, items=self._children(depth))
        else:
            node = Node(line, entries=self._entries(self._children(depth)))
        if event.anchor:
            self._anchors[event.anchor] = node, self._size - size_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _children(self, depth: int) -> list[Node]:
        children = []
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            children.append(self._node(event, depth + 1))
        return children

    def _entries(self, children: list[Node]) -> list[tuple[str, int, Node]]:
        entries, merged = [], []
        for key, value in zip(children[::2], children[1::2], strict=True):
            if key.text is None:
                raise self._error(key.line, 'a key must be a name, not a list or a map; is this a template?')
            if key.text != '<<' or key.quoted:
                entries.append((key.text, key.line, value))
                continue
            for base in value.items or [value]:
                if base.entries is None:
                    raise self._error(key.line, '`<<` can only merge maps')
                merged += base.entries
        inherited = {entry[0]: entry for entry in reversed(merged)}  # the first map to give a key wins
        own = {entry[0] for entry in entries}
        return [entry for name, entry in reversed(inherited.items()) if name not in own] + entries

    def _alias(self, anchor: str, line: int, depth: int) -> Node:
        if anchor not in self._anchors:
            raise self._error(line, f'the alias *{anchor} has no finished anchor above it')
        node, size, height = self._anchors[anchor]
        self._grow(size, depth + height, line)
        self._objections.append(f'line {line}: ROS does not read the alias *{anchor}; write its value out')
        return node

    def _grow(self, size: int, depth: int, line: int) -> None:
        self._size += size
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(line, _TOO_DEEP)
        if self._size > MAX_VALUES:
            raise self._error(line, f'too many values; the limit is {MAX_VALUES}, with aliases expanded')

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(f'{self._source}: line {line}: {cause}')
