"""The five rules that make the default method safe, each over robots that are drawn from a seed.

Limits follow from the sensors and the motion: they are what a user could expect of a plain filter.
"""

import math

import numpy as np
import pytest
from support.drawn import (
    POSITIONS,
    SPEEDS,
    Errors,
    Flight,
    Path,
    Sensor,
    anywhere,
    between,
    either_way,
    played,
    ramp,
    winding,
    wrapped,
)
from support.drive import FIXES, GYRO, WHEELS, seconds
from support.seeds import seeds

IMU = {'type': 'imu', 'topic': 'imu', 'fuse': ['angular_velocity', 'linear_acceleration']}
RECOVERY = 8.0  # s: the default patience of 3 s, and time to settle


@pytest.fixture(params=seeds(4))
def random(request):
    """Each test and case draws robots of its own."""
    return np.random.default_rng([request.param, *request.node.name.encode()])


def still(t):
    return 0.0 * t


def good_wheels(random):
    return Sensor.drawn(random, [10, 20], (0.005, 0.02))


def good_gyro(random):
    return Sensor.drawn(random, [20, 25], (0.001, 0.004))


def good_fixes(random, rates=(2, 4, 5)):
    return Sensor.drawn(random, rates, (0.03, 0.3), caution=(1.0, 1.5))


def good_imu(random, rate=50):
    return Sensor.drawn(random, [rate], (0.001, 0.004), caution=(1.0, 2.0))


def integral_of(events, end):
    """The path that joins the wheels' readings by straight lines."""
    times, speeds, turns = np.array([(t, message.twist[0], message.twist[5]) for t, _, message in events]).T
    return Path(end, lambda t: np.interp(t, times, speeds), lambda t: np.interp(t, times, turns))


def final_yaw_error(drive, path):
    t, _, _, yaw = drive.track(end=path.end)[-1]
    return abs(wrapped(yaw - path.at(t)[2]))


# Rule 1: dead reckoning is the integral of its inputs


@pytest.mark.parametrize('rate', [1, 3, 30])
@pytest.mark.parametrize('readings', ['exact', 'noisy', 'rounded'])
def test_wheels_alone_give_their_integral(random, rate, readings):
    path = winding(random, 12.0, speeds=(0.1, 8.0))
    noise, step = between(random, 0.002, 0.02) * (readings == 'noisy'), 0.01 * (readings == 'rounded')
    events = Sensor(random, rate, noise, between(random, 4e-4, 0.1), step).wheels(path)
    drive = played({'wheels': WHEELS}, events, frequency=1.0)
    errors = Errors.of(drive, integral_of(events, events[-1][0]), 10.0)
    assert errors.position.max() < 0.02 * path.length + 0.02
    assert errors.angle.max() < 0.03


@pytest.mark.parametrize('tapped', ['forward', 'round', 'round, with a gyro'])
def test_short_taps_add_up(random, tapped):
    length, pause, size = random.integers(2, 8) / 25, random.integers(20, 45) / 25, either_way(random, 0.3, 1.2)

    def taps(t):  # each begins and ends halfway between two readings
        return size * ((t > 2.02) & (t < 9.02) & ((t - 2.02) % (length + pause) < length))

    path = Path(12.0, taps, still) if tapped == 'forward' else Path(12.0, still, taps)
    wheels, sensors = Sensor(random, 25, float(random.choice([0.0, 0.002])), between(random, 1e-4, 0.05)), {}
    events = wheels.wheels(path)
    if 'gyro' in tapped:
        sensors['gyro'], events = GYRO, events + Sensor(random, 25, 0.002, between(random, 1e-5, 0.01)).gyro(path)
    errors = Errors.of(played({'wheels': WHEELS, **sensors}, events), path, 11.0)
    total = np.abs(path.at(12.0)).max()
    assert max(errors.position.max(), errors.angle.max()) < 0.03 * total + 0.005


