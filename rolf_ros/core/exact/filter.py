"""One RoLF step for each measurement, with the paper's weight and inflation. The bank holds one hypothesis, and
nothing is learned.

`ekf` uses neither ω nor θ, `wolf` uses ω, `stf` uses θ, and `rolf_paper` both. With Σ the previous posterior, the
prediction is Σ ← θ F Σ Fᵀ + Q, and θ is 1 when no time has passed. Λ and Ω apply before θ is computed. The paper prints
both Ω Q Ωᵀ and Ω Q; this is the first. No constraint applies.
"""

import math
from collections.abc import Callable

import numpy as np

from rolf_ros.core.bank import editing
from rolf_ros.core.bank.bank import Noise, Transition
from rolf_ros.core.bank.kalman import residual_of
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.constants import BELIEVED
from rolf_ros.core.exact.motion import Motion
from rolf_ros.core.filter import Filter
from rolf_ros.core.hooks import Hooks, Step
from rolf_ros.core.motion.models import AXES, MODELS
from rolf_ros.core.outputs.readout import Robot
from rolf_ros.core.records import SECOND, Measurement, Observation, Prediction, Update, X
from rolf_ros.core.recovery import placing
from rolf_ros.core.sensors import kinds, listed
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.core.state import NO_SOURCE, FilterState, StepRecord
from rolf_ros.maths.arrays import Array, sandwich, squared_distance
from rolf_ros.maths.geometry import Transform
from rolf_ros.maths.matrices import Jacobian, matrix_of, vector_of
from rolf_ros.schema import PerQuantity, Settings


def wolf_weight(observation: Observation, c: float) -> float:
    """ω² = 1 / (1 + eᵀ R⁻¹ e / c²)"""
    return 1 / (1 + squared_distance(observation.e, observation.R) / c**2)


def fading_factor(observation: Observation, Sigma: Array, propagated: Array, Q: Array, rho: float) -> float:
    """θ = max(1, tr(V − R − H Q Hᵀ) / tr(H F Σ Fᵀ Hᵀ)), where V = ρ H Σ Hᵀ + R + (1 − ρ) e eᵀ."""
    e, H, R = observation
    V = rho * sandwich(H, Sigma) + R + (1 - rho) * np.outer(e, e)
    expected = np.trace(sandwich(H, propagated))
    return max(1.0, float(np.trace(V - R - sandwich(H, Q)) / expected)) if expected > 0.0 else 1.0


