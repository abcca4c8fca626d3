"""Runs a plug-in's `read`, and holds what it gives to the form that the pipeline relies on."""

from collections.abc import Sequence
from operator import index
from typing import Any

from rolf_ros.maths.geometry import Transform
from rolf_ros.messages import types
from rolf_ros.messages.types import SENSOR_TYPES, SensorMessage, StampedTransform, Whole
from rolf_ros.plugins.registry import type_of
from rolf_ros.plugins.sensor_type import SensorType
from rolf_ros.schema import Sensor

_RECORDS: dict[str, Any] = {
    'odometry': types.Odometry,
    'pose': types.Pose,
    'twist': types.Twist,
    'imu': types.Imu,
    'gnss': types.NavSatFix,
    'heading': types.Heading,
    'pressure': types.Pressure,
    'range': types.Range,
    'landmark': StampedTransform,
    '': types.Reading,
}
_LENGTHS = {'pose': 7, 'twist': 6, 'orientation': 4, 'angular_velocity': 3, 'linear_acceleration': 3}
_INTEGERS = ('stamp', 'status', 'service', 'covariance_type')
_TEXTS = ('frame', 'child_frame', 'parent', 'child')
_MOST_RECORDS = 1000  # of one message


def message_types(sensor: Sensor) -> tuple[str, ...]:
    """The ROS types that an input takes; none if its plug-in has failed to load."""
    if not sensor.plugin:
        return SENSOR_TYPES[sensor.type]
    kind = type_of(sensor)
    return (kind.message,) if kind else ()


class Adapter:
    """For one input. It raises whatever the plug-in does, and a `TypeError` or a `ValueError` for a bad record."""

    def __init__(self, kind: SensorType) -> None:
        self._kind = kind
        self._record = _RECORDS[kind.like]
        self._read = None if isinstance(kind.read, type) else kind.read

    def read(self, message: Whole, now: int) -> list[SensorMessage]:
        """A message with no header is stamped `now`."""
        if self._read is None:
            self._read = self._kind.read()
        given = self._read(message.fields, now if message.stamp is None else message.stamp)
        records = []
        for record in () if given is None else [given] if hasattr(given, '_fields') else given:
            records.append(self._checked(record))
            if len(records) > _MOST_RECORDS:
                raise ValueError(f'it gives over {_MOST_RECORDS} records for one message')
        return [records] if self._record is StampedTransform else records

    def _checked(self, record: Any) -> Any:
        if type(record) is not self._record:
            raise TypeError(f'it must give a {self._record.__name__}, not a {type(record).__name__}')
        return self._record(*[self._field(name, value) for name, value in zip(record._fields, record, strict=True)])

    def _field(self, name: str, value: Any) -> Any:
        if name in _INTEGERS:
            return index(value)
        if name in _TEXTS:
            return str(value)
        if name == 'transform':
            x, y, z, qx, qy, qz, qw = (*_numbers(name, value[0], 3), *_numbers(name, value[1], 4))
            return Transform((x, y, z), (qx, qy, qz, qw))
        if name.endswith('covariance'):
            size = 9 if self._record in (types.Imu, types.NavSatFix) else 36
            return (0.0,) * size if value is None else _numbers(name, value, size)
        if name == 'values':
            return tuple(map(float, value))
        return _numbers(name, value, _LENGTHS[name]) if name in _LENGTHS else float(value)


def _numbers(name: str, values: Sequence[float], length: int) -> tuple[float, ...]:
    if len(values) != length:
        raise ValueError(f'{name} must have {length} numbers, not {len(values)}')
    return tuple(map(float, values))