@pytest.mark.parametrize('wheels', [SPEEDS, WHEELS], ids=['gyro alone', 'wheels too'])
def test_a_slow_turn_on_the_spot_is_a_turn_however_cautious_the_gyro(random, wheels):
    turn, begins = either_way(random, 0.02, 0.1), random.uniform(2.0, 4.0)
    path = Path(15.0, still, lambda t: turn * ramp(t, begins, 0.5))
    gyro = Sensor(random, 25, between(random, 0.0005, 0.002), between(random, 0.003, 0.1))
    events = gyro.gyro(path) + Sensor(random, 10, 0.001, between(random, 1e-4, 0.01)).wheels(path)
    assert final_yaw_error(played({'wheels': wheels, 'gyro': GYRO}, events), path) < 0.05 * abs(path.at(15.0)[2])


@pytest.mark.parametrize('readings', ['steady', 'rounded'])
def test_a_gyro_that_repeats_its_value_is_still_believed_beside_skidding_wheels(random, readings):
    speed, turn, skid = between(random, 0.3, 1.5), either_way(random, 0.2, 0.8), random.uniform(1.3, 2.0)
    path = Path(12.0, lambda t: speed * ramp(t, 1.0), lambda t: turn * ramp(t, 3.0))
    gyro = Sensor(random, 25, 0.0, 1e-5) if readings == 'steady' else Sensor(random, 25, 0.001, 1e-5, step=0.005)
    wheels = Sensor(random, 20, 0.01, between(random, 1e-3, 0.05))
    events = gyro.gyro(path) + wheels.wheels(path, lambda t, speed, turn: (speed, skid * turn))
    drive = played({'wheels': WHEELS, 'gyro': GYRO}, events)
    assert final_yaw_error(drive, path) < 0.03 * abs(path.at(12.0)[2])
    assert 'frozen' not in {update.outcome for update in drive.updates}


@pytest.mark.parametrize('rate', [2, 20])
@pytest.mark.parametrize('source', ['wheels', 'gyro'])
def test_the_only_source_of_a_rate_is_integrated_even_with_a_placeholder_variance(random, source, rate):
    path, doubted = winding(random, 12.0), Sensor(random, rate, 0.002, 1000.0)
    if source == 'wheels':
        drive = played({'wheels': WHEELS}, doubted.wheels(path), frequency=1.0)
    else:
        events = doubted.gyro(path) + Sensor(random, 20, 0.005, 1e-4).wheels(path)
        drive = played({'wheels': SPEEDS, 'gyro': GYRO}, events, frequency=1.0)
    errors = Errors.of(drive, path, 10.0, 11.2)
    assert errors.position.max() < 0.03 * path.length
    assert errors.angle.max() < 0.05


def test_an_imu_is_integrated_through_fast_motion_in_space(random):
    """Up to 4 rad/s and 1 g. A tilt of 0.01 rad would be 0.8 m after the 4 s of motion."""
    flight = Flight(random, 5.0, turn=1.0, reach=0.8, pace=3.5)
    events = Sensor(random, 200, 0.0, between(random, 1e-6, 1e-3)).inertial(flight)
    errors = Errors.of(played({'imu': IMU}, events, motion_model='spatial'), flight)
    assert errors.angle.max() < 0.02
    assert errors.position.max() < 0.5


@pytest.mark.parametrize('motion', ['forward', 'round'])
def test_rest_gives_back_the_creep_that_it_held(random, motion):
    """The creep is as small as the noise of one reading, so only its sum shows it. Then the robot moves off."""
    noise = between(random, 0.005, 0.02)
    creep, begins = noise * either_way(random, 0.8, 1.5), random.uniform(2.0, 4.0)

    def rate(t):
        return creep * ramp(t, begins) + 0.3 * ramp(t, 12.0, 0.5)

    path = Path(14.0, rate, still) if motion == 'forward' else Path(14.0, still, rate)
    events = Sensor(random, 40, noise, noise**2).wheels(path)
    errors = Errors.of(played({'wheels': WHEELS}, events), integral_of(events, 14.0), 13.5)
    lost = errors.position if motion == 'forward' else errors.angle
    assert lost.max() < 0.25 * abs(creep) * (12.0 - begins)


