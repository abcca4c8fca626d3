"""Every analytic Jacobian against finite differences, and each motion model against an integrator."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from support.measurements import ALL, acceleration, placement, pose, twist

from rolf_ros.core.geometry import IDENTITY
from rolf_ros.core.models import MODELS, observable_axes
from rolf_ros.core.models.sensors import AxisErrors, SensorModels

ATTITUDES = {
    'random': None,
    'seam': (0.2, -0.1, math.pi - 1e-7),
    'other side of the seam': (0.0, 0.0, 1e-7 - math.pi),
    'nose down': (0.4, math.pi / 2, -1.0),
    'nose up': (0.0, -math.pi / 2, 0.0),
}
CASES = [('point', 'random'), *(('planar', name) for name in list(ATTITUDES)[:3]), *(('spatial', a) for a in ATTITUDES)]


def random_state(model, attitude, random):
    euler = ATTITUDES[attitude] or random.uniform(-1, 1, 3) * (3, 1.2, 3)
    return model.placed(random.normal(size=len(model.layout)), placement(random.normal(0, 5, 3), euler))


def slope(model, x, change):
    """Central differences of a function that is zero at `x`."""
    steps = 1e-6 * np.eye(len(x))
    return np.column_stack([(change(model.plus(x, d)) - change(model.plus(x, -d))) / 2e-6 for d in steps])


def check_transition(model, x, dt):
    moved, F = model.transition(x, dt)
    numerical = slope(model, x, lambda near: model.minus(model.transition(near, dt)[0], moved))
    np.testing.assert_allclose(F, numerical, atol=1e-6)


def check_observation(model, sensors, x, measurement):
    numerical = slope(model, x, lambda near: -sensors.observe(near, measurement).e)
    np.testing.assert_allclose(sensors.observe(x, measurement).H, numerical, atol=1e-6)


@pytest.mark.parametrize('extras', [(False, False), (True, False), (True, True), (True, True, True)])
@pytest.mark.parametrize(('name', 'attitude'), CASES)
def test_transition(name, attitude, extras):
    model, random = MODELS[name](*extras), np.random.default_rng(0)
    for dt, turning in ((0.001, 1), (0.1, 1), (2.0, 1), (0.5, 1e-5), (0.5, 0)):
        x = random_state(model, attitude, random)
        x[model.layout.indices('angular_velocity')] *= turning
        check_transition(model, x, dt)


@pytest.mark.parametrize(('name', 'attitude'), CASES)
def test_plus_and_minus_undo_each_other(name, attitude):
    model, random = MODELS[name](True, True), np.random.default_rng(1)
    x, d = random_state(model, attitude, random), random.normal(0, 0.5, len(model.layout))
    np.testing.assert_allclose(model.minus(model.plus(x, d), x), d, atol=1e-9)


@pytest.mark.parametrize('axes', [ALL, (0, 1, 2), (3, 4, 5), (0, 1, 5), (3, 4), (1,), (4,)])
@pytest.mark.parametrize(('name', 'attitude'), CASES)
def test_pose(name, attitude, axes):
    """At a reading that agrees with the state, where an innovation on a rotation has its Jacobian."""
    model, random = MODELS[name](False, False), np.random.default_rng(2)
    if attitude.startswith('nose') and {3, 4} & set(axes) and 5 not in axes:
        axes = (*axes, 5) if len(axes) == 2 else (5,)  # roll and pitch alone mean nothing at 90°
    tilt = (1, 1, 1) if name == 'spatial' else (0, 0, 1)
    for mount, frame in (
        (IDENTITY, IDENTITY),
        [placement(*random.normal(size=(2, 3)) * ((1, 1, 1), tilt)) for _ in 'mf'],
    ):
        x = random_state(model, attitude, random)
        seen = frame.inverse().compose(model.pose(x)).compose(mount)
        if kept := observable_axes(name, 'pose', axes, mount):
            reading = pose(0, (0, 0), axes=kept, mount=mount, frame=frame)._replace(values=(*seen[0], *seen[1]))
            sensors = SensorModels(model, {})
            np.testing.assert_allclose(sensors.observe(x, reading).e, 0, atol=1e-9)
            check_observation(model, sensors, x, reading)


@pytest.mark.parametrize(('name', 'attitude'), CASES)
def test_twist_and_acceleration_with_calibration_states(name, attitude):
    model, random = MODELS[name](True, True), np.random.default_rng(3)
    bias, scale = (model.layout.add(state, [1.0]).start for state in ('bias', 'scale'))
    errors = {
        ('wheels', 'twist', 0): AxisErrors(added=(bias,), scale=scale),
        ('wheels', 'twist', 5): AxisErrors(scale=scale),
        ('imu', 'acceleration', 1): AxisErrors(added=(bias,)),
    }
    for mount in (IDENTITY, placement(*random.normal(size=(2, 3)))):
        x, values = random_state(model, attitude, random), random.normal(size=(3, 3))
        for reading in (twist(0, *values[:2], axes=ALL, mount=mount), acceleration(0, values[2], mount=mount)):
            check_observation(model, SensorModels(model, errors), x, reading)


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
