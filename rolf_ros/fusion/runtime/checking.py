"""Running the cross-checks, and starting the filter afresh when an input is corrected or left out."""

import math

import numpy as np

from rolf_ros.core.records import Estimate
from rolf_ros.fusion.checks.remedies import OF_POSITION
from rolf_ros.fusion.inputs.pressure import PressureReader
from rolf_ros.fusion.runtime.fusing import fuse
from rolf_ros.fusion.runtime.state import State
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import ANY_ANGLE

_ANYWHERE_NEAR = 30.0  # m; the next fix decides
_ANY_DEPTH = 1000.0  # m
_ANY_TILT = 0.3  # rad


def check(state: State, now: int) -> None:
    changed = state.checks.advance(now)
    state.monitor.in_conflict = state.checks.steers
    if changed:
        _start_afresh(state, now, {kind for _, kind in changed})
    else:
        state.checks.calibration.advance(state.settings, state.estimators.world, now, state.checks.steers)


def _start_afresh(state: State, now: int, kinds: set[str]) -> None:
    """The filter has bent its calibration and its noise to a fault in signals of these kinds.

    Only its pose is kept, and that loosely. After a fault in a source of positions, the next fix replaces it.
    """
    fuse(state, now)
    estimators, estimate = state.estimators, state.estimators.world.estimate()
    if estimate is None:
        return
    estimators.lag = max(source.correction.lag for source in state.inputs.values())
    estimators.restart_world()
    if not estimate.position_known:
        return
    covariance = estimate.pose_covariance + np.diag(_harm(state, estimate, kinds) ** 2)
    if kinds.isdisjoint(OF_POSITION) or not _has_world_fixes(state):
        estimators.world.set_pose(estimate.stamp, estimate.pose, covariance)
    else:
        estimators.world.resume(estimate.stamp, estimate.pose, covariance, sure=False)
    state.pose_set_at = estimate.stamp


def _has_world_fixes(state: State) -> bool:
    return any(source.gives_fixes and not source.sensor.estimates_origin for source in state.inputs.values())


def _harm(state: State, estimate: Estimate, kinds: set[str]) -> Array:
    """A deviation for each axis of the pose. What nothing could measure again is kept as it is."""
    has_fixes, inputs = state.monitor.has_fixes(), state.inputs.values()
    if kinds == {'lag'}:
        behind = 2 * state.estimators.lag * math.hypot(*estimate.linear_velocity) * has_fixes
        return np.array((behind, behind, 0.0, 0.0, 0.0, 0.1))
    level = _ANYWHERE_NEAR * has_fixes
    has_compass = any(source.sensor.is_compass and 'yaw' not in source.correction.left_out for source in inputs)
    heading = math.sqrt(ANY_ANGLE) * (has_fixes or has_compass)
    if state.settings.motion_model != 'spatial':
        return np.array((level, level, 0.0, 0.0, 0.0, heading))
    has_depth = any(isinstance(source.reader, PressureReader) and source.reader.is_in_water for source in inputs)
    feels_gravity = any(source.sensor.axes('acceleration') and not source.correction.left_out for source in inputs)
    tilt = _ANY_TILT * feels_gravity
    return np.array((level, level, _ANY_DEPTH if has_depth else level, tilt, tilt, heading))