@pytest.mark.parametrize('wheels', [SPEEDS, WHEELS], ids=['gyro alone', 'wheels too'])
def test_a_small_steady_gyro_reading_from_the_start_is_a_bias(random, wheels):
    bias, speed = either_way(random, 0.005, 0.03), between(random, 0.3, 2.0)
    path = Path(15.0, lambda t: speed * ramp(t, 6.0), still)
    events = good_gyro(random).gyro(path, bias) + Sensor(random, 10, 0.0, between(random, 1e-3, 0.05)).wheels(path)
    drive = played({'wheels': wheels, 'gyro': GYRO}, events)
    assert Errors.of(drive, path, end=6.0).angle.max() < 0.005
    assert final_yaw_error(drive, path) < 0.01 + 0.1 * abs(bias) * 9.0


# Rule 2: it cannot lock out


def assert_follows(drive, path, fixes, start, angle=None):
    """From `start` it is no worse than the fixes alone, and accepts them."""
    errors = Errors.of(drive, path, start)
    assert errors.rms < 2 * fixes.noise + 0.05
    assert np.mean(np.array(drive.weights('fixes', start)) > 0.5) > 0.8
    assert angle is None or errors.angle.max() < angle


@pytest.mark.parametrize('fused', [POSITIONS, FIXES], ids=['positions', 'poses'])
def test_a_kidnapped_robot_is_found_again(random, fused):
    path, fixes = winding(random, 20.0, anywhere(random)), good_fixes(random)
    start = (*np.add(path.at(0.0)[:2], [either_way(random, 5, 200), either_way(random, 5, 200)]), anywhere(random)[2])
    carried = Path(20.0, path.speed, path.turn, start)
    events = [event for event in fixes.fixes(path) if event[0] < 8.0]
    events += [event for event in fixes.fixes(carried) if event[0] >= 8.0]
    drive = played({'wheels': WHEELS, 'fixes': fused}, events + good_wheels(random).wheels(path))
    assert_follows(drive, carried, fixes, 8.0 + RECOVERY, angle=0.2)


@pytest.mark.parametrize('fused', [POSITIONS, FIXES], ids=['positions', 'poses'])
def test_a_wrong_start_that_is_stated_as_certain_is_given_up(random, fused):
    path, fixes = winding(random, 14.0, anywhere(random)), good_fixes(random)
    x, y, yaw = np.add(path.at(0.0), [either_way(random, 5, 200), 0.0, either_way(random, 1.0, 3.0)]).tolist()
    drive = played(
        {'wheels': WHEELS, 'fixes': fused},
        fixes.fixes(path) + good_wheels(random).wheels(path),
        start={'position': [x, y, 0.0], 'orientation': [0.0, 0.0, wrapped(yaw)]},
        start_variance={'position': 1e-4, 'orientation': 1e-4},
    )
    assert_follows(drive, path, fixes, 2.0 + RECOVERY, angle=0.2)


@pytest.mark.parametrize('wrong', ['attitude', 'velocity'])
def test_fixes_win_over_an_imu_that_has_gone_wrong(random, wrong):
    """A false reading of half a second leaves it tilted by up to 1.5 rad, or moving at up to 15 m/s."""
    flight, fixes = Flight(random, 15.0, turn=0.4, reach=1.5, pace=1.2), good_fixes(random, [5])
    direction = random.uniform(0, math.tau)
    error = random.uniform(1.0, 3.0) * np.array([math.cos(direction), math.sin(direction), 0.0])

    def reads(t, turn, force):
        burst = error * (5.0 <= t < 5.5)
        return (turn + burst, force) if wrong == 'attitude' else (turn, force + 10 * burst)

    events = good_imu(random).inertial(flight, reads) + fixes.fixes(flight)
    drive = played({'imu': IMU, 'fixes': POSITIONS}, events, motion_model='spatial')
    assert_follows(drive, flight, fixes, 5.5 + RECOVERY)


def nonsense(random, kind, start):
    phases = random.uniform(0, math.tau, 2)

    def reads(t, speed, turn):
        if t < start:
            return speed, turn
        if kind == 'wandering':
            return 2.0 * math.sin(0.9 * t + phases[0]), math.sin(1.3 * t + phases[1])
        return (-speed, -turn) if kind == 'reversed' else (0.0, 0.0)

    return reads


