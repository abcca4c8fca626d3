"""The backward pass: exact where the model is linear, honest where it is not, and sharp at real steps."""

import gc

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation
from support.measurements import (
    ALL,
    FIXES,
    PLANE,
    POSITIONS,
    WHEELS,
    arc,
    at,
    configured,
    each,
    feed,
    numbers,
    placement,
    pose,
    twist,
)

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.smoothing import smoother
from rolf_ros.core.smoothing.trail import Move
from rolf_ros.episodes.hindsight import episodes
from rolf_ros.schema import PerQuantity, Robust

ROBOT = {'fixes': FIXES, 'wheels': WHEELS}


def traced(settings, measurements):
    estimator = Estimator(settings)
    estimator.keep_trail([])
    feed(estimator, measurements)
    return estimator


def smoothed(settings, measurements, times):
    return traced(settings, measurements).smoothed([at(time) for time in times])


def yaws(poses):
    return Rotation.from_quat(poses[:, 3:]).as_euler('xyz')[:, 2]


def drive(seconds, fix=lambda t, place, euler: (place, euler), heading=0.0, axes=PLANE, speed=lambda t: 1.0):
    """A robot that circles, with wheels at 10 Hz and fixes at 5 Hz."""
    readings = []
    for k in range(round(seconds * 10) + 1):
        readings.append(twist(k / 10, (speed(k / 10), 0), (0, 0, 0.3)))
        if k % 2 == 0 and (seen := fix(k / 10, *arc(k / 10, heading=heading))):
            readings.append(pose(k / 10, *seen, variance=1e-3, axes=axes))
    return readings


def least_squares(fixes, dt, start, q, r):
    """The means and the variances of one axis of the point model, from all its equations at once."""
    F, count, rows, values = np.array([[1, dt], [0, 1]]), len(fixes), [], []
    pick = np.eye(2 * count).reshape(count, 2, -1)
    rows += list(pick[0] / np.sqrt(start)[:, None])
    for k in range(count - 1):
        rows += list((pick[k + 1] - F @ pick[k]) / np.sqrt(np.multiply(q, dt))[:, None])
    values = [0.0] * len(rows) + list(fixes / r**0.5)
    A = np.array([*rows, *(pick[:, 0] / r**0.5)])
    covariance = np.linalg.inv(A.T @ A)
    return (covariance @ A.T @ values).reshape(count, 2), covariance.diagonal().reshape(count, 2)


@pytest.mark.parametrize(('dt', 'every', 'most_moves'), [(0.1, 1, 4000), (0.01, 4, 4000), (0.1, 1, 8)])
@pytest.mark.parametrize('late', [False, True])
def test_a_linear_run_gives_the_least_squares_solution(monkeypatch, dt, every, most_moves, late):
    """Also with moves that are joined, with a trail that is put by as it grows, and with rewinds."""
    monkeypatch.setattr(smoother, '_MOST_MOVES', most_moves)
    random, times = np.random.default_rng(0), np.arange(61) * dt
    fixes = np.cumsum(random.normal(0, 0.3, (len(times), 2)), axis=0)
    noise = {'process_noise': each(0.02, linear_velocity=0.5), 'start_variance': each(2.0, linear_velocity=3.0)}
    start = PerQuantity(position=(0.0, 0.0, 0.0))
    settings = configured('point', 'ekf', {'fixes': POSITIONS}, start=start, history_length=0.35, **noise)
    readings = [pose(time, fix, variance=0.25, axes=(0, 1)) for time, fix in zip(times, fixes, strict=True)]
    for k in range(1, 59, 3) if late else ():
        readings[k : k + 2] = readings[k + 1], readings[k]
    estimator = traced(settings, readings)
    live, track = estimator.estimate(), estimator.smoothed([at(time) for time in times[::every]])
    estimates = [track.estimate(k, live) for k in range(len(track))]
    for axis in (0, 1):
        mean, variance = least_squares(fixes[:, axis], dt, np.array([2.0, 3.0]), (0.02, 0.5), 0.25)
        found = [(each.pose.translation[axis], each.linear_velocity[axis]) for each in estimates]
        stated = [(each.pose_covariance[axis, axis], each.twist_covariance[axis, axis]) for each in estimates]
        assert np.array(found) == pytest.approx(mean[::every], abs=1e-7)
        assert np.array(stated) == pytest.approx(variance[::every], rel=1e-6)


