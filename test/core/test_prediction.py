"""The default method's prediction: F against finite differences, Q against Monte Carlo, and the sensitivities."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from support.measurements import GRAVITY, PLANE, acceleration, at, configured, each, placement, twist
from support.structures import sensors_of, structure_of

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank import editing, kalman
from rolf_ros.core.bank.bank import NO_NOISE, Hypothesis, Transition
from rolf_ros.core.bank.structure import MODES
from rolf_ros.core.motion.channels import first_channel, next_channel
from rolf_ros.core.motion.coasting import Halt
from rolf_ros.core.motion.models import MODELS
from rolf_ros.core.motion.prediction import Inputs, Motion
from rolf_ros.core.motion.preintegration import Axis, Preintegrator, RateSource
from rolf_ros.core.records import Observation
from rolf_ros.maths.geometry import to_matrix
from rolf_ros.maths.matrices import Matrix, Vector, jacobian_of, matrix_of, vector_of

PERIOD, STEP = 0.01, 10  # s between readings, and readings in one step
RATE_SCALES = ('speed_noise', 'turn_noise', 'acceleration_noise')


class Rate(NamedTuple):
    name: str
    kind: str
    axes: tuple
    values: tuple  # for each of the axes
    deviation: float
    mount: object = placement()

    def reading(self, time, error):
        values = np.zeros(6)
        values[list(self.axes)] = np.add(self.values, error)
        stated = {'variance': self.deviation**2, 'axes': self.axes, 'sensor': self.name, 'mount': self.mount}
        if self.kind == 'accelerometer':
            return acceleration(time, values[:3], **stated)
        return twist(time, values[:3], values[3:], **stated)


LEVER = placement((0.4, -0.2, 0.3), (0.1, -0.2, 0.7))
RIGS = {
    'wheels and gyro': (
        'planar',
        Rate('wheels', 'odometer', PLANE, (1.5, 0.1, 0.6), 0.04, placement((0.3, 0.1, 0), (0, 0, 0.2))),
        Rate('imu', 'gyro', (5,), (0.6,), 0.02),
    ),
    'imu on a lever': (
        'spatial',
        Rate('imu', 'gyro', (3, 4, 5), (0.4, -0.3, 0.5), 0.02, LEVER),
        Rate('imu', 'accelerometer', (0, 1, 2), (1.0, -0.5, GRAVITY), 0.2, LEVER),
    ),
    'planar imu on a lever': (
        'planar',
        Rate('imu', 'gyro', (5,), (0.6,), 0.02, placement((0.4, -0.2, 0.3))),
        Rate('imu', 'accelerometer', (0, 1), (1.0, -0.5), 0.2, placement((0.4, -0.2, 0.3))),
    ),
}


class Predicted:
    """A transition, as arrays."""

    def __init__(self, transition):
        self.transition, self.x, self.F = transition, transition.x.array().copy(), transition.F.array()

    def Q(self, log_scales):
        hypothesis = certain(self.x, log_scales)
        self.transition.apply(hypothesis)
        return hypothesis.Sigma.array()


def certain(x, log_scales):
    return Hypothesis(vector_of(x), Matrix(len(x), len(x)), vector_of(log_scales), Vector(len(MODES)), Vector(1))


class Rig:
    """Rate sensors, through their channels and the preintegrator, into the prediction. All use of those is here."""

    def __init__(self, name, *rates, others=(), **settings):
        robot = MODELS[name](any(rate.kind == 'accelerometer' for rate in rates), inertial=True)
        self.structure = structure = structure_of(robot, *(rate[:3] for rate in rates), *others)
        self._rates, self._sensors = rates, sensors_of(structure)
        self._motion = Motion(structure, configured(name, 'rolf', {}, **settings), None)
        self.model, self.size, self.scale_names = structure.model, robot.size, list(structure.scale_numbers)

    def _axis(self, source, axis):
        rate, sensor = self._rates[source], self._sensors[source]
        direction = to_matrix(rate.mount.rotation)[:, axis % 3]
        nearest = int(abs(direction).argmax())
        of = Axis(rate.name, source, axis, sensor.FIRST_RATE + axis - axis % 3 + nearest, round(direction[nearest]))
        sensor.describe(of)
        return of

    def _hear(self, rates, k, error):
        channels, sources = [], {}
        for source, rate in enumerate(self._rates):
            reading, numbers = rate.reading(k * PERIOD, error(rate, k)), {}
            for axis in rate.axes:
                numbers[axis] = len(channels)
                read = reading.stamp, reading.values[axis], rate.deviation**2
                if k:
                    channels.append(next_channel(rates.channels[numbers[axis]], *read, 1.0))
                else:
                    channels.append(first_channel(self._axis(source, axis), *read))
            sources[source] = RateSource(reading, numbers, self._sensors[source].inertial_of(reading))
        rates.channels, rates.sources = channels, sources

    def inputs(self, error=lambda rate, k: 0.0):
        """A function that reads one more step's worth of rates. `error` is added to the k-th reading."""
        rates, count, dt = Preintegrator(), 0, STEP * PERIOD
        self._hear(rates, 0, error)

        def step(x, held=(), halt=None, commanded=None):
            nonlocal count
            rates.marks, rates.standing = rates.channels, bool(held)
            for _ in range(STEP):
                count += 1
                self._hear(rates, count, error)
            stamp = at(count * PERIOD)
            inputs = Inputs(dt, dt, halt, rates.inertial(stamp))
            inputs.rates = rates.rate_input(self.structure, self._sensors, vector_of(x), stamp, dt, inputs.inertial)
            inputs.held = list(held)
            inputs.commanded = None if commanded is None else vector_of(commanded)
            return inputs

        return step

    def predict_all(self, states, inputs):
        hypotheses = [certain(x, np.zeros(len(self.scale_names))) for x in states]
        return [Predicted(transition) for transition in self._motion.predict(hypotheses, inputs)]

    def predict(self, x, inputs):
        return self.predict_all([x], inputs)[0]

    def only(self, *names):
        """The logarithms of the scales at which all other noise is off."""
        return np.array([0.0 if name in names else -np.inf for name in self.scale_names])

    def run(self, x, steps, *error, Sigma=0.0):
        """The last state, and the covariance that the noise of the rates has given it."""
        step, Sigma = self.inputs(*error), Sigma * np.eye(len(x))
        for _ in range(steps):
            transition = self.predict(x, step(x))
            x, Sigma = transition.x, transition.F @ Sigma @ transition.F.T + transition.Q(self.only(*RATE_SCALES))
        return x, Sigma

    def random_state(self, random):
        x = random.normal(0, 0.5, len(self.model.layout))
        x[self.size :] *= 0.1
        return x