@pytest.mark.parametrize('kind', ['wandering', 'reversed', 'zero'])
def test_fixes_win_over_odometry_that_turns_to_nonsense(random, kind):
    path, fixes = winding(random, 18.0, anywhere(random), speeds=(0.8, 2.0)), good_fixes(random, [4, 5])
    events = good_wheels(random).wheels(path, nonsense(random, kind, 6.0)) + fixes.fixes(path)
    errors = Errors.of(played({'wheels': WHEELS, 'fixes': POSITIONS}, events), path, 6.0 + RECOVERY)
    assert errors.rms < 3 * fixes.noise + 0.5  # it may err between two fixes, but not walk away


# Rule 3: learning cannot run away


def spike(random):
    size, direction = between(random, 8.0, 50.0), random.uniform(0, math.tau)
    return size * math.cos(direction), size * math.sin(direction), 0.0


@pytest.mark.parametrize('odometry', [True, False], ids=['wheels', 'fixes alone'])
def test_bad_first_fixes_do_not_teach_it_to_follow_spikes(random, odometry):
    path, fixes = winding(random, 16.0, anywhere(random), speeds=(0.4, 1.2)), good_fixes(random, [5])
    bad = {k: spike(random) for k in (*range(random.integers(1, 5)), *range(45, 80, 6))}
    events = fixes.fixes(path, lambda t: bad.get(round(5 * t), (0.0, 0.0, 0.0)))
    if odometry:
        drive = played({'wheels': WHEELS, 'fixes': POSITIONS}, events + good_wheels(random).wheels(path))
    else:
        drive = played({'fixes': POSITIONS}, events, motion_model='point')
    assert Errors.of(drive, path, 9.0).position.max() < 4 * fixes.noise + 0.5


@pytest.mark.parametrize('odometry', [True, False], ids=['wheels', 'fixes alone'])
def test_a_spike_is_not_confirmed_by_being_sent_again(random, odometry):
    """The driver sends each of its fixes several times, with fresh stamps."""
    path, fixes = winding(random, 15.0, anywhere(random), speeds=(0.4, 1.0)), good_fixes(random, [2])
    bad, copies = {k: spike(random) for k in range(10, 30, 4)}, int(random.integers(3, 6))
    events = [
        (t + delay, name, message._replace(stamp=message.stamp + round(delay * 1e9)))
        for t, name, message in fixes.fixes(path, lambda t: bad.get(round(2 * t), (0.0, 0.0, 0.0)))
        for delay in (np.arange(copies) / (2 * copies)).tolist()
    ]
    if odometry:
        drive = played({'wheels': WHEELS, 'fixes': POSITIONS}, events + good_wheels(random).wheels(path))
    else:
        drive = played({'fixes': POSITIONS}, events, motion_model='point')
    assert Errors.of(drive, path, 5.0).position.max() < 4 * fixes.noise + 2.0  # a spike is at least 8 m


def test_smooth_fixes_are_not_taken_for_accurate_ones(random):
    """A receiver filters its own output, so its error is as large as it states but changes slowly."""
    path, size = winding(random, 40.0, anywhere(random), speeds=(1.0, 2.5)), between(random, 0.5, 3.0)
    paces, phases = random.uniform(0.08, 0.25, 2), random.uniform(0, math.tau, 2)
    events = Sensor(random, 2, 0.01 * size, size**2).fixes(path, lambda t: (*size * np.sin(paces * t + phases), 0.0))
    events += Sensor(random, 10, 0.01, 4e-4).wheels(path)
    errors = Errors.of(played({'wheels': WHEELS, 'fixes': POSITIONS}, events), path, 20.0)
    assert errors.rms < 1.5 * size
    assert np.median(errors.position / np.hypot(errors.deviation(0), errors.deviation(1))) < 5.0