class ExactFilter(Filter):
    # robot_localization's defaults, so that `ekf` behaves as its users know it.
    PROCESS_NOISE = PerQuantity(
        (0.05, 0.05, 0.06), (0.03, 0.03, 0.06), (0.025, 0.025, 0.04), (0.01, 0.01, 0.02), (0.01, 0.01, 0.015)
    )
    LEAST_SPAN = 0.0009  # just under the period of a 1 kHz sensor

    def __init__(self, settings: Settings, hooks: Hooks) -> None:
        accelerations = listed.selected(settings, 'acceleration')
        is_inertial = accelerations >= set(AXES[settings.motion_model]['position'])
        super().__init__(settings, hooks, MODELS[settings.motion_model](bool(accelerations), is_inertial))
        self._sensors: dict[tuple[str, type[Sensor]], Sensor] = {}
        self._noise = Noise(list(range(self.model.size)), {}, [], 0.0)  # all of Q is unscaled

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        self._motion = Motion(self.context, self.model, self.PROCESS_NOISE)
        self._losses = self.context.losses(self.structure)

    def step(self, state: FilterState, record: StepRecord) -> None:
        arrived = record.arrived
        if arrived.differential or arrived.drifting or arrived.sensor in self.relative:
            self.refer(state, record)
        if record.is_settled:
            return
        sensor = self._sensor_for(record.reading)
        new = sensor.start_exact(self, state, record)
        if not record.is_settled:
            self._fuse(state, sensor, record, [record.reading.axes.index(axis) for axis in new])
        sensor.note_coverage(state, record.arrived)

    def _fuse(self, state: FilterState, sensor: Sensor, record: StepRecord, new_rows: list[int]) -> None:
        reading = record.reading
        dt = (reading.stamp - state.stamp) / SECOND
        Sigma = state.bank.leader().gaussian().Sigma
        prediction = self._motion.predict(state, reading.stamp)
        observation = self._observation(sensor, prediction, Sigma, reading)
        step = self._losses.step(reading, dt, observation, prediction, Sigma)
        F, Q = self._inflated(prediction, dt, step)
        propagated = sandwich(F, Sigma)

        omega2 = theta = 1.0
        callers = self._losses.weight(step)
        robust = self.settings.robust
        if new_rows:  # a first reading has nothing to be held against
            Q = Q + sensor.opening(observation, new_rows)
        else:
            if robust.method in ('wolf', 'rolf_paper'):
                omega2 = wolf_weight(observation, robust.c)
            if robust.method in ('stf', 'rolf_paper') and dt > 0.0:
                theta = fading_factor(observation, Sigma, propagated, Q, robust.rho)
            if callers is not None:
                omega2 = callers

        e, H, R = observation
        S = sandwich(H, propagated + Q) + R
        threshold = getattr(self.settings.sensors[reading.sensor].rejection_threshold, sensor.THRESHOLD)
        if threshold is not None and squared_distance(e, S) >= threshold**2:
            self._move(state, reading.stamp, prediction, F, Q)
            record.settle(Update(record.arrived, 'gated', 0.0, 1.0, e.tolist(), S.diagonal().tolist()))
            return

        # The weight enters as ω e and ω H, which is R / ω² with no division.
        self._move(state, reading.stamp, prediction, F, Q + (theta - 1) * propagated)
        omega = math.sqrt(omega2)
        residual = residual_of(Observation(omega * e, omega * H, R))
        K = state.bank.correct([residual], None, [], [])
        if state.odom and not sensor.move_odom(state, self.model.pose(prediction.x)):
            sensor.turn_odom(state, reading, 1.0, residual.H, K, matrix_of(S))
        outcome = 'fused' if omega2 >= BELIEVED else 'outlier'
        record.settle(Update(record.arrived, outcome, omega2, theta, e.tolist(), S.diagonal().tolist()))

    def _sensor_for(self, reading: Measurement) -> Sensor:
        """No sensor has states of its own."""
        kind = kinds.kind_of(reading, self.settings)
        if (reading.sensor, kind) not in self._sensors:
            source = Source(reading.sensor, kind.NAME, (), self.settings.sensors[reading.sensor].localiser)
            self._sensors[reading.sensor, kind] = kind(self.structure, source, NO_SOURCE)
        return self._sensors[reading.sensor, kind]

    def _observation(self, sensor: Sensor, prediction: Prediction, Sigma: Array, reading: Measurement) -> Observation:
        x, F, Q = prediction
        observation = sensor.residual(x, reading)
        if self.context.points is None:
            return observation
        angles = sensor.angle_rows(reading)

        def change(d: Array) -> Array:
            difference = observation.e - sensor.residual(self.model.plus(x, d), reading).e
            difference[angles] -= math.tau * np.round(difference[angles] / math.tau)
            return difference

        mean, H, linearisation_covariance = self.context.points.regress(change, sandwich(F, Sigma) + Q)
        return Observation(observation.e - mean, H, observation.R + linearisation_covariance)

    def _inflated(self, prediction: Prediction, dt: float, step: Step | None = None) -> tuple[Array, Array]:
        """Λ F and Ω Q Ωᵀ"""
        Lambda, Omega = self._losses.inflations(dt, step)
        F = prediction.F if Lambda is None else Lambda @ prediction.F
        return F, prediction.Q if Omega is None else sandwich(Omega, prediction.Q)

    def _transition(self, x: Array, F: Array, Q: Array) -> Transition:
        return Transition(vector_of(x), Jacobian(self._noise.entries, matrix_of(F)), self._noise, matrix_of(Q))

    def _move(self, state: FilterState, stamp: int, prediction: Prediction, F: Array, Q: Array) -> None:
        """The odom frame drifts by the prediction as it was before any inflation."""
        if state.odom:
            plain = self._transition(*prediction)
            state.odom = state.odom.predicted(self.model, state.bank.leader(), plain, plain.x)
        state.bank.transform([self._transition(prediction.x, F, Q)], stamp)
        state.stamp = stamp

    def predict(self, state: FilterState, stamp: int) -> None:
        if stamp > state.stamp:
            prediction = self._motion.predict(state, stamp)
            self._move(state, stamp, prediction, *self._inflated(prediction, (stamp - state.stamp) / SECOND))

    def robot(self, state: FilterState, stamp: int | None = None) -> Robot:
        state = self._predicted(state, stamp or state.stamp)
        leader = state.bank.leader()
        return Robot(state.stamp, leader.x, leader.Sigma, state.odom)

    def _predicted(self, state: FilterState, stamp: int) -> FilterState:
        state = state.copy()
        self.predict(state, stamp)
        return state

    def replace_pose(self, state: FilterState, pose: Transform, covariance: Array) -> None:
        editing.set_leader(state.bank, *placing.on_pose(self.model, *state.bank.leader().gaussian(), pose, covariance))
        state.tied = {}

    # For `Sensor.start_exact`

    def place(self, state: FilterState, sensor: Sensor, reading: Measurement) -> None:
        """Put the pose on the reading."""
        self.predict(state, reading.stamp)
        x, Sigma = placing.on_reading(self.model, sensor.residual, *state.bank.leader().gaussian(), reading)
        self.replace(state, x, Sigma, Break('shift' if ('pose', X) in state.placed else 'rigid', math.inf))

    def replace(self, state: FilterState, x: Array, Sigma: Array, step: Break) -> None:
        before = state.bank.copy()
        editing.set_leader(state.bank, x, Sigma)
        editing.continue_trail(state.bank, before, step)
        state.tied = {}

    def tie(self, state: FilterState, sensor: Sensor, record: StepRecord, fit: Callable[[Array], Transform]) -> None:
        """Give the reading the frame of its own origin, which the first one fits since the pose was last replaced."""
        if sensor.source not in state.tied:
            x = self._predicted(state, record.reading.stamp).bank.leader().x.array()
            state.tied = {**state.tied, sensor.source: fit(x)}
        record.reading = record.reading._replace(frame=state.tied[sensor.source])