FIX_AND_CLONE = (('fixes', 'fix', (0, 1)), ('odometry', 'increment', (0, 1, 5)))


HALTS = {'halting': Halt(dict.fromkeys(range(6), 0.0)), 'speed stopped': Halt({0: 1.0, 1: 1.0})}


def wavering(rate, k):
    """So that a step's mean is not its last reading."""
    return 0.1 * np.sin(0.2 * k + np.arange(len(rate.axes)))


def check_slope(rig, x, inputs):
    model, centre, steps = rig.model, rig.predict(x, inputs), 1e-6 * np.eye(len(x))
    ahead, behind = (
        np.array([model.minus(rig.predict(model.plus(x, d), inputs).x, centre.x) for d in side])
        for side in (steps, -steps)
    )
    # With gravity, F is of first order in the step's turn: see test_jacobians.py.
    np.testing.assert_allclose(centre.F, (ahead - behind).T / 2e-6, atol=1e-3 if inputs.inertial.gravity else 1e-6)


@pytest.mark.parametrize('case', ['driven', 'undriven', 'commanded', 'halting', 'speed stopped'])
@pytest.mark.parametrize('others', [(), FIX_AND_CLONE], ids=['alone', 'with a fix and a clone'])
@pytest.mark.parametrize('name', RIGS)
def test_f_is_the_slope_of_the_prediction(name, others, case):
    rig, random = Rig(*RIGS[name], others=others), np.random.default_rng(0)
    x, command = rig.random_state(random), random.normal(0, 0.1, 6) @ rig.structure.robot.basis('twist')
    inputs = rig.inputs(wavering)(x, halt=HALTS.get(case), commanded=command if case == 'commanded' else None)
    assert inputs.rates is not None
    if case == 'undriven':
        inputs.rates = None
    check_slope(rig, x, inputs)


@pytest.mark.parametrize('name', RIGS)
def test_f_is_the_slope_of_the_prediction_while_standing(name):
    rig = Rig(*RIGS[name], others=FIX_AND_CLONE)
    x, layout = rig.random_state(np.random.default_rng(1)), rig.model.layout
    held = layout.indices('angular_velocity', *(() if rig.model.accelerates else ('linear_velocity',)))
    inputs = rig.inputs(wavering)(x, held)
    assert not rig.predict(x, inputs).x[held].any()
    check_slope(rig, x, inputs)


