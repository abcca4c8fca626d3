"""A restart after a lock-out goes back to the calibration that was given, stored, or learned before the trouble."""

from dataclasses import replace

import numpy as np
import pytest
from support.equipped import Equipped

from rolf_ros.schema import Calibration

SCALE, BIAS = 1.15, -0.025


def circles_from(start):
    """An error of the fixes that no fault explains."""

    def error(time):
        angle = 1.3 * np.clip(time - start, 0, 8 * np.pi / 1.3)
        return 2.5 * np.array([np.cos(angle) - 1, np.sin(angle)])

    return error


@pytest.mark.parametrize(('given', 'trouble'), [(True, 3.0), (False, 30.0)])
def test_the_follower_keeps_the_calibration(given, trouble):
    robot = Equipped(trouble + 21, turn_rate=lambda t: 0.4 * np.sin(t / 2)).wheels(5, scale=SCALE).gyro(5, 0.003, BIAS)
    robot.fixes(noise=0.05, axes=(0, 1), error=circles_from(trouble))
    if given:
        robot.sensors['wheels'] = replace(robot.sensors['wheels'], calibration=Calibration(speed_scale=SCALE))
        robot.sensors['gyro'] = replace(robot.sensors['gyro'], calibration=Calibration(gyro_bias=(0.0, 0.0, BIAS)))
    calibration = robot.run(every=1.0).insight.calibration
    assert calibration['wheels']['speed_scale'][0] == pytest.approx(SCALE, abs=0.04)
    assert calibration['gyro']['gyro_bias.z'][0] == pytest.approx(BIAS, abs=0.01)


def test_a_fresh_start_on_ranges_keeps_the_calibration():
    robot = Equipped(24, moved=lambda t: np.array([-14.0, 0.0]) * (t > 15), turned=lambda t: 3.0 * (t > 15))
    robot.wheels(10, scale=SCALE).gyro(10).ranges(1)
    robot.sensors['wheels'] = replace(robot.sensors['wheels'], calibration=Calibration(speed_scale=SCALE))
    run = robot.run(every=1.0)
    assert run.errors(22, 22)[0] > 10, 'no jump has explained it, so the fresh start is what ends it'
    assert run.errors(23)[0] < 0.4
    assert run.insight.calibration['wheels']['speed_scale'][0] == pytest.approx(SCALE, abs=0.02)
