"""Simulated robots with no faults and no fixes, each of a kind that dead reckoning finds hard."""

import itertools
from dataclasses import replace

import pytest
from support.seeds import seeds

from rolf_ros.offline.bench.honest import WORSE, floor, score
from rolf_ros.offline.bench.robots import rivals
from rolf_ros.sim.robot import honest_robot, simulate


def without_fixes(index):
    """The seed of the robot with this index, among those that have no fixes."""
    found = (seed for seed in itertools.count() if not honest_robot(seed).fixes)
    return next(itertools.islice(found, index, None))


@pytest.mark.parametrize('index', seeds(12))
def test_dead_reckoning_is_not_much_worse_than_a_plain_ekfs_nor_long_sure_and_wrong(index):
    """The criteria of `rolf bench honest`, on a short drive."""
    seed = without_fixes(index)
    robot = replace(honest_robot(seed), duration=20.0)
    run = simulate(robot, seed)
    ours, ekf = (score(run, replace(settings, frequency=5.0)) for settings in rivals(run, ()))
    assert ours.rmse < WORSE * ekf.rmse + floor(robot, run)
    assert not ours.overconfident


def rmse(seed, seconds):
    run = simulate(honest_robot(seed), seed)
    end = run.truth[0, 0] + seconds
    run = run._replace(
        messages=[entry for entry in run.messages if entry[0] < end * 1e9], truth=run.truth[run.truth[:, 0] < end]
    )
    return score(run, replace(run.settings, frequency=5.0)).rmse


@pytest.mark.parametrize(('seed', 'most'), [(1027, 0.4), (1125, 6.0)], ids=['legged', 'car'])
def test_the_noise_of_wheels_at_a_short_stop_is_not_learned_as_a_gyros_bias(seed, most):
    assert rmse(seed, 60) < most


def test_speeds_that_swing_with_a_gait_keep_an_accelerometer_from_drifting():
    assert rmse(1115, 25) < 0.1


def test_a_yaw_that_is_stated_to_be_anything_does_not_fix_an_arbitrary_heading():
    assert rmse(5261, 25) < 1.0  # the car waits for 11 s, and then drives off