@pytest.mark.parametrize('name', RIGS)
def test_several_hypotheses_are_predicted_as_each_would_be_alone(name):
    """The drift is in proportion to the leader's speed, so only the leader has the same Q. The last is near it."""
    rig, random = Rig(*RIGS[name], others=FIX_AND_CLONE), np.random.default_rng(2)
    states = [rig.random_state(random) for _ in range(3)]
    states.append(states[0] + rig.model.layout.basis('position').sum(axis=0))
    inputs = rig.inputs(wavering)(states[0])
    together, alone = rig.predict_all(states, inputs), [rig.predict(x, inputs) for x in states]
    log_scales, rates = random.normal(size=len(rig.scale_names)), rig.only(*RATE_SCALES)
    np.testing.assert_allclose(together[0].Q(log_scales), alone[0].Q(log_scales), atol=1e-12)
    for found, expected in zip(together, alone, strict=True):
        np.testing.assert_allclose(found.x, expected.x, atol=1e-12)
        np.testing.assert_allclose(found.F, expected.F, atol=1e-12)
        np.testing.assert_allclose(found.Q(rates), expected.Q(rates), atol=1e-12)


def check_covariance(Sigma, errors, deviations, correlations):
    sampled = errors.T @ errors / len(errors)
    stated, seen = np.sqrt(Sigma.diagonal()), np.sqrt(sampled.diagonal())
    np.testing.assert_allclose(stated / seen, 1, atol=deviations)
    np.testing.assert_allclose(Sigma / np.outer(stated, stated), sampled / np.outer(seen, seen), atol=correlations)


@pytest.mark.parametrize('name', RIGS)
def test_q_is_the_scatter_that_noisy_readings_give_the_prediction(name):
    """Q leaves out that the last reading is in the integral too, which correlates them by 1 / (2 √readings)."""
    rig, random = Rig(*RIGS[name]), np.random.default_rng(3)
    start = rig.run(np.zeros(len(rig.model.layout)), 1)[0]
    x, Sigma = rig.run(start, 2)

    def noise(rate, _):
        return random.normal(0, rate.deviation, len(rate.axes))

    errors = np.array([rig.model.minus(rig.run(start, 2, noise)[0], x) for _ in range(300)])
    check_covariance(Sigma[: rig.size, : rig.size], errors[:, : rig.size], deviations=0.15, correlations=0.3)


@pytest.mark.parametrize('turns', [0.25, 0.5, 1.0])
def test_q_adds_up_to_the_scatter_of_dead_reckoning_round_a_circle(turns):
    """The position comes back to its start, and its variance does not."""
    speed, rate, steps = 2.0, math.tau / 8, round(80 * turns)
    wheels, gyro = Rate('wheels', 'odometer', (0, 1), (speed, 0.0), 0.04), Rate('imu', 'gyro', (5,), (rate,), 0.02)
    rig = Rig('planar', wheels, gyro)
    start = np.array([0, 0, 0, speed, 0, rate]) @ np.eye(6, len(rig.model.layout))
    noise = np.random.default_rng(4).normal(size=(2000, steps * STEP + 1, 3)) * (0.04, 0.04, 0.02)
    noise[:, 0] = 0.0

    between = (noise[:, 1:] + noise[:, :-1]) / 2 + (speed, 0.0, rate)
    turned = between[..., 2] * PERIOD
    path = ((between[..., 0] + 1j * between[..., 1]) * np.exp(1j * (turned.cumsum(axis=1) - turned / 2))).sum(axis=1)
    poses = np.column_stack([path.real * PERIOD, path.imag * PERIOD, turned.sum(axis=1)])

    def from_poses(x):
        d = poses - x[:3]
        d[:, 2] = np.angle(np.exp(1j * d[:, 2]))
        return d

    x, Sigma = rig.run(start, steps)
    check_covariance(Sigma[:3, :3], from_poses(x), deviations=0.06, correlations=0.07)
    # And what is sampled here is what the prediction does with such readings.
    noisy, _ = rig.run(start, steps, lambda rate, k: noise[0, k, :2] if rate is wheels else noise[0, k, 2:])
    assert np.all(abs(from_poses(noisy)[0]) < 0.15 * np.sqrt(Sigma.diagonal()[:3]))


@pytest.mark.parametrize('name', MODELS)
def test_q_of_an_unmeasured_twist_is_that_of_integrated_white_noise(name):
    rig = Rig(name, process_noise=each(0, 0, 0.3, 0.07))
    x, dt = np.zeros(rig.size), STEP * PERIOD
    Q = rig.predict(x, rig.inputs()(x)).Q(rig.only('process_noise', 'turn_process_noise'))
    density = np.repeat((0.3, 0.07), 3)[rig.model.basis('twist').any(axis=1)]
    np.testing.assert_allclose(Q, np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.diag(density)), atol=1e-12)


