"""Robots with one lasting fault that their other sensors can reveal: `faulty_run(seed)`.

The robot is that of `equipped_run(seed)`. The fault is in one quantity of one input, from the start or from later on.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform, added, from_euler, scaled
from rolf_ros.schema import Mount, Settings
from rolf_ros.sim.robot.draw import Draw
from rolf_ros.sim.robot.equipped import DURATION, equipped_robot, equipped_run
from rolf_ros.sim.robot.events import Fault
from rolf_ros.sim.robot.landmarks import OPTICAL, RANGES, TAGS
from rolf_ros.sim.robot.readings import QUANTITIES, Messages, Quantity, times, turned_sightings
from rolf_ros.sim.robot.run import Run
from rolf_ros.sim.robot.scenario import Scenario
from rolf_ros.sim.robot.stream import START

ONSETS = 10.0, 30.0  # s; of a fault that is not there from the start
_SET_UP = ('scale', 'sign', 'axes', 'mount', 'survey', 'lag')  # those are there from the start
_FAILURES = ('freeze', 'zeros', 'step', 'drift', 'death', 'noise', 'oscillation')
_OF_A_RATE = ('scale', 'sign', 'axes', 'lag', 'clipping', *_FAILURES)
KINDS = (*_SET_UP, 'clipping', *_FAILURES)


class Choice(NamedTuple):
    sensor: str
    quantity: str
    kinds: tuple[str, ...]


class Signal(NamedTuple):
    """The readings from the onset on, and the last one before it."""

    time: Array  # s since the onset
    values: Array
    before: Array
    quantity: Quantity


def faulty_run(seed: int) -> Run:
    """Its one entry in `faults` has the kind and the quantity, such as `scale of speed`."""
    run, draw = equipped_run(seed), Draw(seed, part=3)
    robot = equipped_robot(seed)
    usual, of_plugins = list(_choices(robot)), list(_choices_of_plugins(robot))
    other = Draw(seed, part=6).one_of([*usual, *of_plugins])
    sensor, quantity, kinds = other if other in of_plugins else draw.one_of(usual)
    kind = draw.one_of(kinds)
    is_early = kind in _SET_UP or (kind in ('zeros', 'noise', 'clipping') and draw.chance(0.3))
    onset = START + (0.0 if is_early else draw.between(*ONSETS))

    arrivals = [at for at, name, _ in run.messages if name == sensor]
    messages: Messages = [message for _, name, message in run.messages if name == sensor]
    settings, landmark = run.settings, ''
    if not messages:  # a camera that never sees a tag
        return run
    if kind == 'death':
        messages = messages[: np.searchsorted(times(messages), onset)]
    elif kind == 'lag':
        lag = round(draw.scale(0.3, 1.2) * SECOND)
        arrivals, messages = [at + lag for at in arrivals], [_later(message, lag) for message in messages]
    elif kind == 'survey':
        settings, landmark = _with_wrong_survey(settings, messages, draw)
    elif kind == 'mount' and quantity in ('position', 'range'):
        settings = _with_wrong_lever_arm(settings, sensor, draw)
    elif quantity == 'sighting':
        messages = turned_sightings(messages, _wrong_view(kind, draw))
    else:
        landmark = draw.one_of(messages).frame if sensor == RANGES and kind != 'scale' else ''
        messages = _corrupted(messages, quantity, kind, onset, landmark, draw)

    others = [event for event in run.messages if event[1] != sensor]
    end = run.messages[-1][0]
    events = [(at, sensor, message) for at, message in zip(arrivals, messages, strict=False) if at <= end]
    fault = Fault(f'{kind} of {quantity}', sensor, onset, START + DURATION, 0.0, landmark=landmark)
    return run._replace(settings=settings, messages=sorted(others + events, key=lambda event: event[0]), faults=[fault])


def _choices(robot: Scenario) -> Iterator[Choice]:
    """Odometry cannot see that a robot is carried. So only a robot with a witness has fixes that step or drift.

    Nor can fixes alone tell wheels that point the wrong way from a robot that drives backwards.
    """
    places = len(robot.fixes) + bool(robot.ranging) + bool(robot.camera)
    has_witness = places > 1 or robot.velocity is not None or robot.slam is not None
    knows_heading = robot.compass or robot.camera or robot.slam or any(each.heading_noise for each in robot.fixes)
    spare = ('death',) * (places > 1)
    if robot.wheels:
        yield Choice('wheels', 'speed', _OF_A_RATE if knows_heading else _without(_OF_A_RATE, 'sign', 'axes'))
    if robot.wheels and not robot.imu:
        yield Choice('wheels', 'wheel turn', _without(_OF_A_RATE, 'axes', 'lag', 'death'))
    if robot.imu:
        yield Choice('imu', 'turn rate', _OF_A_RATE)
    if robot.imu and robot.imu.fuse_acceleration:
        yield Choice('imu', 'acceleration', ('sign', 'axes', 'freeze', 'step', 'drift'))
    if robot.compass:
        yield Choice('compass', 'yaw', ('sign', 'mount', 'lag', *_FAILURES))
    if robot.velocity:
        yield Choice('velocity', 'speed', ('mount', *_OF_A_RATE))
    if robot.barometer:
        yield Choice('pressure', 'pressure', ('freeze', 'step', 'drift', 'death'))
    if robot.slam:
        yield Choice('slam', 'position', ('scale', 'sign', 'axes', 'mount', 'lag', *_FAILURES))
    for fixes in robot.fixes:
        witnessed = ('step', 'drift', 'oscillation') * has_witness + ('scale', 'sign', 'axes') * (places > 1)
        yield Choice(fixes.name, 'position', ('mount', 'lag', 'freeze', 'noise', *spare, *witnessed))
    if robot.ranging:
        yield Choice(RANGES, 'range', ('scale', 'mount', 'survey', 'lag', *_without(_FAILURES, 'death'), *spare))
    if robot.camera:
        yield Choice(TAGS, 'sighting', ('scale', 'axes', 'mount', 'survey', 'lag', *spare))


def _choices_of_plugins(robot: Scenario) -> Iterator[Choice]:
    if robot.magnetometer:
        yield Choice('magnetometer', 'field', ('scale', 'sign', 'axes', 'mount', 'lag', 'clipping', *_FAILURES))
    if robot.altimeter:
        yield Choice('altimeter', 'height', ('scale', 'lag', *_FAILURES))
    if robot.dvl:
        yield Choice('dvl', 'ground speed', ('mount', *_OF_A_RATE))


def _without(kinds: tuple[str, ...], *left_out: str) -> tuple[str, ...]:
    return tuple(kind for kind in kinds if kind not in left_out)


def _later(message: object, lag: int) -> object:
    if isinstance(message, list):
        return [_later(each, lag) for each in message]
    return message._replace(stamp=message.stamp + lag)  # type: ignore[attr-defined]


def _level_offset(draw: Draw, least: float, most: float) -> tuple[float, float, float]:
    size, direction = draw.scale(least, most), draw.signed(math.pi)
    return size * math.cos(direction), size * math.sin(direction), 0.0


def _with_wrong_survey(settings: Settings, messages: Messages, draw: Draw) -> tuple[Settings, str]:
    message = draw.one_of(messages)
    name = message[0].child if isinstance(message, list) else message.frame
    place = settings.landmarks[name]
    wrong = replace(place, position=added(place.position or (), _level_offset(draw, 1.0, 6.0)))
    return replace(settings, landmarks={**settings.landmarks, name: wrong}), name


def _with_wrong_lever_arm(settings: Settings, name: str, draw: Draw) -> Settings:
    sensor = settings.sensors[name]
    mount = Mount(added(sensor.mount.position or (0.0, 0.0, 0.0), _level_offset(draw, 0.5, 1.5)))
    return replace(settings, sensors={**settings.sensors, name: replace(sensor, mount=mount)})


def _wrong_factor(draw: Draw) -> float:
    return draw.scale(1.25, 3.0) ** draw.one_of((-1, 1))


def _wrong_view(kind: str, draw: Draw) -> Callable[[Transform], Transform]:
    if kind == 'scale':
        factor = _wrong_factor(draw)
        return lambda seen: Transform(scaled(seen.translation, factor), seen.rotation)
    angles = OPTICAL if kind == 'axes' else (0.0, draw.scale(0.3, 1.5) * draw.one_of((-1, 1)), 0.0)
    return Transform(rotation=from_euler(*angles)).compose


def _corrupted(messages: Messages, name: str, kind: str, onset: float, landmark: str, draw: Draw) -> Messages:
    quantity = QUANTITIES[name]
    time, values = times(messages), quantity.read(messages)
    is_concerned = np.array([not landmark or each.frame == landmark for each in messages])
    rows = np.flatnonzero(is_concerned & (time >= onset))
    signal = Signal(time[rows] - onset, values[rows], values[rows[0]].copy(), quantity)
    values[rows] = _CHANGES[kind](signal, draw)
    changed = quantity.write(messages, values)
    if name == 'position' and kind == 'freeze' and hasattr(messages[0], 'pose'):  # its orientation stops too
        changed[rows[0] :] = [each._replace(pose=changed[rows[0]].pose) for each in changed[rows[0] :]]
    return changed


def _error(signal: Signal, draw: Draw) -> Array:
    """Level, and in any direction."""
    error, axes = np.zeros(3), signal.quantity.axes
    if axes == (0, 1):
        return np.array(_level_offset(draw, *signal.quantity.step))
    error[axes[0]] = draw.scale(*signal.quantity.step) * draw.one_of((-1, 1))
    return error


def _negated(signal: Signal, draw: Draw) -> Array:
    signs = np.ones(3)
    signs[signal.quantity.axes[0]] = -1.0
    return np.asarray(signal.values * signs)


def _swapped(signal: Signal, draw: Draw) -> Array:
    first, second = signal.quantity.axes[:2]
    values = signal.values.copy()
    values[:, [first, second]] = values[:, [second, first]]
    return values


def _turned(signal: Signal, draw: Draw) -> Array:
    """A heading gains the angle, and a vector turns by it."""
    angle = draw.scale(0.4, 2.5) * draw.one_of((-1, 1))
    if signal.quantity.axes == (0,):
        return np.asarray(signal.values + np.array((angle, 0.0, 0.0)))
    cos, sin = math.cos(angle), math.sin(angle)
    return signal.values @ np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])


def _clipped(signal: Signal, draw: Draw) -> Array:
    limit = abs(signal.values).max() * draw.between(0.3, 0.6)
    return np.asarray(np.clip(signal.values, -limit, limit))


def _noisy(signal: Signal, draw: Draw) -> Array:
    deviations = np.zeros(3)
    deviations[list(signal.quantity.axes)] = draw.scale(*signal.quantity.step) / 2
    return np.asarray(signal.values + draw.normal(signal.values.shape) * deviations)


_CHANGES: dict[str, Callable[[Signal, Draw], Array]] = {
    'scale': lambda signal, draw: signal.values * _wrong_factor(draw),
    'sign': _negated,
    'axes': _swapped,
    'mount': _turned,
    'clipping': _clipped,
    'freeze': lambda signal, _: 0 * signal.values + signal.before,
    'zeros': lambda signal, _: 0 * signal.values,
    'step': lambda signal, draw: signal.values + _error(signal, draw),
    'drift': lambda signal, draw: signal.values + np.outer(signal.time / draw.between(10, 30), _error(signal, draw)),
    'noise': _noisy,
    'oscillation': lambda signal, draw: (
        signal.values + np.outer(np.sin(math.tau * signal.time / draw.scale(4, 20)), _error(signal, draw))
    ),
}