def test_fast_motion_is_not_learned_as_noise(random):
    """After 10 s of swinging, the IMU still carries it through 1.5 s with no fix."""
    flight, fixes = Flight(random, 12.0, turn=0.9, reach=0.8, pace=3.5), Sensor(random, 5, 0.03, 0.03**2)
    events = good_imu(random, 100).inertial(flight) + [event for event in fixes.fixes(flight) if event[0] < 10.5]
    drive = played({'imu': IMU, 'fixes': POSITIONS}, events, motion_model='spatial')
    assert Errors.of(drive, flight, 7.0, 10.5).rms < 0.1
    assert Errors.of(drive, flight, 10.5).position.max() < 0.4
    assert min(drive.weights('imu')) > 0.5


# Rule 4: blame goes to the simplest story


@pytest.mark.parametrize('rate', [1, 4])
@pytest.mark.parametrize('error', ['turn scale', 'speed scale', 'current'])
def test_a_steady_error_of_the_odometry_is_not_blamed_on_honest_fixes(random, error, rate):
    turn_scale = random.uniform(1.4, 2.0) if error == 'turn scale' else 1.0
    speed_scale = 1 + either_way(random, 0.1, 0.3) * (error == 'speed scale')
    flow, direction = random.uniform(0.2, 0.6) * (error == 'current'), random.uniform(0, math.tau)
    current, end = (flow * math.cos(direction), flow * math.sin(direction)), 36.0 if rate == 1 else 18.0
    path, fixes = winding(random, end, anywhere(random), (0.8, 2.5), current), good_fixes(random, [rate])
    wheels = Sensor.drawn(random, [10], (0.005, 0.02))
    events = wheels.wheels(path, lambda t, speed, turn: (speed_scale * speed, turn_scale * turn)) + fixes.fixes(path)
    assert_follows(played({'wheels': WHEELS, 'fixes': POSITIONS}, events, frequency=2.0), path, fixes, end / 2)


# Rule 5: what it does not know, it says


@pytest.mark.parametrize('moves', [True, False], ids=['moving', 'parked'])
def test_a_heading_that_nothing_observes_stays_unknown(random, moves):
    """With no speed, nothing says that the robot moves the way that it faces."""
    start = anywhere(random)
    path = winding(random, 14.0, start) if moves else Path(14.0, still, still, start)
    fixes = good_fixes(random)
    drive = played({'gyro': GYRO, 'fixes': POSITIONS}, good_gyro(random).gyro(path) + fixes.fixes(path))
    errors = Errors.of(drive, path, 2.0)
    assert errors.deviation(5).min() > 1.0
    assert 'ok' not in errors.statuses
    assert errors.rms < 2 * fixes.noise + 0.1


@pytest.mark.parametrize('kind', ['wandering', 'sideways'])
def test_an_estimate_that_stays_far_from_fixes_that_it_accepts_is_not_ok(random, kind):
    """No scale or steady current fits this odometry. The estimate may follow the fixes, or say that it doubts."""
    path, fixes = winding(random, 20.0, anywhere(random)), good_fixes(random, [4])
    pull = either_way(random, 0.01, 0.04) * (kind == 'sideways')
    reads = nonsense(random, kind, 6.0 if kind == 'wandering' else math.inf)

    def drift(t):
        return pull * np.maximum(t - 6.0, 0.0) ** 2, 0.0 * t, 0.0 * t

    events = Sensor(random, 10, 0.005, 2.5e-5).wheels(path, reads) + fixes.fixes(path, drift)
    drive = played({'wheels': WHEELS, 'fixes': POSITIONS}, events)
    accepted = {u.measurement.stamp for u in drive.updates if u.measurement.sensor == 'fixes' and u.weight >= 0.5}
    errors, spell, longest = Errors.of(drive, path, 6.0), 0, 0
    assert len(accepted) > 20
    for output in errors.outputs:
        t = seconds(output.odometry.stamp)
        far = math.dist(output.odometry.pose[:2], np.add(path.at(t), drift(t))[:2]) > 6 * fixes.stated**0.5 + 0.1
        accepts = any(0 <= t - seconds(stamp) < 0.3 for stamp in accepted)
        spell = spell + 1 if far and accepts and output.status == 'ok' else 0
        longest = max(longest, spell)
    assert longest / drive.settings.frequency < 2.0
