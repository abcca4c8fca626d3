"""Wandering fixes turn neither a robot that is stuck nor one that is parked and has no wheels to say so."""

import numpy as np
import pytest
from support.equipped import Equipped, wandering
from support.seeds import seeds


@pytest.mark.parametrize('seed', seeds(4))
@pytest.mark.parametrize('accelerometer', [False, True])
def test_a_stuck_robot_keeps_its_place_and_its_heading(seed, accelerometer):
    def speed(time):
        return 0.8 * np.clip(2 * abs(time - 55) - 29, 0, 1)

    robot = Equipped(80, speed, lambda t: 0.4 * (10 < t < 14), heading=1.0, seed=seed)
    robot.wheels(5, error=lambda t: 0.8 - speed(t)).gyro(5, 0.003, 0.004)
    robot.fixes(rate=1, noise=0.15, stated=1.0, axes=(0, 1), error=wandering(seed, 0.7))
    run = (robot.accelerometer(10) if accelerometer else robot).run(every=1.0)
    assert np.abs(run.heading_errors()[run.times > 40]).max() < 0.3
    assert run.errors(40).max() < 4.0
    assert abs(run.at(65).linear_velocity[0]) < 0.1
    assert run.at(80).linear_velocity[0] == pytest.approx(0.8, abs=0.1)
    assert 'slip' in run.kinds()


@pytest.mark.parametrize('seed', seeds(3))
def test_a_parked_car_with_no_odometry_keeps_its_heading(seed):
    def speed(time):
        return 6 * np.clip(min(time, 30 - time) / 5, 0, 1)

    robot = Equipped(200, speed, lambda t: 0.02 * speed(t) * np.sin(t / 3), heading=-2.0, seed=seed)
    robot.gyro(5, 0.003, -0.005).fixes(rate=2, noise=0.15, stated=0.5, axes=(0, 1), error=wandering(seed, 0.7, 30))
    run = robot.run(every=2.0, nonholonomic=True)
    assert np.abs(run.heading_errors()[run.times > 30]).max() < 0.08