def filtered(log_scales):
    """A textbook Kalman filter on the F and Q of a real prediction, and a bank that is given the same.

    Returns x, Σ and the bank before one more fix; and that fix, with its noise by scale.
    """
    rig, random = Rig(*RIGS['wheels and gyro'], others=FIX_AND_CLONE[:1]), np.random.default_rng(5)
    at_state, step = rig.random_state(random), rig.inputs(wavering)
    size, count = len(at_state), len(rig.scale_names)
    log_scales = log_scales(count)
    x, Sigma = np.zeros(size), 1e-4 * np.eye(size)
    rig.structure.body_fixed = []  # so that it is the textbook filter
    bank = editing.single(rig.structure, x, Sigma)
    bank.leader().log_scales = vector_of(log_scales)
    H, A = rig.model.basis('pose')[list(PLANE)], np.eye(size) + random.normal(0, 0.05, (size, size))
    scales = [rig.scale_names.index(f'fixes.{name}') for name in ('noise', 'noise', 'angle noise')]
    R_parts = np.zeros((count, 3))
    R_parts[scales, range(3)] = 3e-4
    R_parts *= np.exp(log_scales)[:, None]
    for k in range(5):
        predicted = rig.predict(at_state, step(at_state))
        F, real = predicted.F, predicted.transition
        x, Sigma = A @ F @ x, A @ (F @ Sigma @ F.T + predicted.Q(log_scales)) @ A.T
        bank.transform([Transition(vector_of(F @ bank.leader().x.array()), real.F, real.noise, real.unscaled)])
        bank.map(jacobian_of(A), NO_NOISE)
        e, _, R = fix = Observation(random.normal(0, 0.03, 3) - H @ x, H, np.diag(R_parts.sum(axis=0)))
        if k < 4:
            K = Sigma @ H.T @ np.linalg.inv(H @ Sigma @ H.T + R)
            bank.correct([kalman.residual_of(fix)], None, scales, R.diagonal().tolist())
            x, Sigma = x + K @ e, Sigma - K @ H @ Sigma
    return x, Sigma, bank, fix, R_parts


@pytest.fixture(scope='module')
def by_scales():
    """The filter at some scales, and a function that differentiates anything of it by the logarithm of each."""

    def near(i, d):
        return filtered(lambda count: np.cos(np.arange(count)) + d * np.eye(count)[i])

    centre = near(0, 0.0)
    pairs = [(near(i, 1e-4), near(i, -1e-4)) for i in range(len(centre[-1]))]
    return centre, lambda of: np.array([(of(*above) - of(*below)) / 2e-4 for above, below in pairs])


def test_sensitivities_are_the_slopes_of_the_filter_by_its_scales(by_scales):
    (x, Sigma, bank, _, _), slope = by_scales
    np.testing.assert_allclose(bank.leader().x.array(), x, atol=1e-12)
    np.testing.assert_allclose(bank.leader().Sigma.array(), Sigma, atol=1e-12)
    dx = np.array([each.dx.array() for each in bank.sensitivities])
    dSigma = np.array([each.dSigma.array() for each in bank.sensitivities])
    assert np.count_nonzero(abs(dx).max(axis=1) > 1e-5) >= 4
    np.testing.assert_allclose(dx, slope(lambda x, *_: x), rtol=1e-5, atol=1e-10)
    np.testing.assert_allclose(dSigma, slope(lambda _, Sigma, *__: Sigma), rtol=1e-5, atol=1e-12)


def test_learning_takes_a_gauss_newton_step_up_the_likelihood(by_scales):
    (_, Sigma, bank, fix, R_parts), slope = by_scales

    def innovation_covariance(_, Sigma, __, fix, ___):
        return fix.H @ Sigma @ fix.H.T + fix.R

    gradient = slope(lambda *run: stats.multivariate_normal.logpdf(run[3].e, cov=innovation_covariance(*run)))
    de, dS = slope(lambda *run: run[3].e), slope(innovation_covariance)
    W = np.linalg.inv(fix.H @ Sigma @ fix.H.T + fix.R)
    fisher = de @ W @ de.T + np.array([[np.trace(W @ a @ W @ b) / 2 for a in dS] for b in dS])

    innovation = kalman.Innovation(kalman.residual_of(fix), bank.leader().Sigma)
    parts = zip(bank.sensitivities, R_parts, strict=True)
    slopes = [sensitivity.slopes(matrix_of(fix.H), vector_of(dR)) for sensitivity, dR in parts]
    information, found = kalman.fisher_information(slopes, innovation), kalman.gradient(slopes, innovation)
    np.testing.assert_allclose(information.array(), fisher, atol=1e-6)
    np.testing.assert_allclose(found.array(), gradient, atol=1e-6)

    least, most = (vector_of(np.full(len(dS), bound)) for bound in (-np.inf, np.inf))
    step = kalman.gauss_newton(information, found, bank.leader().log_scales, least, most).array()
    expected = np.linalg.solve(fisher[1:, 1:] + np.eye(len(dS) - 1) / tuned.SCALE_DEVIATION**2, gradient[1:])
    assert step[0] == 0  # for the noise that nothing may scale
    np.testing.assert_allclose(step[1:] / np.linalg.norm(step), expected / np.linalg.norm(expected), atol=1e-5)
