"""Messages that plug-ins read, as bytes, and packages of plug-ins that seem installed."""

import contextlib
import sys
from types import SimpleNamespace

import numpy as np
from rosbags.interfaces import Nodetype
from support.bags import typestore

from rolf_ros.core.records import SECOND
from rolf_ros.plugins.registry import OURS, installed

LINKTRACK = 'nlink_parser_ros2_interfaces/msg/LinktrackNodeframe3'


def serialised(type_name, stamp, frame='', **fields):
    """(type name, bytes). A field that is left out is zero."""
    header = {'stamp': dict(zip(('sec', 'nanosec'), divmod(stamp, SECOND), strict=True)), 'frame_id': frame}
    return type_name, bytes(typestore().serialize_cdr(_filled(type_name, fields | {'header': header}), type_name))


def as_sent(plugin, message, frame=None):
    """A simulated message of one of our own plug-ins."""
    fields = vars(message.fields)
    return serialised(OURS[plugin].message, message.stamp, frame or fields['header'].frame_id, **fields)


def _filled(type_name, given):
    given = vars(given) if isinstance(given, SimpleNamespace) else given or {}
    _, fields = typestore().fielddefs[type_name]
    return typestore().types[type_name](**{name: _value(*kind, given.get(name)) for name, kind in fields})


def _value(node, details, given):
    if node == Nodetype.NAME:
        return _filled(details, given)
    if node == Nodetype.BASE:
        return given or ('' if details[0] == 'string' else 0)
    (inner, of), length = details
    values = [_value(inner, of, each) for each in ([None] * length if given is None else given)]
    return values if inner == Nodetype.NAME else np.array(values, of[0])


def write_package(folder, name, code, **points):
    """As pip leaves it. Each keyword is a type, with the name of its object in `code`."""
    (folder / f'{name}.py').write_text(code)
    (info := folder / f'{name}-1.0.dist-info').mkdir()
    (info / 'METADATA').write_text(f'Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n')
    lines = [f'{kind} = {name}:{target}\n' for kind, target in points.items()]
    (info / 'entry_points.txt').write_text(''.join(['[rolf_ros.sensors]\n', *lines]))


@contextlib.contextmanager
def on_the_path(folder):
    sys.path.insert(0, str(folder))
    installed.cache_clear()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.path_importer_cache.pop(str(folder), None)
        installed.cache_clear()
        for path in folder.glob('*.py'):
            sys.modules.pop(path.stem, None)
