"""Comparisons of rates, tracks and headings. The first key of each is the suspect, and the second the reference."""

import math

import numpy as np

from rolf_ros.fusion.checks import causes, tracks
from rolf_ros.fusion.checks.pairs import Key
from rolf_ros.fusion.checks.signals import Signal, despiked
from rolf_ros.maths.arrays import Array
from rolf_ros.offline.report.comparisons.curves import Comparison, Curve, by_axis
from rolf_ros.offline.report.comparisons.signals import SignalLog, Unrecorded, averaging_time, rates

SLOWEST = 0.2  # share of the usual speed, under which a course means little
_NAMES = {
    'yaw': 'the yaw of {}',
    'path': 'the pose of {}',
    'place': 'the positions of {}',
    'course': 'the course of {}',
}


def turn_rates(log: SignalLog, suspect: Key, reference: Key, axes: str = 'z') -> list[Comparison]:
    one, other = _rates(log, suspect, reference)
    return by_axis('Turn rate about {}', 'rad/s', one, other, axes)


def speeds(log: SignalLog, suspect: Key, reference: Key) -> list[Comparison]:
    curves = _rates(log, suspect, reference)
    one, other = (each._replace(values=np.hypot(each.values[:, 0], each.values[:, 1])) for each in curves)
    return [Comparison('Speed', 'm/s', one, other)]


def climbs(log: SignalLog, suspect: Key, reference: Key) -> list[Comparison]:
    one, other = _rates(log, suspect, reference)
    return by_axis('Velocity along {}, which should be up', 'm/s', one, other, 'z')


def own_velocities(log: SignalLog, name: str) -> list[Comparison]:
    """A twist against the pose in its own message."""
    twist, pose = _rates(log, (name, 'travel'), (name, 'path'))
    return by_axis("Velocity along the robot's {}", 'm/s', twist._replace(name=f'the twist of {name}'), pose)


def world_velocities(log: SignalLog, name: str, fixes: str) -> list[Comparison]:
    """A twist, just as it is, against fixes."""
    twist, track = _rates(log, (name, 'travel'), (fixes, 'place'))
    if log.settings.sensors[name].world_axes:
        return by_axis("Velocity along the world's {}", 'm/s', twist, track, 'xy')
    track = track._replace(values=_turned(track.values, log.settings.map_yaw))
    return by_axis(
        "Its velocity along {}, which matches the world's axis and not the robot's", 'm/s', twist, track, 'xy'
    )


def body_velocities(log: SignalLog, name: str, fixes: str) -> list[Comparison]:
    """A twist against fixes, which their own heading or a compass turns into the robot's axes."""
    headings = [fixes, *(each for each, recorder in log.recorders.items() if recorder.poses.in_world)]
    heading = log[next((each for each in headings if 'heading' in log.signals[each]), fixes), 'heading']
    twist, track = _rates(log, (name, 'travel'), (fixes, 'place'))
    track = track._replace(values=_turned(track.values, -heading.at(track.time)[:, 2]))
    return by_axis("Velocity along the robot's {}", 'm/s', twist, track, 'xy')


def heading_and_course(log: SignalLog, name: str, fixes: str) -> list[Comparison]:
    heading = log[name, 'heading']
    return _against_course(log, Curve(f'the yaw of {name}', heading.time, heading.values[:, 2]), fixes)


def accelerations(log: SignalLog, name: str, axes: str) -> list[Comparison]:
    """Means over a second, in which little but gravity is left."""
    force, sensor = log[name, 'force'], log.settings.sensors[name]
    feels_gravity = sensor.remove_gravity or not sensor.axes('acceleration')
    expected = np.tile((0.0, 0.0, causes.G * feels_gravity), (len(force.time), 1))
    reference = Curve('gravity' if feels_gravity else 'with gravity removed', force.time, expected)
    return by_axis(
        "Acceleration along the robot's {}", 'm/s²', Curve(name, force.time, rates(force, 1.0)), reference, axes
    )


def baselines(log: SignalLog, one: str, other: str, by_length: bool) -> list[Comparison]:
    """The line between two antennas: its length against their mounts, or the heading that it gives."""
    first, second = log[one, 'place'], log[other, 'place']
    mounts = [complex(*log.recorders[name].poses.mount.translation[:2]) for name in (one, other)]
    has_other = np.interp(first.time, second.time, rates(second, 0.0)[:, 0] * 0, left=np.nan, right=np.nan)
    line = (first.values - second.at(first.time))[:, :2] @ (1, 1j) + has_other  # NaN where that has no fix
    name, stated = f'from {other} to {one}', mounts[0] - mounts[1]
    if by_length or not stated:
        reference = Curve('their mounts', first.time, np.full(len(line), abs(stated)))
        return [Comparison('Distance between the antennas', 'm', Curve(name, first.time, abs(line)), reference)]
    return _against_course(log, Curve(f'by the line {name}', first.time, np.angle(line * stated.conjugate())), other)


def _against_course(log: SignalLog, heading: Curve, fixes: str) -> list[Comparison]:
    """The course is turned round wherever the odometry says that the robot reverses."""
    track = _signal(log, (fixes, 'place'))
    velocity = rates(track, averaging_time(track))[:, :2] @ (1, 1j)
    speed = np.nan_to_num(abs(velocity))
    if log.reckoning:
        travel = log.reckoning.travel
        ahead = (travel.at(track.time + 0.5) - travel.at(track.time - 0.5))[:, 0]
        velocity = np.where(ahead < 0, -velocity, velocity)
    course = np.where(speed > SLOWEST * np.quantile(speed, 0.75), np.degrees(np.angle(velocity)), np.nan)
    heading = heading._replace(values=(np.degrees(heading.values) + 180) % 360 - 180)
    return [Comparison('Heading', '°', heading, Curve(f'the course of {fixes}', track.time, course))]


def _rates(log: SignalLog, *keys: Key) -> list[Curve]:
    signals = [_signal(log, key) for key in keys]
    seconds = averaging_time(*signals)
    return [
        Curve(_NAMES.get(kind, '{}').format(name), signal.time, rates(signal, seconds))
        for (name, kind), signal in zip(keys, signals, strict=True)
    ]


def _signal(log: SignalLog, key: Key) -> Signal:
    """Lone wild fixes are taken out, since their rates would dwarf all else."""
    name, kind = key
    if kind not in ('place', 'course'):
        return log[key]
    places = log[name, 'place']
    places = Signal(places.time[1:-1], despiked(places.values), places.noise)
    found = places if kind == 'place' else tracks.course(places)
    if found is None or not math.isfinite(found.noise):
        raise Unrecorded
    return found


def _turned(vectors: Array, angle: Array | float) -> Array:
    level = vectors[:, :2] @ (1, 1j) * np.exp(1j * angle)
    return np.column_stack([level.real, level.imag, vectors[:, 2]])
