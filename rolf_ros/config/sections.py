"""Splits a parameter file into its nodes' sections, and matches them to a node's name as ROS does."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from rolf_ros.config import reading, robot_localization
from rolf_ros.config.names import defaults
from rolf_ros.config.reading import FilePath, Node
from rolf_ros.config.values import FALSE_WORDS, NUMBER, TRUE_WORDS, nearest, shown
from rolf_ros.errors import InputError

MARKER = 'ros__parameters'
FLAT = '-'  # the key of a file that has no node name
MAX_PARAMETERS = 5000  # in one section
MAX_SECTIONS = 500
MAX_NAME = 255

_INPUT = re.compile(r'(odom|pose|twist|imu)\d+(_config)?|sensors\..+\.(type|topic|fuse)')
_NODE_KEY = re.compile(r'/?(([A-Za-z_]\w*|\*\*?)/)*([A-Za-z_]\w*|\*\*?)', re.ASCII)
_KNOWN = {name.partition('.')[0] for name in defaults(['any'], ['any'])} | set(robot_localization.NODE_KEYS)


@dataclass
class Section:
    key: str  # nested keys are joined by `/`
    values: dict[str, object] = field(default_factory=dict)  # by dotted name
    lines: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    own: set[str] = field(default_factory=set)  # the keys that no other node gets

    @property
    def is_filter(self) -> bool:
        return any(_INPUT.fullmatch(name) for name in self.values)

    @property
    def filter_keys(self) -> list[str]:
        return [name for name in self.values if name.partition('.')[0] in _KNOWN]

    def applies_to(self, node: str) -> bool:
        """`*` in a key stands for one part of the node's full name, and `**` for any number."""
        parts = _parts(node)
        reached = {0}
        for pattern in _parts(self.key):
            if pattern == '**':
                reached = set(range(min(reached, default=len(parts) + 1), len(parts) + 1))
            else:
                reached = {i + 1 for i in reached if i < len(parts) and fnmatchcase(parts[i], pattern)}
        return self.key == FLAT or len(parts) in reached


class ParameterFile:
    """The sections of one file, in order. `objections` says what ROS itself would refuse, and how to mend it."""

    def __init__(self, path: FilePath) -> None:
        tree = reading.read(path)
        self.path = str(path)
        self.objections = tree.objections
        self._sections: dict[str, Section] = {}
        if tree.root.entries is None:
            cause = 'is empty' if tree.root.text == '' else 'is not a map of `key: value` lines'
            raise InputError(f'{path}: the parameter file {cause}')
        self._find(tree.root, (), 1)
        self.sections = list(self._sections.values())
        self.filters = [section for section in self.sections if section.is_filter]
        for section in self.sections:  # a wildcard is shared, unless the file holds nothing but that one filter
            if not section.key.rstrip('/').endswith('*') or self.sections == self.filters == [section]:
                section.own = set(section.values)

    def choose(self, node: str | None) -> tuple[Section, str]:
        """All that the file gives one filter, and that filter's full name."""
        own = self._only_filter() if node is None else self._named(node)
        name = own.key if node is None or own.key == FLAT or not own.applies_to(node) else node
        merged = Section(own.key)
        for section in self.sections:
            if section is own or (section.applies_to(name) and section.key != FLAT):
                merged.values.update(section.values)
                merged.lines.update(section.lines)
                merged.warnings += section.warnings
                merged.own |= section.own
            elif own.applies_to(section.key) and section.filter_keys and node is None and not section.is_filter:
                merged.warnings.append(f'the section {shown(section.key)} is not read; --node names the node to read')
        return merged, '/' + '/'.join(part for part in _parts(name) if '*' not in part and part != FLAT)

    def _only_filter(self) -> Section:
        if len(self.filters) > 1:
            raise InputError(f'{self.path}: has several filters; choose one with --node: {_keys(self.filters)}')
        if not self.sections:
            raise InputError(f'{self.path}: no inputs are configured: the file sets no parameters')
        return max(self.filters or self.sections, key=lambda section: len(section.filter_keys))

    def _named(self, node: str) -> Section:
        for found in (
            [section for section in self.sections if _parts(section.key) == _parts(node)],
            [section for section in self.filters if section.applies_to(node)][-1:],
            [section for section in self.filters if _parts(section.key)[-1:] == _parts(node)],
        ):
            if len(found) == 1 and (not self.filters or any(f.applies_to(found[0].key) for f in self.filters)):
                return found[0]
        raise InputError(
            f'{self.path}: no single filter matches --node {shown(node)}; '
            f'the file has {_keys(self.filters or self.sections) or "none"}'
        )

    def _find(self, node: Node, path: tuple[str, ...], line: int) -> None:
        entries = node.entries or []
        if not _has_marker(node) and self._is_ros1_section(entries):
            self.objections.append(f"line {line}: ROS 2 needs the parameters under the node's name, then `{MARKER}:`")
            self._add(path, node, line)
            return
        for key, key_line, child in entries:
            if key == MARKER:
                if not path:
                    self.objections.append(f"line {key_line}: ROS needs the node's name above `{MARKER}:`")
                if not child.entries:
                    self.objections.append(f'line {key_line}: ROS refuses an empty `{MARKER}:`; remove the section')
                self._add(path, child, line)
            elif key in _KNOWN or _INPUT.fullmatch(key):
                if child.entries is None or not _has_marker(child):
                    raise InputError(f'{self.path}: line {key_line}: {key} is outside `{MARKER}`; indent it under that')
                self._find(child, (*path, key), key_line)
            elif child.entries is None or (not _has_marker(child) and any(e[0] == MARKER for e in entries)):
                if path or child.text == '':
                    raise InputError(f'{self.path}: line {key_line}: {shown(key)} is outside `{MARKER}`, or is empty')
                self.objections.append(f'line {key_line}: ROS refuses {shown(key)} outside `{MARKER}`; remove it')
            else:
                self._find(child, (*path, key), key_line)

    def _is_ros1_section(self, entries: Sequence[tuple[str, int, Node]]) -> bool:
        for key, line, child in entries:
            if child.entries is not None and nearest(key, [MARKER], 0.8):
                raise InputError(f'{self.path}: line {line}: {shown(key)} must be spelt {MARKER}, with two underscores')
        return any(child.entries is None or key in _KNOWN for key, _, child in entries)

    def _add(self, path: tuple[str, ...], node: Node, line: int) -> None:
        key = re.sub('/+', '/', '/'.join(path)) or FLAT
        if len(self._sections) >= MAX_SECTIONS or len(key) > MAX_NAME:
            limits = f'{MAX_SECTIONS} sections, with names of {MAX_NAME} characters'
            raise InputError(f'{self.path}: line {line}: beyond the limit of {limits}')
        written = '/'.join([*(part.removesuffix('/') for part in path[:-1]), *path[-1:]])
        if path and not is_node_key(written):
            self.objections.append(
                f"line {line}: ROS refuses the key {shown(written)}; write the node's name, in letters, digits and "
                '`_` between single slashes, or /** for every node'
            )
        repeated = key.strip('/') in self._sections
        section = self._sections.setdefault(key.strip('/'), Section(key))
        if repeated:
            section.warnings.append(f'line {line}: {shown(key)} is repeated; the blocks merge and the last value wins')
        self._flatten(section, node, '', {})

    def _flatten(self, section: Section, node: Node, prefix: str, seen: dict[str, int]) -> None:
        for key, line, child in node.entries or []:
            name = prefix + key
            if len(section.values) >= MAX_PARAMETERS or len(name) > MAX_NAME:
                limits = f'{MAX_PARAMETERS} parameters in a section, with names of {MAX_NAME} characters'
                raise InputError(f'{self.path}: line {line}: beyond the limit of {limits}')
            if child.entries is not None:
                if prefix and '.' in key and node.entries and child is not node.entries[-1][2]:
                    self.objections.append(
                        f'line {line}: ROS misreads the keys after {shown(key)}, a nested group with a dot in its '
                        'name; give each part of the name a level of its own'
                    )
                self._flatten(section, child, f'{name}.', seen)
                continue
            if name in seen:
                section.warnings.append(f'line {line}: {shown(name)}: repeats line {seen[name]}; the last value wins')
            if objection := _objection(child):
                self.objections.append(f'line {line}: {shown(name)}: {objection}')
            seen[name] = section.lines[name] = line
            section.values[name] = plain(child)


