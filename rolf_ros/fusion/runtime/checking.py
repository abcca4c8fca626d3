"""Running the cross-checks, and starting the filter afresh when an input is corrected or left out."""

import math

import numpy as np

from rolf_ros.core.records import Estimate
from rolf_ros.fusion.checks.pairs import Key
from rolf_ros.fusion.checks.remedies import OF_POSITION
from rolf_ros.fusion.checks.signals import median
from rolf_ros.fusion.inputs.pressure import PressureReader
from rolf_ros.fusion.runtime.fusing import fuse
from rolf_ros.fusion.runtime.state import State
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import ANY_ANGLE, Transform

_ANYWHERE_NEAR = 30.0  # m; the next fix decides
_UNNOTICED = 10.0  # s for which a fault steers before it is found
_TURNED = 0.4  # rad; any more, and a heading that nothing can find again would count as lost
_ANY_DEPTH = 1000.0  # m
_ANY_TILT = 0.3  # rad


def check(state: State, now: int) -> None:
    recall = state.recall if state.settings.robust.method == 'rolf' else None
    changed = state.checks.advance(now, recall.priors if recall else {})
    for name, reason in state.checks.contradicted.items():
        _set_calibration_aside(state, name, reason, now)
        changed.add((name, 'calibration'))
    state.monitor.in_conflict = state.checks.steers
    state.estimators.in_conflict = state.checks.has_conflict
    if changed:
        _start_afresh(state, now, changed)
    else:
        state.checks.calibration.advance(state.settings, state.estimators.world, now, state.checks.steers)


def _set_calibration_aside(state: State, name: str, reason: str, now: int) -> None:
    assert state.recall is not None
    state.recall.priors = {**state.recall.priors, name: {}}
    state.inputs[name].problems.note('calibration_set_aside', now, reason=reason)


def _start_afresh(state: State, now: int, changed: set[Key]) -> None:
    """The filter has bent its calibration and its noise to a fault in these signals.

    Only its pose is kept, and that loosely. After a fault in a source of positions, the next fix replaces it.
    """
    fuse(state, now)
    estimators, estimate = state.estimators, state.estimators.world.estimate()
    if estimate is None:
        return
    estimators.lag = max(source.correction.lag for source in state.inputs.values())
    estimators.restart_world()
    if state.recall:
        estimators.know(state.recall.priors)
    if not estimate.position_known:
        return
    kinds = {kind for _, kind in changed}
    pose = _at_its_depth(state, estimate.pose, [name for name, kind in changed if kind == 'pressure'])
    covariance = estimate.pose_covariance + np.diag(_harm(state, estimate, kinds) ** 2)
    if kinds.isdisjoint(OF_POSITION) or not _has_world_fixes(state):
        estimators.place_world(estimate.stamp, pose, covariance)
    else:
        estimators.resume_world(estimate.stamp, pose, covariance, sure=False)
    state.pose_set_at = estimate.stamp


def _at_its_depth(state: State, pose: Transform, gauges: list[str]) -> Transform:
    """By a gauge whose unit has just been found. The odom frame steps there, since it could take minutes to glide."""
    for name in gauges if not state.monitor.has_fixes() else ():
        reader, correction = state.inputs[name].reader, state.inputs[name].correction
        read = state.checks.recorders[name].signals().get('pressure')
        if read and isinstance(reader, PressureReader) and reader.is_in_water and not correction.left_out:
            pressure = median(read.values[-3:, 2]) / correction.scale
            state.estimators.continuity.release()
            return Transform((*pose.translation[:2], reader.height_in_water(pressure, pressure)), pose.rotation)
    return pose


def _has_world_fixes(state: State) -> bool:
    return any(source.gives_fixes and not source.sensor.estimates_origin for source in state.inputs.values())


def _harm(state: State, estimate: Estimate, kinds: set[str]) -> Array:
    """A deviation for each axis of the pose."""
    has_fixes, inputs = state.monitor.has_fixes(), state.inputs.values()
    if kinds == {'lag'}:
        behind = 2 * state.estimators.lag * math.hypot(*estimate.linear_velocity) * has_fixes
        return np.array((behind, behind, 0.0, 0.0, 0.0, 0.1))
    has_strayed = not kinds.isdisjoint(('travel', 'turn', 'yaw', 'path'))
    level = _ANYWHERE_NEAR if has_fixes else has_strayed * _UNNOTICED * math.hypot(*estimate.linear_velocity)
    has_compass = any(source.sensor.is_compass and 'yaw' not in source.correction.left_out for source in inputs)
    heading = math.sqrt(ANY_ANGLE) if has_fixes or has_compass else _TURNED * ('turn' in kinds)
    if state.settings.motion_model != 'spatial':
        return np.array((level, level, 0.0, 0.0, 0.0, heading))
    has_depth = any(isinstance(source.reader, PressureReader) and source.reader.is_in_water for source in inputs)
    feels_gravity = any(source.sensor.axes('acceleration') and not source.correction.left_out for source in inputs)
    tilt = _ANY_TILT * feels_gravity
    return np.array((level, level, _ANY_DEPTH if has_depth else level, tilt, tilt, heading))
