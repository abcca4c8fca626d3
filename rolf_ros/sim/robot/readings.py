"""One quantity of one input's messages, as rows of three numbers that can be changed and written back."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform
from rolf_ros.messages.types import Heading, NavSatFix, Odometry
from rolf_ros.sim.robot import signals
from rolf_ros.sim.robot.drivers import TESLA, vector
from rolf_ros.sim.robot.rates import summed_poses
from rolf_ros.sim.robot.scenario import Scenario

Messages = list[Any]
_DATUM = Datum(*Scenario.datum)


class Quantity(NamedTuple):
    read: Callable[[Messages], Array]
    write: Callable[[Messages, Array], Messages]
    axes: tuple[int, ...]  # the columns that the filter is sure to use; the first is the chief one
    step: tuple[float, float]  # the least and the largest error that is worth calling a fault


def times(messages: Messages) -> Array:
    """A list of sightings has the stamp of its first."""
    return np.array([(each[0] if isinstance(each, list) else each).stamp for each in messages]) / SECOND


def _field(name: str, part: slice, axes: tuple[int, ...], step: tuple[float, float]) -> Quantity:
    def read(messages: Messages) -> Array:
        return np.array([getattr(each, name) for each in messages], float)[:, part]

    def write(messages: Messages, values: Array) -> Messages:
        whole = np.array([getattr(each, name) for each in messages], float)
        whole[:, part] = values
        changed = [each._replace(**{name: row}) for each, row in zip(messages, whole.tolist(), strict=True)]
        return _with_summed_poses(changed) if isinstance(messages[0], Odometry) else changed

    return Quantity(read, write, axes, step)


def _with_summed_poses(messages: Messages) -> Messages:
    """A driver integrates its twist, right or wrong."""
    poses = summed_poses(times(messages), np.array([each.twist for each in messages]))
    return [each._replace(pose=pose) for each, pose in zip(messages, poses.tolist(), strict=True)]


def _number(name: str, step: tuple[float, float]) -> Quantity:
    def read(messages: Messages) -> Array:
        return np.array([(getattr(each, name), 0.0, 0.0) for each in messages])

    def write(messages: Messages, values: Array) -> Messages:
        return [each._replace(**{name: value}) for each, value in zip(messages, values[:, 0].tolist(), strict=True)]

    return Quantity(read, write, (0,), step)


def _of_fields(name: str, axes: tuple[int, ...], step: tuple[float, float]) -> Quantity:
    """A number or a vector in a message that a plug-in reads."""

    def read(messages: Messages) -> Array:
        given = [getattr(each.fields, name) for each in messages]
        return np.array([(each, 0.0, 0.0) if axes == (0,) else (each.x, each.y, each.z) for each in given])

    def write(messages: Messages, values: Array) -> Messages:
        changes = [{name: row[0] if axes == (0,) else vector(row)} for row in values.tolist()]
        return [
            each._replace(fields=SimpleNamespace(**vars(each.fields) | change))
            for each, change in zip(messages, changes, strict=True)
        ]

    return Quantity(read, write, axes, step)


def _read_positions(messages: Messages) -> Array:
    if isinstance(messages[0], NavSatFix):
        return np.array([_DATUM.to_world(each.latitude, each.longitude, each.altitude) for each in messages])
    return np.array([each.pose[:3] for each in messages])


def _write_positions(messages: Messages, values: Array) -> Messages:
    changed = []
    for message, position in zip(messages, values.tolist(), strict=True):
        if isinstance(message, NavSatFix):
            latitude, longitude, altitude = _DATUM.to_geodetic(*position)
            changed.append(message._replace(latitude=latitude, longitude=longitude, altitude=altitude))
        else:
            changed.append(message._replace(pose=(*position, *message.pose[3:])))
    return changed


def _orientations(messages: Messages) -> Array:
    return np.array([each.orientation if isinstance(each, Heading) else each.pose[3:] for each in messages])


def _read_yaws(messages: Messages) -> Array:
    return np.outer(np.unwrap(signals.headings(_orientations(messages))), (1.0, 0.0, 0.0))


def _write_yaws(messages: Messages, values: Array) -> Messages:
    before = _orientations(messages)
    after = signals.product(signals.about_z(values[:, 0] - signals.headings(before)), before).tolist()
    if isinstance(messages[0], Heading):
        return [each._replace(orientation=q) for each, q in zip(messages, after, strict=True)]
    return [each._replace(pose=(*each.pose[:3], *q)) for each, q in zip(messages, after, strict=True)]


def turned_sightings(messages: Messages, change: Callable[[Transform], Transform]) -> Messages:
    return [[seen._replace(transform=change(seen.transform)) for seen in image] for image in messages]


QUANTITIES = {
    'speed': _field('twist', slice(3), (0, 1), (0.3, 1.0)),
    'wheel turn': _field('twist', slice(3, 6), (2,), (0.1, 0.4)),
    'turn rate': _field('angular_velocity', slice(3), (2, 0, 1), (0.05, 0.3)),
    'acceleration': _field('linear_acceleration', slice(3), (0, 1), (0.5, 2.0)),
    'position': Quantity(_read_positions, _write_positions, (0, 1), (2.0, 15.0)),
    'yaw': Quantity(_read_yaws, _write_yaws, (0,), (0.4, 2.5)),
    'range': _number('range', (1.0, 5.0)),
    'pressure': _number('pressure', (50.0, 200.0)),
    'field': _of_fields('magnetic_field', (0, 1), (5 * TESLA, 40 * TESLA)),
    'height': _of_fields('range', (0,), (0.5, 3.0)),
    'ground speed': _of_fields('velocity', (0, 1), (0.3, 1.0)),
}
