"""Running the cross-checks, and starting the filter afresh when an input has been given a correction."""

import math

import numpy as np

from rolf_ros.fusion.runtime.fusing import fuse
from rolf_ros.fusion.runtime.state import State
from rolf_ros.maths.geometry import ANY_ANGLE

_ANYWHERE_NEAR = 30.0  # m; the next fix decides


def check(state: State, now: int) -> None:
    """The filter has bent its calibration and its noise to the fault. Only its pose is kept, and that loosely."""
    corrected = state.checks.advance(now)
    state.monitor.in_conflict = state.checks.steers
    if not corrected:
        state.checks.calibration.advance(state.settings, state.estimators.world, now, state.checks.steers)
        return
    fuse(state, now)
    estimators, estimate = state.estimators, state.estimators.world.estimate()
    if estimate is None:
        return
    estimators.lag = max(source.correction.lag for source in state.inputs.values())
    estimators.restart_world()
    covariance, only_lag = estimate.pose_covariance.copy(), corrected == {'lag'}
    unsure = 2 * estimators.lag * math.hypot(*estimate.linear_velocity) if only_lag else _ANYWHERE_NEAR
    covariance += np.diag([*[unsure**2 * state.monitor.has_fixes()] * 2, 0, 0, 0, 0.1**2 if only_lag else ANY_ANGLE])
    if estimate.position_known:
        estimators.world.set_pose(estimate.stamp, estimate.pose, covariance)
        state.pose_set_at = estimate.stamp
