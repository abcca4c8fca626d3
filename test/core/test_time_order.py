"""The state depends only on the measurements and their stamps: not on arrival order, nor on the output rate."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.measurements import (
    ALL,
    FIXES,
    GRAVITY,
    IMU,
    PLANE,
    WHEELS,
    acceleration,
    arc,
    at,
    configured,
    feed,
    numbers,
    observed,
    placement,
    pose,
    sighting,
    twist,
)

from rolf_ros.core.estimator import Estimator
from rolf_ros.schema import METHODS, Control, Sensor

SENSORS = {
    'fixes': FIXES,
    'wheels': WHEELS,
    'imu': IMU,
    'camera': replace(FIXES, differential=True),
    'lidar': replace(FIXES, relative=True),
}
CASES = [*(('planar', method, 'ekf') for method in METHODS), ('spatial', 'ekf', 'ekf'), ('spatial', 'rolf', 'ekf')]


def eventful(model):
    """Three seconds with shared stamps, a spike, a step in the fixes, wheel slip and a source that restarts."""
    random, axes = np.random.default_rng(0), ALL if model == 'spatial' else PLANE
    found = []
    for k in range(60):
        time = k / 20
        position, euler = arc(time)
        noise = random.normal(0, 0.03, (7, 3))
        found.append(twist(time, noise[0] + (1 + (20 < k < 28), 0, 0), noise[1] + (0, 0, 0.3), axes=axes))
        if k % 2:
            found.append(acceleration(time, noise[2] + (0, 0.3, GRAVITY), axes=(0, 1, 2) if axes == ALL else (0, 1)))
            found.append(twist(time, angular=noise[3] + (0, 0, 0.3), axes=(5,), sensor='imu'))
        else:
            found.append(pose(time, position + noise[4] + (9 * (k == 10), 3 * (k > 36), 0), euler, axes=axes))
        if k % 4 == 1:
            restarted = arc(time - 2.05 * (k > 40))
            found.append(pose(time, *restarted, axes=axes, sensor='camera', differential=True, drifting=True))
            found.append(pose(time + 0.01, position + noise[5], euler, axes=axes, sensor='lidar'))
    return sorted(found, key=lambda m: (m.stamp, m.sensor, m.block))


def shuffled(events, seed, stamp=lambda event: event.stamp):
    """Each is up to 0.9 s late, which is inside the default history."""
    random = np.random.default_rng(seed)
    delays = random.uniform(0, 0.9e9, len(events)) * (random.random(len(events)) < 0.15)
    return [events[k] for k in np.argsort([stamp(event) + round(d) for event, d in zip(events, delays, strict=True)])]


def state(estimator):
    return numbers(estimator.estimate()).tolist(), estimator.insight()


@pytest.mark.parametrize(('model', 'method', 'linearisation'), [*CASES, ('planar', 'wolf', 'ckf')])
def test_any_arrival_order_gives_the_same_state_and_one_update_each(model, method, linearisation):
    settings, measurements = configured(model, method, SENSORS, filter=linearisation), eventful(model)
    in_order, backwards, mixed = observed(settings), observed(settings), observed(settings)
    feed(in_order, measurements)
    for measurement in reversed(measurements):
        backwards.add(measurement)
    backwards.advance()
    updates = []
    for k, measurement in enumerate(shuffled(measurements, seed=METHODS.index(method))):
        mixed.add(measurement)
        updates += mixed.advance() if k % 12 == 0 else []
    updates += mixed.advance()

    assert state(mixed) == state(backwards) == state(in_order)
    assert not {'late', 'non_finite'} & {update.outcome for update in updates}
    assert Counter(update.measurement[:2] for update in updates) == Counter(m[:2] for m in measurements)
    assert [e.kind for update in updates for e in update.episodes].count('restart') == 1


@pytest.mark.parametrize('method', ['ekf', 'rolf'])
def test_the_very_first_measurement_may_arrive_late_too(method):
    settings, measurements = configured('planar', method, SENSORS), eventful('planar')[:20]
    in_order, backwards = observed(settings), observed(settings)
    feed(in_order, measurements)
    feed(backwards, reversed(measurements))
    assert state(backwards) == state(in_order)


@pytest.mark.parametrize('method', ['ekf', 'rolf'])
def test_commands_are_rewound_like_measurements(method):
    settings = configured('planar', method, {'fixes': FIXES}, control=Control(axes=('linear_velocity.x',)))
    events = [
        event for k in range(20) for event in (pose(k / 10, (k / 20, 0)), (at(k / 10 + 0.03), [k % 3, 0, 0, 0, 0, 0]))
    ]
    states = []
    for order in (events, shuffled(events, 1, lambda event: event[0]), events[::2]):
        estimator = Estimator(settings)
        for event in order:
            estimator.command(*event) if len(event) == 2 else estimator.add(event)
            estimator.advance()
        feed(estimator, [pose(2, (1, 0))])
        states.append(state(estimator))
    assert states[0] == states[1] != states[2]


@pytest.mark.parametrize(('model', 'method', 'linearisation'), CASES)
def test_asking_for_estimates_changes_nothing(model, method, linearisation):
    settings, measurements = configured(model, method, SENSORS, filter=linearisation), eventful(model)[:80]
    quiet, busy = observed(settings), observed(settings)
    for k, measurement in enumerate(measurements):
        quiet.add(measurement)
        feed(busy, [measurement])
        estimate = busy.estimate(measurement.stamp + (0, 10**7, 10**10)[k % 3])
        estimate.pose_covariance[:] = estimate.twist_covariance[:] = np.nan
        busy.insight()
    quiet.advance()
    assert state(busy) == state(quiet)


@pytest.mark.parametrize('history', [0.0, 1.0, 2.5])
def test_the_history_reaches_exactly_as_far_as_asked(history):
    estimator = Estimator(configured('planar', 'ekf', SENSORS, history_length=history))
    feed(estimator, [twist(k / 10, (1, 0)) for k in range(41)])
    before = state(estimator)
    (too_old,) = feed(estimator, [pose(4 - history - 1e-6, (50, 0))])
    assert (too_old.outcome, state(estimator)) == ('late', before)
    (just_in,) = feed(estimator, [pose(4 - history, (50, 0))])
    assert (just_in.outcome, estimator.time) == ('fused', at(4))
    assert estimator.estimate().pose.translation[0] == pytest.approx(50 + history)


def test_an_estimate_is_never_older_than_the_filter():
    estimator = Estimator(configured('planar', 'ekf', SENSORS))
    assert (estimator.time, estimator.estimate(at(1)), estimator.advance()) == (None, None, [])
    feed(estimator, [twist(0, (1, 0)), twist(1, (1, 0))])
    assert [estimator.estimate(at(time)).stamp for time in (0.5, 1.5)] == [at(1), at(1.5)]
    assert estimator.estimate(at(1.5)).pose.translation[0] == pytest.approx(1.5, abs=1e-4)


@pytest.mark.parametrize('model', ['planar', 'spatial'])
def test_rates_that_arrive_together_give_what_they_would_one_at_a_time(model):
    """The robot stands, sets off, and reads one wild turn rate."""
    random, readings = np.random.default_rng(0), []
    for k in range(400):
        time, noise, moving = k / 100, random.normal(0, 0.002, (4, 3)), k > 180
        turn = noise[0] + (0, 0, 0.3 * moving + 50 * (k == 300))
        readings.append(twist(time, angular=turn, axes=(5,), sensor='imu'))
        readings += [twist(time, noise[1] + (0.2 * moving, 0, 0), noise[2] + (0, 0, 0.3 * moving))] * (k % 2)
        readings += [pose(time, noise[3])] * (k % 30 == 0)
    settings = configured(model, 'rolf', {**SENSORS, 'imu': replace(IMU, fuse=('angular_velocity',))})
    readings.sort(key=lambda m: (m.stamp, m.sensor))
    together, singly = observed(settings), observed(settings)
    for reading in readings:
        together.add(reading)
    updates = together.advance()

    assert (updates, state(together)) == (feed(singly, readings), state(singly))
    assert any(update.outcome == 'outlier' for update in updates)


TAGS = {'a': (-6, -5, 2), 'b': (7, -6, 2), 'c': (6, 9, 2), 'd': (-5, 8, 2)}
CAMERA = {'tags': Sensor('landmark', 'tags', ('position',)), 'wheels': WHEELS}


def images(error=4.0):
    """Each is a reading of the wheels, and the sightings of one stamp. One tag is misread once."""
    random = np.random.default_rng(0)
    for k in range(10):
        time, robot = k / 5, placement(*arc(k / 5))
        errors = {name: random.normal(0, 0.05, 3) + error * (k == 6 and name == 'b') for name in TAGS}
        seen = [sighting(time, robot, name, place, moved=errors[name]) for name, place in TAGS.items()]
        yield twist(time - 0.1, (1, 0), (0, 0, 0.3)), seen


@pytest.mark.parametrize('method', ['ekf', 'rolf'])
def test_the_sightings_of_one_stamp_leave_one_snapshot(method):
    estimator = observed(configured('planar', method, CAMERA))
    for wheels, seen in images():
        for reading in (*seen, wheels):
            estimator.add(reading)
        estimator.advance()
        entries = [entry for entry in estimator.history.entries if entry.stamp == seen[0].stamp]
        assert [entry.after is not None for entry in entries] == [False] * (len(TAGS) - 1) + [True]


@pytest.mark.parametrize('error', [4.0, 1e200], ids=['one is wrong', 'one overflows'])
@pytest.mark.parametrize('method', ['ekf', 'rolf'])
def test_the_sightings_of_one_stamp_give_the_same_state_however_their_arrival_is_cut(method, error):
    settings, random = configured('planar', method, CAMERA), np.random.default_rng(1)

    def in_pieces(seen):
        order = [seen[k] for k in random.permutation(len(seen))]
        cut = random.integers(1, len(seen))
        return order[:cut], order[cut:]

    runs = []
    for cut in (lambda seen: [seen], lambda seen: [[each] for each in seen], in_pieces):
        estimator, states, updates = observed(settings), [], []
        for wheels, seen in images(error):
            feed(estimator, [wheels])
            for piece in cut(seen):
                for reading in piece:
                    estimator.add(reading)
                updates += estimator.advance()
            states.append(state(estimator))
        assert Counter(update.measurement.landmark for update in updates) == dict.fromkeys(TAGS, 10)
        assert method == 'ekf' or {'outlier', 'non_finite'} & {update.outcome for update in updates}
        runs.append(states)
    assert runs[0] == runs[1] == runs[2]
