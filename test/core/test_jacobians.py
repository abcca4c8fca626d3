"""Every analytic Jacobian against finite differences, and each motion model against an integrator."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from support.measurements import ALL, GRAVITY, acceleration, placement, pose, twist
from support.structures import sensor_of

from rolf_ros.core.layout import State
from rolf_ros.core.motion.models import ALL_AXES, MODELS, NO_ACCELEROMETER, Inertial
from rolf_ros.core.sensors.listed import observable_axes
from rolf_ros.maths.geometry import IDENTITY, UNITS, ZERO

ATTITUDES = {
    'random': None,
    'seam': (0.2, -0.1, math.pi - 1e-7),
    'other side of the seam': (0.0, 0.0, 1e-7 - math.pi),
    'nose down': (0.4, math.pi / 2, -1.0),
    'nose up': (0.0, -math.pi / 2, 0.0),
}
CASES = [('point', 'random'), *(('planar', name) for name in list(ATTITUDES)[:3]), *(('spatial', a) for a in ATTITUDES)]


TURNING = CASES[1:]
OBLIQUE = np.eye(3) - np.outer((0.36, 0.48, 0.8), (0.36, 0.48, 0.8))  # two axes of a tilted accelerometer
WITH_GRAVITY = Inertial(UNITS, GRAVITY)
MOTIONS = {  # the model's `accelerates` and `inertial`, and the accelerometer's axes
    'constant twist': (False, False, ALL_AXES),
    'accelerating': (True, False, ALL_AXES),
    'inertial': (True, True, ALL_AXES),
    'with gravity': (True, True, WITH_GRAVITY),
    'forward axis': (True, True, Inertial((UNITS[0], ZERO, ZERO), 0.0)),
    'oblique axes, with gravity': (True, True, Inertial(tuple(map(tuple, OBLIQUE.tolist())), GRAVITY)),
    'no axes': (True, True, NO_ACCELEROMETER),
}


def with_more_states(model):
    clone = State('clone', len(model.axes.get('orientation', ())), clone_of='orientation')
    return model.extended([State('bias', 2), clone])


def random_state(model, attitude, random):
    euler = ATTITUDES[attitude] or random.uniform(-1, 1, 3) * (3, 1.2, 3)
    return model.placed(random.normal(size=len(model.layout)), placement(random.normal(0, 5, 3), euler))


def random_placement(name, random):
    return placement(*random.normal(size=(2, 3)) * ((1, 1, 1), (1, 1, 1) if name == 'spatial' else (0, 0, 1)))


def slope(model, x, change):
    """Central differences of a function that is zero at `x`."""
    steps = 1e-6 * np.eye(len(x))
    return np.column_stack([(change(model.plus(x, d)) - change(model.plus(x, -d))) / 2e-6 for d in steps])


def error_of_transition(model, x, dt, inertial):
    moved, F = model.transition(x, dt, inertial)
    return abs(F - slope(model, x, lambda near: model.minus(model.transition(near, dt, inertial)[0], moved)))


def check_observation(sensor, x, reading, but=(), **options):
    numerical = slope(sensor.model, x, lambda near: -sensor.residual(near, reading, **options).e)
    H, columns = sensor.residual(x, reading, **options).H, [i for i in range(len(x)) if i not in but]
    np.testing.assert_allclose(H[:, columns], numerical[:, columns], atol=1e-6)


@pytest.mark.parametrize('motion', MOTIONS)
@pytest.mark.parametrize(('name', 'attitude'), CASES)
def test_transition(name, attitude, motion):
    *options, inertial = MOTIONS[motion]
    model, random = MODELS[name](*options), np.random.default_rng(0)
    rate = model.layout.indices('angular_velocity')
    for dt, turning in ((0.001, 1), (0.1, 1), (2.0, 1), (0.5, 1e-5), (0.5, 0)):
        x = random_state(model, attitude, random)
        x[rate] *= turning
        error = error_of_transition(model, x, dt, inertial)
        if name == 'spatial' and inertial.gravity:  # the next test has the term of second order in the turn
            error[:, rate] -= GRAVITY * dt**3 * max(1.0, dt) * np.linalg.norm(x[rate]) / 8
        assert error.max() < 2e-6


def test_transition_with_gravity_in_a_fast_turn():
    model = MODELS['spatial'](True, True)
    x = random_state(model, 'random', np.random.default_rng(0))
    assert error_of_transition(model, x, 0.1, WITH_GRAVITY).max() < 2e-5


@pytest.mark.parametrize('motion', MOTIONS)
@pytest.mark.parametrize('name', MODELS)
def test_appended_states_stay_and_the_mean_needs_no_jacobian(name, motion):
    *options, inertial = MOTIONS[motion]
    robot, random = MODELS[name](*options), np.random.default_rng(6)
    model, size = with_more_states(robot), len(robot.layout)
    for _ in range(3):
        x = random_state(model, 'random', random)
        expected_x, expected_F = x.copy(), np.eye(len(x))
        expected_x[:size], expected_F[:size, :size] = robot.transition(x[:size], 0.3, inertial)
        moved, F = model.transition(x, 0.3, inertial)
        np.testing.assert_allclose(moved, expected_x, atol=1e-12)
        np.testing.assert_allclose(F, expected_F, atol=1e-12)
        np.testing.assert_array_equal(model.moved(x, 0.3, inertial), moved)


@pytest.mark.parametrize(('name', 'attitude'), CASES)
def test_plus_and_minus_undo_each_other(name, attitude):
    model, random = with_more_states(MODELS[name](True, True)), np.random.default_rng(1)
    x = random_state(model, attitude, random)
    for d in random.normal(0, 0.5, (4, len(model.layout))):
        np.testing.assert_allclose(model.minus(model.plus(x, d), x), d, atol=1e-9)


@pytest.mark.parametrize('own_states', [False, True])
@pytest.mark.parametrize('axes', [ALL, (0, 1, 2), (3, 4, 5), (0, 1, 5), (3, 4), (1,), (4,), (5,)])
@pytest.mark.parametrize(('name', 'attitude'), CASES[1:])
def test_fix_and_attitude(name, attitude, axes, own_states):
    if attitude.startswith('nose') and {3, 4} & set(axes) and 5 not in axes:
        axes = (*axes, 5) if len(axes) == 2 else (5,)  # roll and pitch alone mean nothing at 90°
    check_pose(name, attitude, observable_axes(name, 'pose', axes, IDENTITY) or (5,), own_states)


@pytest.mark.parametrize('own_states', [False, True])
@pytest.mark.parametrize('axes', [(0, 1), (1,)])
def test_fix_of_a_point(axes, own_states):
    check_pose('point', 'random', axes, own_states)


def check_pose(name, attitude, axes, own_states):
    """At a reading of the true pose, where an innovation on a rotation has its Jacobian.

    The lag is zero, since H leaves out lag × d(velocity). The lag's own column has the next test.
    """
    sensor = sensor_of(MODELS[name](False), 'fix' if axes[0] < 3 else 'attitude', axes, own_states)
    model, random = sensor.model, np.random.default_rng(2)
    size = len(MODELS[name](False).layout)
    for mount, frame in ((IDENTITY, IDENTITY), [random_placement(name, random) for _ in 'mf']):
        x = random_state(model, attitude, random)
        seen = frame.inverse().compose(model.pose(x)).compose(mount)
        reading = pose(0, (0, 0), axes=axes, mount=mount, frame=frame)._replace(values=(*seen[0], *seen[1]))
        np.testing.assert_allclose(sensor.residual(x * (np.arange(len(x)) < size), reading).e, 0, atol=1e-9)
        x[size:] *= 0.2
        x[sensor.own('lag')] = 0.0
        check_observation(sensor, x, reading, but=sensor.own('lag'))


@pytest.mark.parametrize('mounted', [False, True])
@pytest.mark.parametrize('name', ['planar', 'spatial'])
def test_a_lagging_fix_shows_where_its_sensor_was(name, mounted):
    axes, lag, random = observable_axes(name, 'pose', ALL, IDENTITY), 1e-3, np.random.default_rng(7)
    sensor = sensor_of(MODELS[name](False), 'fix', axes)
    model, mount = sensor.model, placement((0.8, -0.3, 0.5), (0, 0, 0.4)) if mounted else IDENTITY
    x = random_state(model, 'random', random)
    x[len(MODELS[name](False).layout) :], x[model.layout.indices('angular_velocity')] = 0.0, 1.0

    def reading(age):
        seen = model.pose(model.transition(x, -age)[0]).compose(mount)
        return pose(0, (0, 0), axes=axes, mount=mount)._replace(values=(*seen[0], *seen[1]))

    check_observation(sensor, x, reading(0.0))
    x[sensor.own('lag')] = lag
    np.testing.assert_allclose(sensor.residual(x, reading(lag)).e / lag, 0, atol=0.02)


@pytest.mark.parametrize('own_states', [False, True])
@pytest.mark.parametrize(
    ('kind', 'axes'),
    [('odometer', ALL), ('odometer', (0, 1, 5)), ('odometer', (0,)), ('gyro', (3, 4, 5)), ('gyro', (5,))],
)
@pytest.mark.parametrize('name', MODELS)
def test_odometer_and_gyro(name, kind, axes, own_states):
    sensor, random = sensor_of(MODELS[name](True, True), kind, axes, own_states), np.random.default_rng(3)
    for mount in (IDENTITY, random_placement('spatial', random)):
        x = random_state(sensor.model, 'random', random)
        check_observation(sensor, x, twist(0, *random.normal(size=(2, 3)), axes=axes, mount=mount))


@pytest.mark.parametrize('name', ['planar', 'spatial'])
def test_an_odometer_reads_the_twist_of_its_mount(name):
    """Its H is its residual's own matrix, so finite differences alone would not show a wrong one."""
    sensor, random = sensor_of(MODELS[name](False), 'odometer', ALL, False), np.random.default_rng(8)
    model, mount = sensor.model, random_placement('spatial', random)
    x = random_state(model, 'random', random)
    step = model.pose(x).compose(mount).inverse().compose(model.pose(model.transition(x, 1e-6)[0]).compose(mount))
    rates = np.array([step.translation, Rotation.from_quat(step.rotation).as_rotvec()]) / 1e-6
    np.testing.assert_allclose(sensor.residual(x, twist(0, *rates, axes=ALL, mount=mount)).e, 0, atol=1e-4)


