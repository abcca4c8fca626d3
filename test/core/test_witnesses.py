"""Steps and zeros that another sensor denies, and those that nothing can."""

from dataclasses import replace

import numpy as np
import pytest
from support.equipped import Equipped
from support.seeds import seeds

WITNESSES = ('doppler', 'accelerometer', 'own_map')
STEP = np.array([-1.2, 0.9])


def between(start, end, value=STEP):
    return lambda time: value * (start <= time < end)


def rover(seconds, witness, error=lambda t: 0.0, seed=1, **motion):
    robot = Equipped(seconds, turn_rate=lambda t: 0.2 * np.cos(t / 3), seed=seed, **motion).wheels(10).gyro(10)
    return getattr(robot, witness)().fixes(noise=0.02, axes=(0, 1), error=error)


@pytest.mark.parametrize('witness', WITNESSES)
def test_a_step_that_a_witness_denies_is_not_followed_and_is_in_doubt(witness):
    run = rover(38, witness, between(15, 35)).run(every=0.5)
    assert run.errors(5).max() < 0.3
    assert run.in_doubt()[(run.times > 16) & (run.times < 35)].all()
    assert not run.in_doubt()[run.times > 36].any()


@pytest.mark.parametrize('witness', WITNESSES)
@pytest.mark.parametrize('lasts', [0.1, 3.0])
def test_false_first_fixes_are_left_within_the_patience(witness, lasts):
    run = rover(lasts + 8, witness, between(0, lasts, 4 * STEP)).run(every=0.5)
    assert run.errors(lasts + 4.5).max() < 0.3


def test_a_denial_ends_and_is_in_doubt_until_then():
    run = rover(36, 'doppler', between(0, 8)).run(every=0.5)
    is_wrong = run.errors() > 0.5
    assert 20 < run.times[is_wrong].max() < 33
    assert run.in_doubt()[is_wrong & (run.times > 9)].all()


def test_a_witness_that_was_silent_denies_nothing():
    robot = rover(26, 'doppler', moved=between(17, 99)).silent('doppler', 15, 19).silent('fixes', 15, 19.1)
    assert robot.run(every=0.5).errors(24).max() < 0.3


def test_a_precise_fix_may_correct_a_poor_one():
    robot = rover(28, 'doppler', between(0, 20))
    robot.measurements = [
        each._replace(covariance=np.eye(6).ravel().tolist())
        if each.sensor == 'fixes' and each.stamp < robot.measurements[0].stamp + 20e9
        else each
        for each in robot.measurements
    ]
    assert robot.run(every=0.5).errors(26.5).max() < 0.3


@pytest.mark.parametrize('rate', [0.5, 1, 2])
@pytest.mark.parametrize('rests', [True, False])
def test_a_localiser_that_relocalises_is_followed_within_the_patience(rate, rests):
    """Its new place is no motion, so an accelerometer has no say."""

    def speed(time):
        return 0.3 * np.clip(abs(time - 20) - 4, 0, 1) if rests else 0.3

    robot = Equipped(32, speed, lambda t: 0.2 * speed(t), moved=between(23.5, 99, 6 * STEP)).wheels(10).gyro(10)
    robot.accelerometer().fixes(rate=rate, noise=0.03, stated=0.01).silent('fixes', 16, 24 if rests else 16)
    robot.sensors['fixes'] = replace(robot.sensors['fixes'], localiser=True)
    assert robot.run(every=0.5).errors(28.5).max() < 0.4


def outcomes(run, name, start, end):
    updates = [each for each in run.updates if each.measurement.sensor == name]
    return {each.outcome for each in updates if start <= run.time(each.measurement.stamp) < end}


@pytest.mark.parametrize(('name', 'rate'), [('log', 2), ('log', 20), ('doppler', 4)])
def test_zeros_are_not_believed_while_the_accelerometer_shows_no_stop(name, rate):
    robot = Equipped(26, turn_rate=lambda t: 0.1).gyro(20, 0.002).compass().accelerometer()
    (robot.speed_log if name == 'log' else robot.doppler)(rate, works=lambda t: not 15 <= t < 23)
    run = robot.run(every=0.5)
    assert outcomes(run, name, 15.1, 23) == {'frozen'}
    assert outcomes(run, name, 23.1, 26) == {'fused'}
    if_silent = robot.silent(name, 15, 23).run(every=0.5)
    assert np.abs(run.errors() - if_silent.errors()).max() < 0.2
    assert run.at(22).speed_is_integrated or name == 'doppler'


@pytest.mark.parametrize('seed', seeds(2))
@pytest.mark.parametrize(('braking', 'early'), [(2.0, 0.0), (0.1, 0.0), (0.5, 0.5)])
def test_zeros_are_believed_once_the_accelerometer_shows_the_stop(seed, braking, early):
    """The wheels may lock `early`, before the robot has stopped."""
    robot = Equipped(16, lambda t: np.clip((10 - t) / braking, 0, 1), lambda t: 0.0, seed=seed).gyro(20, 0.002)
    run = robot.accelerometer(50).speed_log(5, works=lambda t: t < 10 - early).run(every=0.5)
    assert outcomes(run, 'log', 10.3, 16) == {'fused'}
    assert run.errors().max() < 0.5