def is_node_key(key: str) -> bool:
    """Whether ROS takes it as the key of a section."""
    return bool(_NODE_KEY.fullmatch(key))


def plain(node: Node) -> object:
    """The node as text, lists and dictionaries."""
    if node.items is not None:
        return [plain(item) for item in node.items]
    if node.entries is not None:
        return {key: plain(child) for key, _, child in node.entries}
    return node.text


def shared_keys(keys: Iterable[str], files: Iterable[FilePath], node: str) -> set[str]:
    """Those of a running node's parameters that no file meant for it alone, such as a launch file sets for all."""
    shared = set(keys)
    for path in files:
        with suppress(InputError):  # ROS has read the file, and what it made of it stands
            shared.difference_update(*(s.own for s in ParameterFile(path).sections if s.applies_to(node)))
    return shared


def explain_file(path: FilePath, node: str) -> str | None:
    """Why ROS refuses this file, or why the node with this full name gets no inputs from it. None if neither."""
    try:
        file = ParameterFile(path)
    except InputError as error:
        return str(error)
    if file.objections:
        return (
            f'{path}: ROS 2 cannot read this file: {"; ".join(file.objections[:5])}. '
            '`rolf check --convert` prints a file that it can read.'
        )
    if not file.filters or any(section.applies_to(node) for section in file.filters):
        return None
    return (
        f"{path}: the top key {_keys(file.filters)} does not match this node's name {node}; "
        f'change the key to {node} or to /**, or give the node the name and namespace of the key'
    )


def _objection(node: Node) -> str | None:
    if node.text == '' and not node.quoted:
        return 'ROS refuses a key with no value; remove the line'
    if any(item.items is not None for item in node.items or []):
        return 'ROS refuses a list of lists; write one flat list'
    kinds = {_ros_type(item) for item in node.items or []}
    if len(kinds) < 2:
        return None
    if kinds == {'integers', 'decimals'}:
        return 'ROS refuses a mixed list of integers and decimals; write every number with a point, as 0.0 for 0'
    return (
        f'ROS refuses a mixed list of {" and ".join(sorted(kinds))}; write one kind, and put a name like "y" in quotes'
    )


def _ros_type(node: Node) -> str:
    text = '' if node.quoted else node.text or ''
    if text.lower() in TRUE_WORDS + FALSE_WORDS:
        return 'booleans'
    if NUMBER.fullmatch(text):
        return 'integers' if text.lstrip('+-').isdigit() else 'decimals'
    return 'names'


def _has_marker(node: Node) -> bool:
    return any(key == MARKER or _has_marker(child) for key, _, child in node.entries or [])


def _parts(name: str) -> list[str]:
    return [part for part in name.split('/') if part]


def _keys(sections: Iterable[Section]) -> str:
    return ', '.join(shown(section.key) for section in sections)
