"""A caller's W and Λ on rates, under the default method."""

import math

import numpy as np

from rolf_ros import Filter, Hooks

SENSORS = {
    'wheels': {'type': 'twist', 'fuse': ['linear_velocity', 'angular_velocity.z']},
    'gyro': {'type': 'imu', 'fuse': ['angular_velocity.z']},
    'tags': {'type': 'pose', 'fuse': ['position', 'orientation']},
}


def drive(hooks, fixes):
    """The worst error, and the number of the wheels' readings that were kept out. The turn rate steps at 2 s."""
    sensors = SENSORS if fixes else {name: SENSORS[name] for name in ('wheels', 'gyro')}
    estimator, random = Filter({'world_frame': 'map', 'sensors': sensors}, hooks=hooks), np.random.default_rng(0)
    x = y = yaw = worst = kept_out = 0
    for k in range(360):
        t = k / 30
        speed = min(1.0, max(0.0, t - 2))
        turn = 0.3 * math.sin(t) * (speed > 0)
        twist = {'linear_velocity': [random.normal(speed, 0.01), 0], 'angular_velocity': random.normal(turn, 0.01)}
        kept_out += estimator.update('wheels', t, **twist, variance=1e-4)[0].result == 'outlier'
        estimator.update('gyro', t, angular_velocity=random.normal(turn, 0.003), variance=1e-5)
        if fixes and k % 6 == 0:
            estimator.update('tags', t, position=random.normal((x, y), 0.1), orientation=yaw, variance=0.01)
        worst = max(worst, math.dist(estimator.estimate().position[:2], (x, y)))
        x, y, yaw = x + speed * math.cos(yaw) / 30, y + speed * math.sin(yaw) / 30, yaw + turn / 30
    return worst, kept_out


def test_a_rate_with_no_weight_leaves_the_say_to_the_other():
    assert drive(Hooks(weight=lambda step: float(step.sensor != 'gyro')), fixes=False)[0] < 0.15


def test_a_gate_opens_again_after_a_real_step():
    def gate(step):
        S = step.H @ (step.F @ step.Sigma @ step.F.T + step.Q) @ step.H.T + step.R
        return float(step.innovation @ np.linalg.solve(S, step.innovation) < 25)

    assert drive(Hooks(weight=gate), fixes=True)[1] < 5


def test_one_number_for_lambda_leaves_the_sensors_own_states_alone():
    assert drive(Hooks(state_inflation=lambda step: 1.01), fixes=True)[0] < 0.25
