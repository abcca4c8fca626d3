"""`differential` and `relative` poses, and dead reckoning that restarts from zero."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.measurements import (
    ALL,
    FIXES,
    PLANE,
    POSITIONS,
    arc,
    configured,
    euler_of,
    feed,
    final,
    observed,
    placement,
    pose,
)

from rolf_ros.maths.geometry import IDENTITY

TIMES = np.arange(60) / 10
AXES = {'planar': PLANE, 'spatial': ALL}
MODES = {
    'differential': replace(FIXES, differential=True),
    'relative': replace(FIXES, relative=True),
    'absolute': FIXES,
}

pytestmark = pytest.mark.parametrize('method', ['ekf', 'rolf'])


def reading(time, where, mode, axes=PLANE, **extra):
    euler = Rotation.from_quat(where.rotation).as_euler('xyz')
    return pose(time, where.translation, euler, 1e-5, axes, differential=mode == 'differential', **extra)


def check_on_the_arc(estimate, tolerance):
    position, euler = arc(TIMES[-1])
    assert (*estimate.pose.translation, *euler_of(estimate)) == pytest.approx((*position, *euler), abs=tolerance)


@pytest.mark.parametrize('mounted', [False, True])
@pytest.mark.parametrize('mode', ['differential', 'relative'])
@pytest.mark.parametrize('model', ['planar', 'spatial'])
def test_the_sources_own_origin_does_not_matter(method, model, mode, mounted):
    tilt = 0.4 * (model == 'spatial')
    origin = placement((100, -50, 0), (tilt, -tilt, 2.5))  # its yaw crosses the seam on the way
    mount = placement((0.8, -0.4, 0), (tilt, 0, 1.0)) if mounted else IDENTITY
    readings = [
        reading(t, origin.compose(placement(*arc(t))).compose(mount), mode, AXES[model], mount=mount) for t in TIMES
    ]
    # An increment is a rate, and the first one arrives a step after the motion began.
    check_on_the_arc(
        final(configured(model, method, {'fixes': MODES[mode]}), readings), 0.11 if mode == 'differential' else 0.01
    )


def test_increments_leave_the_position_uncertain_and_a_relative_pose_does_not(method):
    variances = {}
    for mode in ('differential', 'relative'):
        estimator = observed(configured('planar', method, {'fixes': MODES[mode]}))
        first, *_ = feed(estimator, [reading(t, placement(*arc(t)), mode) for t in TIMES])
        assert (first.outcome == 'reference') == (mode == 'differential')
        variances[mode] = estimator.estimate().pose_covariance[0, 0]
    assert variances['differential'] > 5 * variances['relative']


def test_increments_of_the_point_model_are_in_the_world_frame(method):
    readings = [reading(t, placement((5 + t, 5, 0), (0, 0, 1.5)), 'differential', (0, 1)) for t in TIMES]
    estimate = final(configured('point', method, {'fixes': replace(POSITIONS, differential=True)}), readings)
    assert estimate.linear_velocity == pytest.approx((1, 0, 0), abs=0.01)


def test_a_repeated_stamp_is_no_increment(method):
    readings = [reading(t, placement(*arc(t)), 'differential') for t in np.repeat(TIMES, 2)]
    check_on_the_arc(final(configured('planar', method, {'fixes': MODES['differential']}), readings), 0.11)


@pytest.mark.parametrize('restarts', [[3.0], [1.5, 4.0], [2.95]])
@pytest.mark.parametrize('mode', MODES)
def test_the_estimate_carries_on_when_the_source_restarts(method, mode, restarts):
    estimator = observed(configured('planar', method, {'fixes': MODES[mode]}))
    track, episodes = [], []
    for time in TIMES:
        since = time - max([0, *(restart for restart in restarts if restart <= time)])
        (update,) = feed(estimator, [reading(time, placement(*arc(since)), mode, drifting=True)])
        episodes += [(episode.kind, episode.sensor) for episode in update.episodes]
        track.append(estimator.estimate().pose.translation) if time else None
    assert episodes == [('restart', 'fixes')] * len(restarts)
    assert np.linalg.norm(np.diff(track, axis=0), axis=1).max() < 0.21
    check_on_the_arc(estimator.estimate(), 0.11 if mode == 'differential' else 0.02)


@pytest.mark.parametrize(('speed', 'period', 'miss'), [(1.0, 0.1, 0.0), (5.0, 0.1, 0.0), (1.0, 1.0, 0.001)])
def test_driving_back_through_the_origin_is_no_restart(method, speed, period, miss):
    estimator = observed(configured('planar', method, {'fixes': MODES['differential']}))
    path = [placement((speed * period * (10 - k), miss, 0)) for k in range(20)]
    updates = feed(
        estimator, [reading(k * period, where, 'differential', drifting=True) for k, where in enumerate(path)]
    )
    assert [episode for update in updates for episode in update.episodes if episode.kind == 'restart'] == []
