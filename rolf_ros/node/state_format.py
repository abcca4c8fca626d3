"""The text of a state file: JSON with a format version, the frames and model that it is for, and each input by name."""

import hashlib
import json
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.core.priors import Prior
from rolf_ros.errors import InputError
from rolf_ros.fusion.frames.gnss import checked_datum
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.fusion.inputs.correction import NO_CORRECTION, Correction
from rolf_ros.fusion.runtime.memory import Memory, StoredInput, StoredPose
from rolf_ros.maths.geometry import Transform
from rolf_ros.node.turned_memory import in_turned_map
from rolf_ros.schema import Sensor, Settings

FORMAT, VERSION = 'rolf_ros state', 3  # version 2 has no corrections; version 1 no map_yaw or yaw of the datum either
_LARGEST = 1e30
_NUMBERS = re.compile(r'\[\n[-+.,\deE\s]+\]')


class Unusable(Exception):
    """Says why, as the end of a sentence about the file."""


class Writing(NamedTuple):
    """When a file was written, by other means than the node's clock, which may be simulated."""

    time: float  # s, on the system clock
    boot: str  # tells this start of the computer from any other


class Contents(NamedTuple):
    memory: Memory  # of the inputs that are as they were
    writing: Writing
    changed: list[str]  # the other inputs


def to_text(memory: Memory, settings: Settings, writing: Writing) -> str:
    document = {
        'format': FORMAT,
        'version': VERSION,
        'for': _purpose(settings),
        'written': writing._asdict(),
        'stamp': memory.stamp,
        'map_yaw': settings.map_yaw,
        'datum': memory.datum and _from_datum(memory.datum, memory.datum_was_set),
        'world': _from_pose(memory.world),
        'local': _from_pose(memory.local),
        'speed': memory.speed,
        'sure': memory.sure,
        'inputs': {
            name: {
                'is': _identity(settings.sensors[name], settings),
                'calibration': {key: prior._asdict() for key, prior in stored.calibration.items()},
                'odometry': stored.odometry and _from_transform(stored.odometry),
                'correction': _from_correction(stored.correction),
            }
            for name, stored in memory.inputs.items()
        },
    }
    return _NUMBERS.sub(lambda row: f'[{" ".join(row[0][1:-1].split())}]', json.dumps(document, indent=2)) + '\n'


def from_text(text: str | bytes, settings: Settings) -> Contents:
    """Raises `Unusable`."""
    try:
        document = json.loads(text)
        if document['format'] != FORMAT:
            raise Unusable('is not a state file')
        if _typed(document['version'], int) > VERSION:
            raise Unusable(f'has format {document["version"]}, from a newer release; this one reads {VERSION}')
        for key, ours in _purpose(settings).items():
            if (theirs := _typed(document['for'][key], str)) != ours:
                raise Unusable(f'is for {key} {theirs[:40]!r}, not {ours!r}')
        return _contents(document, settings)
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError, InputError):
        raise Unusable('is cut off or corrupt') from None


def _purpose(settings: Settings) -> dict[str, str]:
    keys = ('map_frame', 'odom_frame', 'base_link_frame', 'motion_model')
    return {'world_frame': settings.world, **{key: getattr(settings, key) for key in keys}}


def _identity(sensor: Sensor, settings: Settings) -> dict[str, Any]:
    """All that gives an input's calibration and poses their meaning, less what is unset."""
    options = ('differential', 'relative', 'own_origin', 'world_axes', 'clockwise_from_north', 'yaw_offset', 'fluid')
    identity = {
        'type': sensor.stated_type,
        'topic': sensor.topic,
        'fuse': ' '.join(sorted(sensor.fuse)),
        **{key: getattr(sensor, key) for key in options},
        'keeps_gravity': not sensor.remove_gravity,
        'landmark': sensor.landmark,
    }
    identity = {key: value for key, value in identity.items() if value}
    if sensor.surface_pressure is not None:
        identity['surface_pressure'] = sensor.surface_pressure
    for group in ('mount', 'origin', 'calibration'):
        members = vars(getattr(sensor, group)).items()
        identity.update({f'{group}.{key}': np.array(value).tolist() for key, value in members if value is not None})
    if sensor.type in ('range', 'landmark'):
        survey = sorted((name, place.position, place.orientation) for name, place in settings.landmarks.items())
        identity['landmarks'] = hashlib.sha256(json.dumps(survey).encode()).hexdigest()[:16]
    return identity