@pytest.mark.parametrize('own_states', [False, True])
@pytest.mark.parametrize('inertial', [False, True])
@pytest.mark.parametrize(('name', 'attitude'), TURNING)
def test_accelerometer(name, attitude, inertial, own_states):
    random = np.random.default_rng(3)
    for axes, gravity in (((0, 1, 2), GRAVITY), ((0, 1), GRAVITY), ((0, 2), 0.0)):
        sensor = sensor_of(MODELS[name](True, inertial), 'accelerometer', axes, own_states)
        for mount in (IDENTITY, random_placement('spatial', random)):
            reading = acceleration(0, random.normal(size=3), axes=axes, gravity=gravity, mount=mount)
            check_observation(sensor, random_state(sensor.model, attitude, random), reading)


def increment_that_agrees(name, attitude, axes, mount, turn, random):
    """The sensor, a state in which it has turned by about `turn` since its clone, and the reading of that step."""
    sensor, span = sensor_of(MODELS[name](False), 'increment', axes), 0.5
    model, size = sensor.model, len(sensor.clone)
    x = random_state(model, attitude, random)
    x[len(MODELS[name](False).layout) :] *= 0.05
    x[sensor.clone] = model.plus(x, (random.normal(size=6) * np.repeat((0.5, turn), 3)) @ model.basis('pose'))[:size]
    reading = twist(0, axes=axes, mount=mount, span=round(span * 1e9))
    for _ in range(30):
        values = np.array(reading.values)
        values[list(axes)] -= sensor.residual(x, reading).e
        reading = reading._replace(values=tuple(values))
    np.testing.assert_allclose(sensor.residual(x, reading).e, 0, atol=1e-9)
    return sensor, x, reading


