"""Simulated robots with no faults and no fixes, each of a kind that dead reckoning finds hard."""

from dataclasses import replace

import pytest

from rolf_ros.offline.bench.honest import score
from rolf_ros.sim.robot import honest_robot, simulate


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