def _contents(document: dict[str, Any], settings: Settings) -> Contents:
    inputs, changed = {}, []
    for name, entry in document['inputs'].items():
        if name in settings.sensors and entry['is'] == _identity(settings.sensors[name], settings):
            calibration = {key: _prior(key, prior) for key, prior in entry['calibration'].items()}
            odometry = None if entry['odometry'] is None else _transform(entry['odometry'])
            inputs[name] = StoredInput(calibration, odometry, _correction(entry.get('correction', {}), settings))
        else:
            changed.append(name)
    datum, stamp = document['datum'], _typed(document['stamp'], int)
    _number(stamp, 0)
    # A new source of positions may have another idea of where the robot is.
    same_fixes = all(name in inputs for name, sensor in settings.sensors.items() if sensor.type not in ('imu', 'twist'))
    memory = Memory(
        stamp,
        None if datum is None else _datum(datum),
        datum is not None and _typed(datum['set'], bool),
        _pose(document['world']),
        _pose(document['local']),
        _number(document['speed'], 0),
        _typed(document['sure'], bool) and same_fixes,
        inputs,
    )
    memory = in_turned_map(memory, _number(document.get('map_yaw', 0.0)), settings.map_yaw)
    written = document['written']
    return Contents(memory, Writing(_number(written['time']), _typed(written['boot'], str)), changed)


def _from_datum(datum: Datum, was_set: bool) -> dict[str, Any]:
    return {'place': [datum.latitude, datum.longitude, datum.altitude], 'yaw': datum.yaw, 'set': was_set}


def _datum(entry: dict[str, Any]) -> Datum:
    latitude, longitude, altitude = map(_number, entry['place'])
    return checked_datum(latitude, longitude, altitude, _number(entry.get('yaw', 0.0)))


def _from_transform(pose: Transform) -> dict[str, Any]:
    return {'position': list(map(float, pose.translation)), 'quaternion': list(map(float, pose.rotation))}


def _from_pose(stored: StoredPose | None) -> dict[str, Any] | None:
    return stored and {**_from_transform(stored.pose), 'covariance': stored.covariance.tolist()}


def _transform(entry: dict[str, Any]) -> Transform:
    (x, y, z), (i, j, k, w) = map(_number, entry['position']), map(_number, entry['quaternion'])
    if abs(math.hypot(i, j, k, w) - 1) > 1e-6 or math.hypot(x, y, z) > 1e9:
        raise ValueError
    return Transform((x, y, z), (i, j, k, w))


def _pose(entry: dict[str, Any] | None) -> StoredPose | None:
    if entry is None:
        return None
    covariance = np.array([[_number(each) for each in row] for row in entry['covariance']]).reshape(6, 6)
    slack = 1e-9 * max(1.0, abs(covariance).max())
    if abs(covariance - covariance.T).max() > slack or np.linalg.eigvalsh(covariance)[0] < -slack:
        raise ValueError
    return StoredPose(_transform(entry), covariance)


def _from_correction(correction: Correction) -> dict[str, Any]:
    return {field: getattr(correction, field) for field in correction.differences(NO_CORRECTION)}


def _correction(entry: dict[str, Any], settings: Settings) -> Correction:
    """Only what differs from none is written."""
    found = NO_CORRECTION
    for field, value in entry.items():
        found = found._replace(**{field: _CORRECTION_READERS[field](value)})
    is_turn = abs(math.hypot(*found.rotation) - 1) < 1e-6
    axes = np.reshape(found.velocity_axes or np.eye(2), (2, 2))
    keeps_lengths = np.allclose(axes @ axes.T, np.eye(2))
    are_factors = all(1e-6 <= each <= 1e6 for each in (abs(found.travel), abs(found.turn), found.scale))
    are_surveyed = set(found.swapped) <= set(map(frame_name, settings.landmarks))
    if not (is_turn and keeps_lengths and are_factors and are_surveyed and 0 <= found.lag < 2):
        raise ValueError
    return found


def _numbers(values: Any, count: int, largest: float) -> tuple[float, ...]:
    numbers = tuple(map(_number, _typed(values, list)))
    if len(numbers) != count or max(map(abs, numbers)) > largest:
        raise ValueError
    return numbers


def _two_names(values: Any) -> tuple[str, str]:
    one, other = _typed(values, list)
    return _typed(one, str), _typed(other, str)


def _prior(name: str, entry: dict[str, Any]) -> Prior:
    value = _number(entry['value'], 1e-6 if name.endswith('scale') else -_LARGEST)
    return Prior(value, _number(entry['deviation'], 0), _number(entry['age'], 0))


def _number(value: Any, least: float = -_LARGEST) -> float:
    if type(value) not in (int, float) or not least <= value <= _LARGEST:
        raise ValueError
    return float(value)


def _typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise ValueError
    return value


_CORRECTION_READERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(('travel', 'turn', 'yaw_offset', 'lag', 'scale'), _number),
    'clockwise': lambda value: _typed(value, bool),
    'swapped': _two_names,
    'rotation': lambda values: _numbers(values, 4, 1.001),
    'velocity_axes': lambda values: _numbers(values, 4, 1.001),
    'antenna': lambda values: _numbers(values, 3, 1e4),
}