@pytest.mark.parametrize('own_turn', [True, False])
@pytest.mark.parametrize('whole', [True, False])
@pytest.mark.parametrize(('name', 'attitude'), TURNING)
def test_increment(name, attitude, whole, own_turn):
    """H is linearised at the reading. A turn in space has the next test."""
    random, axes = np.random.default_rng(9), observable_axes(name, 'pose', ALL if whole else (0, 1), IDENTITY)
    for mount in (IDENTITY, random_placement(name, random)):
        sensor, x, reading = increment_that_agrees(name, attitude, axes, mount, 0.5 * (name == 'planar'), random)
        check_observation(sensor, x, reading, own_turn=own_turn)


@pytest.mark.parametrize('own_turn', [True, False])
def test_increment_that_turns_in_space(own_turn):
    random = np.random.default_rng(10)
    mount = random_placement('spatial', random)
    check_observation(*increment_that_agrees('spatial', 'random', ALL, mount, 0.3, random), own_turn=own_turn)


@pytest.mark.parametrize(('name', 'dt', 'tolerance'), [('planar', 0.05, 1e-4), ('spatial', 0.05, 1e-4)])
def test_a_step_follows_the_rigid_body_equations(name, dt, tolerance):
    model = MODELS[name](True, False)
    x = random_state(model, 'random', np.random.default_rng(4))
    start, (v, w), a = model.pose(x), (model.basis('twist') @ x).reshape(2, 3), model.basis('acceleration') @ x

    def attitude(t):
        return Rotation.from_quat(start.rotation) * Rotation.from_rotvec(w * t)

    path = solve_ivp(lambda t, _: attitude(t).apply(v + a * t), (0, dt), start.translation, rtol=1e-10, atol=1e-10)
    moved, _ = model.transition(x, dt)
    assert model.pose(moved).translation == pytest.approx(path.y[:, -1], abs=tolerance)
    assert (Rotation.from_quat(model.pose(moved).rotation) * attitude(dt).inv()).magnitude() < 1e-9
    assert model.basis('twist') @ moved == pytest.approx([*(v + a * dt), *w])


@pytest.mark.parametrize('name', ['planar', 'spatial'])
def test_process_noise_is_a_kick_at_mid_step(name):
    """At rest, where the motion is linear."""
    model, random, dt = MODELS[name](False, False), np.random.default_rng(5), 0.7
    size = len(model.layout)
    x, q = model.placed(np.zeros(size), placement(euler=(0.3, 0.2, 1.0))), random.uniform(0.1, 1, size)
    second_half = expm((model.transition(x, 1e-6)[1] - np.eye(size)) / 1e-6 * dt / 2)
    expected = second_half @ np.diag(q * dt) @ second_half.T
    np.testing.assert_allclose(model.noise(model.transition(x, dt)[1], q, dt), expected, atol=1e-6)