@pytest.mark.parametrize(
    ('model', 'method', 'runs'), [('planar', 'ekf', 30), ('spatial', 'ekf', 15), ('planar', 'rolf', 20)]
)
def test_nees_in_the_middle_of_a_run_is_within_its_two_sided_bounds(model, method, runs):
    random, axes = np.random.default_rng(1), list(PLANE if model == 'planar' else ALL)
    has, total, variances = np.isin(ALL, axes), 0.0, np.zeros(2)
    settings = configured(model, method, ROBOT, process_noise=each(1e-9, 1e-9, 0.05, 0.02))
    fix_noise, wheel_noise = np.repeat([0.1, 0.03], 3), np.repeat([0.1, 0.05], 3)
    for _ in range(runs):
        position, attitude, rates = np.zeros(3), Rotation.identity(), np.array([1.0, 0, 0, 0, 0, 0.3])
        readings, truth = [], []
        for k in range(21):
            readings.append(
                twist(k / 10, *(rates + random.normal(0, wheel_noise) * has).reshape(2, 3), wheel_noise**2, tuple(axes))
            )
            if k % 2 == 0:
                error = random.normal(0, fix_noise) * has
                euler = (Rotation.from_rotvec(error[3:]) * attitude).as_euler('xyz')
                readings.append(pose(k / 10, position + error[:3], euler, fix_noise**2, tuple(axes)))
            truth.append((position, attitude))
            kick = random.normal(0, np.sqrt(np.repeat([0.05, 0.02], 3) / 10)) * has
            half = Rotation.from_rotvec((rates + kick / 2)[3:] / 20)
            position = position + (attitude * half).apply((rates + kick / 2)[:3]) / 10
            attitude, rates = attitude * half * half, rates + kick
        poses, covariances = smoothed(settings, readings, [1.0, 2.0]).poses()
        position, attitude = truth[10]
        e = np.r_[position - poses[0, :3], (attitude * Rotation.from_quat(poses[0, 3:]).inv()).as_rotvec()][axes]
        total += e @ np.linalg.solve(covariances[0][np.ix_(axes, axes)], e)
        variances += covariances[:, 0, 0]
    assert 0.002 < stats.chi2.cdf(total, runs * len(axes)) < 0.998, total / runs / len(axes)
    assert variances[0] < 0.8 * variances[1]  # the last has no future to learn from


@pytest.mark.parametrize('method', ['rolf', 'rolf_paper'])
def test_keeping_a_trail_changes_no_live_estimate(method):
    readings = drive(6.0, lambda t, place, euler: (np.add(place, (0, 5.0 * (t >= 2), 0)), euler))
    settings = configured('planar', method, ROBOT)
    plain = Estimator(settings)
    feed(plain, readings)
    assert np.array_equal(numbers(traced(settings, readings).estimate()), numbers(plain.estimate()))


def test_a_carried_robot_jumps_when_it_did_and_a_burst_is_ridden_out():
    def fix(t, place, euler):
        return np.add(place, (4.0 * (2 <= t < 3), 6.0 * (t >= 6), 0)), euler

    times = np.array([2.5, 5.85, 5.95, 7.0])  # the filter waits until about 9 s
    track = smoothed(configured('planar', 'rolf', ROBOT), drive(13.0, fix), times)
    poses, covariances = track.poses()
    assert poses[:, :3] == pytest.approx(
        np.array([np.add(arc(t)[0], (0, 6.0 * (t > 5.9), 0)) for t in times]), abs=0.02
    )
    assert covariances[:, 1, 1] == pytest.approx([0, 9, 9, 0], abs=0.1)  # no fix says when it was
    found = [(each.kind, each.start, each.end, round(each.size, 1)) for each in episodes(track)]
    assert found == [('offset', at(2), at(3), 4.0), ('displaced', at(6), at(6), 6.0)]


def test_a_burst_that_was_followed_and_left_again_is_an_offset_and_no_part_of_the_track():
    def fix(t, place, euler):
        return np.add(place, (0, 6.0 * (2 <= t < 9), 0)), euler

    settings = configured('planar', Robust('rolf', patience=0.0), ROBOT)
    track = smoothed(settings, drive(11.0, fix), [1.95, 5.0, 8.95])
    assert track.poses()[0][:, :3] == pytest.approx(np.array([arc(t)[0] for t in (1.95, 5.0, 8.95)]), abs=0.05)
    assert [(each.kind, each.start, each.end, each.followed) for each in episodes(track)] == [
        ('offset', at(2), at(9), True)
    ]


