"""Writes settings as a native parameter file that ROS itself loads."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from rolf_ros.config.names import defaults, parameters
from rolf_ros.config.sections import MARKER, is_node_key
from rolf_ros.config.values import FALSE_WORDS, NUMBER, TRUE_WORDS, is_unset
from rolf_ros.schema import Settings

_ALWAYS_WRITTEN = ('motion_model', 'world_frame')


def to_yaml(
    settings: Settings,
    node: str,
    *,
    ros_parameters: Mapping[str, object] | None = None,
    comments: Mapping[str, str] | None = None,
) -> str:
    """All that differs from the defaults. `comments` go above their dotted name, and that of `''` above the file."""
    comments = comments or {}
    unchanged = defaults(settings.sensors, settings.landmarks)
    tree: dict[str, Any] = {
        key: _untyped(value) for key, value in (ros_parameters or {}).items() if not is_unset(value)
    }
    for name, value, _, kind in parameters(settings):
        if value not in (None, '', ()) and (value != unchanged[name].value or name in (*_ALWAYS_WRITTEN, *comments)):
            *groups, key = name.split('.')  # a landmark's name too: ROS misreads what follows a dotted group
            branch = tree
            for group in groups:
                branch = branch.setdefault(group, {})
            branch[key] = _value(value[0] if kind == '1 or 3 numbers' and len(set(value)) == 1 else value, kind)
    key = node if is_node_key(node) else '/**'
    lines = [*comment(comments.get('', '')), f'{_text(key)}:', f'  {MARKER}:', *_lines(tree, '', '    ', comments)]
    return '\n'.join(lines) + '\n'


def comment(text: str, indent: str = '') -> list[str]:
    """Comment lines that stay comments, whatever the text holds."""
    lines = text.split('\n') if text else []
    return [f'{indent}# {"".join(c if c.isprintable() else "?" for c in line)}'.rstrip() for line in lines]


def _lines(tree: Mapping[str, Any], prefix: str, indent: str, comments: Mapping[str, str]) -> Iterator[str]:
    for key, value in tree.items():
        yield from comment(comments.get(prefix + key, ''), indent)
        if isinstance(value, dict):
            yield f'{indent}{_text(key)}:'
            yield from _lines(value, f'{prefix}{key}.', f'{indent}  ', comments)
        else:
            yield f'{indent}{_text(key)}: {value}'


def _value(value: Any, kind: str) -> str:
    if isinstance(value, tuple | list):
        return f'[{", ".join(_value(entry, kind) for entry in value)}]'
    if isinstance(value, str):
        return _text(value)
    if kind in ('bool', 'integer'):
        return str(value).lower()
    return re.sub(r'^(-?\d+)e', r'\1.0e', repr(float(value)))  # other YAML readers take 1e-09 for text


def _text(text: str) -> str:
    """Bare where every YAML reader takes it as this text, and quoted otherwise."""
    special = text.lower() in (*TRUE_WORDS, *FALSE_WORDS, 'null') or NUMBER.fullmatch(text)
    if re.fullmatch(r'[A-Za-z_/][\w./*]*', text, re.ASCII) and not special:
        return text
    return yaml.safe_dump(text, default_style='"', width=1 << 30).strip()


def _untyped(value: object) -> str:
    """A value of ROS's own, which has no schema here and so keeps its spelling."""
    if isinstance(value, list | tuple):
        return f'[{", ".join(map(_untyped, value))}]'
    text = str(value)
    if text.lower() in TRUE_WORDS + FALSE_WORDS:
        return str(text.lower() in TRUE_WORDS).lower()
    return text if NUMBER.fullmatch(text) else _text(text)
