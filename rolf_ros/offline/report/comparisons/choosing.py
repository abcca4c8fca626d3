"""Which comparisons show a finding."""

import math
from contextlib import suppress

import numpy as np

from rolf_ros.fusion.checks import causes
from rolf_ros.fusion.checks.blame import Conflict
from rolf_ros.fusion.checks.pairs import Key
from rolf_ros.offline.report.comparisons import motion, surveys
from rolf_ros.offline.report.comparisons.curves import Comparison
from rolf_ros.offline.report.comparisons.signals import SignalLog, Unrecorded

DWARFS = 3.0  # factor beyond which the smaller of two curves is too flat to read
_OF_TURNS = ('large_turn_error', 'large_veer', 'large_gyro_scale_error', 'large_gyro_bias')
_OF_LAGS = ('late_stamps', 'large_time_offset')
_MIRRORED = (causes.MIRRORED_SURVEY, causes.MIRRORED_OR_SIGN)


def of_conflict(log: SignalLog, conflict: Conflict) -> list[Comparison]:
    """The signals are as they came, before any correction. A large factor is also shown taken out."""
    found: list[Comparison] = []
    with suppress(Unrecorded):
        found = _drawable(_of_signals(log, conflict))
    gain = abs(conflict.cause.gain)
    return [*found, found[0].divided(gain)] if found and abs(math.log(gain)) > math.log(DWARFS) else found


def of_problem(log: SignalLog, name: str, kind: str) -> list[Comparison]:
    """For a lag, a tilt or a large calibration, against the best witness that there is."""
    fixes = [each for each, recorder in log.recorders.items() if recorder.poses.gives_fixes and each != name]
    fixes = sorted((each for each in fixes if 'place' in log.signals[each]), key=lambda each: log[each, 'place'].noise)
    others = [each for each in log.signals if each != name]
    places, wheels = [(each, 'place') for each in fixes], [(each, 'travel') for each in others]
    turns = [(each, 'turn') for each in others]
    with suppress(Unrecorded):
        if kind == 'large_speed_error':
            return _drawable(motion.speeds(log, (name, 'travel'), _first(log, places)))
        if kind in (*_OF_LAGS, 'large_map_scale_error'):
            return _drawable(motion.speeds(log, (name, 'place'), _first(log, wheels + places)))
        if kind in _OF_TURNS:
            witness = _first(log, [(each, 'yaw') for each in fixes] + turns + places)
            return _drawable(motion.turn_rates(log, (name, 'turn'), _turning(witness)))
        if kind == 'tilted_mount':
            return _drawable(motion.turn_rates(log, (name, 'turn'), _first(log, turns), 'xy'))
        if kind == 'large_compass_offset':
            return _drawable(motion.heading_and_course(log, name, _first(log, places)[0]))
        if kind == 'large_accelerometer_bias':
            return _drawable(motion.accelerations(log, name, 'xyz'))
    return []


def _of_signals(log: SignalLog, conflict: Conflict) -> list[Comparison]:
    (name, kind), other, cause = conflict.culprit, conflict.other, conflict.cause
    if kind == 'yaw' and other[1] == 'place':
        return motion.heading_and_course(log, name, other[0])
    if kind in ('turn', 'yaw'):
        return motion.turn_rates(log, conflict.culprit, other, 'xyz' if cause is causes.SWAPPED else 'z')
    if kind in ('travel', 'path'):
        return _of_velocity(log, conflict)
    if kind == 'force':
        return motion.accelerations(log, name, 'xyz' if cause is causes.SWAPPED else 'z')
    if kind == 'range' and cause in _MIRRORED:
        return surveys.turns_among_anchors(log, name)
    if kind == 'range':
        return surveys.ranges_to_anchors(log, name, conflict.verdict.mends)
    if kind == 'sighting':
        return _of_sightings(log, conflict)
    if kind == 'pressure':
        return surveys.pressure_and_depth(log, name)
    if kind == 'antenna':
        return motion.baselines(log, name, other[0], by_length=cause is causes.BASELINE)
    return _of_map(log, conflict)


def _of_velocity(log: SignalLog, conflict: Conflict) -> list[Comparison]:
    name, (source, kind) = conflict.culprit[0], conflict.other
    if kind in ('travel', 'path'):
        return motion.own_velocities(log, name)
    if kind == 'place':
        return motion.speeds(log, conflict.culprit, conflict.other)
    if log.settings.sensors[name].world_axes or conflict.cause is causes.RECEIVER:
        return motion.world_velocities(log, name, source)
    return motion.body_velocities(log, name, source)


def _of_sightings(log: SignalLog, conflict: Conflict) -> list[Comparison]:
    name, cause = conflict.culprit[0], conflict.cause
    if cause is causes.TILTED_TAGS:
        return surveys.tilts_by_sightings(log, name)
    if cause is causes.SWAPPED_PLACES:
        swapped = conflict.verdict.mends.get('swapped', ())
        return surveys.distances_between_landmarks(log, name, swapped, by_odometry=True)
    if cause.gain != 1:
        with suppress(Unrecorded):  # if two landmarks were never seen at once
            return surveys.distances_between_landmarks(log, name, (), by_odometry=False)
    return surveys.motion_by_sightings(log, name)


def _of_map(log: SignalLog, conflict: Conflict) -> list[Comparison]:
    name, other = conflict.culprit[0], conflict.other
    if conflict.verdict.cause is causes.TURN_SIGN:
        return motion.turn_rates(log, (name, 'yaw'), other)
    if conflict.cause is causes.MIRRORED_MAP:
        witness = log.reckoning.gyro if log.reckoning and other[1] != 'place' else _turning(other)
        return motion.turn_rates(log, (name, 'course'), witness)
    compare = motion.climbs if conflict.cause in causes.OF_MAPS else motion.speeds
    return compare(log, (name, 'place'), other)


def _first(log: SignalLog, keys: list[Key]) -> Key:
    """That was recorded, and is no empty field."""
    for name, kind in keys:
        if kind in log.signals[name] and np.ptp(log[name, kind].values, axis=0).any():
            return name, kind
    raise Unrecorded


def _turning(key: Key) -> Key:
    return (key[0], 'course') if key[1] == 'place' else key


def _drawable(found: list[Comparison]) -> list[Comparison]:
    return [each for each in found if all(np.isfinite(curve.values).any() for curve in (each.suspect, each.reference))]