@pytest.mark.parametrize('axes', [PLANE, (0, 1)])
def test_the_way_before_the_first_fix_is_put_in_the_world_with_its_heading(axes):
    def fix(t, place, euler):
        return (np.add(place, (50.0, -20.0, 0)), euler) if t >= 2 else None

    sensors = {'fixes': FIXES if 5 in axes else POSITIONS, 'wheels': WHEELS}
    times = [0.0, 1.0, 2.1]
    poses, covariances = smoothed(configured('planar', 'rolf', sensors), drive(8.0, fix, 2.0, axes), times).poses()
    assert poses[:, :2] == pytest.approx(np.add([arc(t, heading=2.0)[0][:2] for t in times], (50, -20)), abs=0.1)
    assert yaws(poses) == pytest.approx(2.0 + 0.3 * np.array(times), abs=0.04)
    assert covariances[:, 5, 5].max() < 0.1**2 and covariances[0, 0, 0] > covariances[2, 0, 0]


def test_a_heading_that_is_never_found_stays_unknown():
    readings = [each for k in range(20) for each in (twist(k / 10), pose(k / 10, (1, 2), axes=(0, 1)))]
    settings = configured('planar', 'rolf', {'fixes': POSITIONS, 'wheels': WHEELS})
    assert smoothed(settings, readings, [1.0]).poses()[1][0, 5, 5] > 3


def test_an_outage_is_bridged_from_both_ends():
    readings = drive(10.0, lambda t, *seen: None if 1 < t < 8 else seen, speed=lambda t: 1.04)
    settings, times = configured('planar', 'rolf', ROBOT), np.array([1.0, 4.5, 7.9])
    live = traced(settings, [each for each in readings if each.stamp <= at(7.9)]).estimate()
    poses, covariances = smoothed(settings, readings, times).poses()
    assert np.linalg.norm(np.subtract(live.pose.translation, arc(7.9)[0])) > 0.1
    assert poses[:, :3] == pytest.approx(np.array([arc(t)[0] for t in times]), abs=0.03)
    assert covariances[1, :2, :2].trace() > 1.5 * covariances[[0, 2], :2, :2].trace(axis1=1, axis2=2).max()


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_a_pose_that_is_set_by_hand_does_not_move_the_past(method):
    readings = drive(4.0, lambda t, *seen: seen if t < 2 else None)
    estimator = traced(configured('planar', method, ROBOT), [each for each in readings if each.stamp <= at(3)])
    estimator.set_pose(at(3.05), placement((30, 40, 0)), 0.01 * np.eye(6))
    feed(estimator, [each for each in readings if each.stamp > at(3.05)])
    poses, _ = estimator.smoothed([at(3.0), at(3.1)]).poses()
    assert poses[:, :3] == pytest.approx(np.array([arc(3.0)[0], (30.05, 40, 0)]), abs=0.03)


def test_a_rival_that_wins_after_its_past_was_put_by_has_the_same_track(monkeypatch):
    readings = drive(13.0, lambda t, place, euler: (np.add(place, (0, 6.0 * (t >= 6), 0)), euler))
    settings, times = configured('planar', 'rolf', ROBOT, history_length=0.2), np.arange(130) / 10
    whole = smoothed(settings, readings, times).poses()
    monkeypatch.setattr(smoother, '_MOST_MOVES', 8)  # the jump's hypothesis leads only from about 9 s
    for found, expected in zip(smoothed(settings, readings, times).poses(), whole, strict=True):
        assert found == pytest.approx(expected, abs=1e-9)


def test_old_moves_leave_the_memory(monkeypatch):
    def moves():
        gc.collect()
        return sum(type(each) is Move for each in gc.get_objects())

    monkeypatch.setattr(smoother, '_MOST_MOVES', 20)
    before, settings = moves(), configured('planar', 'rolf', ROBOT, history_length=0.2)
    estimator = traced(settings, drive(30.0))
    assert moves() - before < 150  # of over 300 for each hypothesis
    assert estimator.smoothed([at(1.0)]).poses()[0][0, :3] == pytest.approx(arc(1.0)[0], abs=0.01)
