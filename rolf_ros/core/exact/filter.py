"""One RoLF step for each measurement, with the paper's weight and inflation. Nothing is learned."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from rolf_ros.core import coasting, kalman, multilateration, roles, start
from rolf_ros.core import constants as tuned
from rolf_ros.core.exact.motion import Motion
from rolf_ros.core.filter import Filter, Robot, Snapshot, bounded, is_sound
from rolf_ros.core.geometry import Array, Transform
from rolf_ros.core.hooks import Hooks, Losses, Step
from rolf_ros.core.kalman import Observation, Prediction, sandwich
from rolf_ros.core.models import MODELS
from rolf_ros.core.models.base import Model
from rolf_ros.core.odom_pose import OdomPose
from rolf_ros.core.records import SECOND, Measurement, Update
from rolf_ros.core.sensors import KINDS
from rolf_ros.core.sensors.base import SensorModel, Source
from rolf_ros.core.smoothing import trail
from rolf_ros.core.smoothing.trail import Break, Move
from rolf_ros.schema import BLOCKS, PerQuantity, Settings

_THRESHOLDS = {'range': 'pose', 'sighting': 'pose', 'velocity': 'twist'}


class Gaussian(NamedTuple):
    stamp: int
    x: Array
    Sigma: Array
    origins: Mapping[str, Transform] = MappingProxyType({})  # of inputs that have their own; each is fixed once
    last: Move | None = None  # only for the smoother
    odom: OdomPose | None = None

    @property
    def trails(self) -> Sequence[Move]:
        return (self.last,) if self.last else ()

    def traced(self, model: Model) -> 'Gaussian':
        return self._replace(last=trail.first_move(model, self.leader()[0], self.stamp))

    def leader(self) -> tuple[trail.Gaussian, tuple[str, ...]]:
        return trail.Gaussian(self.x, self.Sigma), ()

    def moved(self, stamp: int, x: Array, Sigma: Array, F: Array, step: Break | None = None) -> 'Gaussian':
        """After x ← f(x) + w."""
        last = self.last
        move = last and Move(last, last.model, self.leader()[0], F, trail.Gaussian(x, Sigma), stamp, step=step)
        return Gaussian(stamp, x, Sigma, self.origins, move, self.odom)

    def replacing(self, old: 'Gaussian', step: Break) -> 'Gaussian':
        if old.last is None:
            return self._replace(odom=old.odom)
        F = trail.untouched(old.leader()[0], self.leader()[0])
        return self._replace(last=old.moved(self.stamp, self.x, self.Sigma, F, step).last, odom=old.odom)


def wolf_weight(observation: Observation, c: float) -> float:
    """ω² = 1 / (1 + eᵀ R⁻¹ e / c²)"""
    return 1 / (1 + kalman.squared_distance(observation.e, observation.R) / c**2)


def fading_factor(observation: Observation, Sigma: Array, propagated: Array, Q: Array, rho: float) -> float:
    """θ = max(1, tr(V − R − H Q Hᵀ) / tr(H F Σ Fᵀ Hᵀ)), where V = ρ H Σ Hᵀ + R + (1 − ρ) e eᵀ."""
    e, H, R = observation
    V = rho * sandwich(H, Sigma) + R + (1 - rho) * np.outer(e, e)
    expected = np.trace(sandwich(H, propagated))
    return max(1.0, float(np.trace(V - R - sandwich(H, Q)) / expected)) if expected > 0.0 else 1.0


class ExactFilter(Filter[Gaussian]):
    # robot_localization's defaults, so that `ekf` behaves as its users know it.
    PROCESS_NOISE = PerQuantity(
        (0.05, 0.05, 0.06), (0.03, 0.03, 0.06), (0.025, 0.025, 0.04), (0.01, 0.01, 0.02), (0.01, 0.01, 0.015)
    )
    LEAST_SPAN = 0.0009  # just under the period of a 1 kHz sensor

    def __init__(self, settings: Settings, hooks: Hooks) -> None:
        kind, felt = MODELS[settings.motion_model], {axis for _, axis in start.selected(settings, 'acceleration')}
        super().__init__(settings, hooks, kind(accelerates=bool(felt), inertial=felt >= set(kind.AXES['position'])))
        # An increment is fused as the twist that it implies, and no sensor has states of its own.
        self._sensors = {role: kind(self.model, Source('', role, ())) for role, kind in KINDS.items()}

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        self._motion = Motion(settings, self.model, self.PROCESS_NOISE, self._points)
        self._losses = Losses(self.model, settings.robust, self._hooks)

    def _fuse(self, snapshot: Snapshot[Gaussian], measurement: Measurement) -> tuple[Snapshot[Gaussian], Update]:
        block, seen, robust = measurement.block, snapshot.seen, self.settings.robust
        sensor, arrived, new = self._sensor(measurement), measurement, []
        if block == 'range' and (free := start.unplaced(self.model, seen)):
            snapshot, seen = self._multilaterate(snapshot, measurement, free)
            return snapshot.after(measurement, snapshot.belief, seen, self.settings), Update(measurement, 'reference')
        if sensor.ORIGIN:
            snapshot, measurement = self._with_origin(snapshot, sensor, measurement)
            seen = snapshot.seen
        elif sensor.PLACES or block in BLOCKS:
            kind = 'pose' if sensor.PLACES else block
            if new := [axis for axis in measurement.axes if (kind, axis) not in seen]:
                seen = seen | {(kind, axis) for axis in new}
                if sensor.PLACES:
                    snapshot = self._place(snapshot, sensor, measurement._replace(axes=tuple(new)))

        then, _, Sigma, origins, last, _ = snapshot.belief
        dt = (measurement.stamp - then) / SECOND
        prediction = self._prediction(snapshot, measurement.stamp)
        odom = self._odom(snapshot.belief, prediction)
        observation = self._observation(sensor, prediction, Sigma, measurement)
        step = self._losses.step(measurement, dt, observation, prediction, Sigma)
        propagated, Q = self._inflated(prediction, Sigma, dt, step)
        if new and not sensor.PLACES:
            Q = Q + start.opened(self.model, block, observation, [measurement.axes.index(axis) for axis in new])

        omega2, theta, callers = 1.0, 1.0, self._losses.weight(step)
        if not new:  # a first reading has nothing to be held against
            if robust.method in ('wolf', 'rolf_paper'):
                omega2 = wolf_weight(observation, robust.c)
            if robust.method in ('stf', 'rolf_paper') and dt > 0.0:
                theta = fading_factor(observation, Sigma, propagated, Q, robust.rho)
            if callers is not None:
                omega2 = callers

        x, Sigma = prediction.x, propagated + Q
        S = sandwich(observation.H, Sigma) + observation.R
        threshold = getattr(
            self.settings.sensors[measurement.sensor].rejection_threshold, _THRESHOLDS.get(block, block)
        )
        is_gated = threshold is not None and kalman.squared_distance(observation.e, S) >= threshold**2
        if last:
            prior = Sigma if is_gated else Sigma + (theta - 1) * propagated
            last = snapshot.belief.moved(measurement.stamp, x, prior, self._jacobian(prediction, dt, step)).last
        if is_gated:
            update = Update(arrived, 'gated', 0.0, 1.0, observation.e.tolist(), S.diagonal().tolist())
        else:
            dx, Sigma, K, _ = kalman.rolf_step(Sigma, observation, (theta - 1) * propagated, omega2)
            x = self.model.plus(x, dx)
            if odom and block in roles.RATES:  # what a rate says of the pose is motion
                odom = odom.moved(self.model.pose(prediction.x), self.model.pose(x))
            elif odom and coasting.has_gyro(snapshot.periods, measurement.stamp, self.settings):
                odom = odom.without_compasses()
            elif odom and roles.is_compass_reading(measurement):
                odom = odom.turned_with(measurement, omega2**0.5 * observation.H[-1].dot(K[:, -1]), S[-1, -1])
            update = Update(
                arrived,
                'fused' if omega2 >= 0.5 else 'outlier',
                omega2,
                theta,
                observation.e.tolist(),
                S.diagonal().tolist(),
            )
        belief = Gaussian(measurement.stamp, x, Sigma, origins, last, odom)
        return snapshot.after(measurement, belief, seen, self.settings), update

    def _sensor(self, measurement: Measurement) -> SensorModel:
        if measurement.block == 'twist':
            return self._sensors['odometer']
        sensor = self.settings.sensors[measurement.sensor]
        return self._sensors[roles.role_of(measurement, sensor, self.settings.motion_model)]

    def robot(self, snapshot: Snapshot[Gaussian], stamp: int | None = None) -> Robot:
        belief = snapshot.belief if stamp is None else self._predict(snapshot, stamp)
        return Robot(belief.stamp, belief.x.tolist(), belief.Sigma, odom=belief.odom)

    def is_sound(self, snapshot: Snapshot[Gaussian], before: Snapshot[Gaussian] | None = None) -> bool:
        return is_sound(snapshot.belief.x.tolist(), snapshot.belief.Sigma)

    def bounded(self, snapshot: Snapshot[Gaussian]) -> Snapshot[Gaussian]:
        return snapshot.with_belief(snapshot.belief._replace(Sigma=bounded(snapshot.belief.Sigma)))

    def _start(self, stamp: int, x: Array, Sigma: Array, odom: OdomPose | None) -> Gaussian:
        return Gaussian(stamp, x, Sigma, odom=odom)

    def _with_pose(self, belief: Gaussian, pose: Transform, covariance: Array) -> Gaussian:
        return Gaussian(belief.stamp, *start.with_pose(self.model, belief.x, belief.Sigma, pose, covariance))

    def _predict(self, snapshot: Snapshot[Gaussian], stamp: int) -> Gaussian:
        then, _, Sigma = snapshot.belief[:3]
        if stamp <= then:
            return snapshot.belief
        dt = (stamp - then) / SECOND
        prediction = self._prediction(snapshot, stamp)
        propagated, Q = self._inflated(prediction, Sigma, dt)
        moved = snapshot.belief.moved(stamp, prediction.x, propagated + Q, self._jacobian(prediction, dt))
        return moved._replace(odom=self._odom(snapshot.belief, prediction))

    def _odom(self, belief: Gaussian, prediction: Prediction) -> OdomPose | None:
        x, F, Q = prediction
        return belief.odom and belief.odom.predicted(self.model, belief.x, x, belief.Sigma, F, Q)

    def _place(self, snapshot: Snapshot[Gaussian], sensor: SensorModel, measurement: Measurement) -> Snapshot[Gaussian]:
        belief = self._predict(snapshot, measurement.stamp)
        placed = Gaussian(belief.stamp, *start.place(self.model, sensor.residual, belief.x, belief.Sigma, measurement))
        step = Break('shift' if ('pose', 0) in snapshot.seen else 'rigid', math.inf)
        return snapshot.with_belief(placed.replacing(belief, step))

    def _multilaterate(
        self, snapshot: Snapshot[Gaussian], reading: Measurement, free: list[int]
    ) -> tuple[Snapshot[Gaussian], start.Axes]:
        """One Gaussian cannot hold a mirror image, so this waits until there is none."""
        belief = self._predict(snapshot, reading.stamp)
        stamp, x, Sigma = belief[:3]
        speed = float(np.linalg.norm(self.model.basis('twist')[:3].dot(x))) + tuned.CRAWL
        ranges = multilateration.with_range(snapshot.ranges, reading).values()
        found = multilateration.solutions(ranges, self.model.pose(x), free, speed)
        if len(found) != 1:
            return snapshot.with_belief(belief), snapshot.seen
        placed = Gaussian(stamp, *multilateration.placed(found[0], free, free, x, Sigma))
        return snapshot.with_belief(placed.replacing(belief, Break('shift', math.inf))), snapshot.seen | {
            ('pose', axis) for axis in free
        }

    def _with_origin(
        self, snapshot: Snapshot[Gaussian], sensor: SensorModel, reading: Measurement
    ) -> tuple[Snapshot[Gaussian], Measurement]:
        """An origin is fixed by the first reading since the pose was last replaced. A first depth sets the height."""
        if sensor.ZERO_ERROR is not None and not snapshot.seen & {('pose', 2), start.HEIGHT}:
            placed = self._place(snapshot, sensor, reading).belief
            snapshot = snapshot.after(reading, placed, snapshot.seen | {start.HEIGHT}, self.settings)
        if (key := f'{reading.sensor} {sensor.ROLE}') not in snapshot.belief.origins:
            origins = {**snapshot.belief.origins, key: sensor.origin(self._predict(snapshot, reading.stamp).x, reading)}
            snapshot = snapshot.with_belief(snapshot.belief._replace(origins=origins))
        return snapshot, reading._replace(frame=snapshot.belief.origins[key])

    def _prediction(self, snapshot: Snapshot[Gaussian], stamp: int) -> Prediction:
        then, x, Sigma = snapshot.belief[:3]
        return self._motion.predict(x, Sigma, then, stamp, snapshot.command, snapshot.deadlines(self.settings))

    def _jacobian(self, prediction: Prediction, dt: float, step: Step | None = None) -> Array:
        """Λ F"""
        Lambda, _ = self._losses.inflations(dt, step)
        return prediction.F if Lambda is None else Lambda @ prediction.F

    def _inflated(
        self, prediction: Prediction, Sigma: Array, dt: float, step: Step | None = None
    ) -> tuple[Array, Array]:
        """Λ F Σ Fᵀ Λᵀ and Ω Q Ωᵀ"""
        (_, F, Q), (Lambda, Omega) = prediction, self._losses.inflations(dt, step)
        return sandwich(F if Lambda is None else Lambda @ F, Sigma), Q if Omega is None else sandwich(Omega, Q)

    def _observation(
        self, sensor: SensorModel, prediction: Prediction, Sigma: Array, measurement: Measurement
    ) -> Observation:
        x, F, Q = prediction
        residual = sensor.residual
        observation = residual(x, measurement)
        if self._points is None:
            return observation
        angles = [row for row, axis in enumerate(measurement.axes) if measurement.block != 'twist' and axis >= 3]

        def changes(points: Array) -> Array:
            differences = observation.e - [residual(near, measurement).e for near in self.model.plus(x, points)]
            differences[:, angles] -= 2 * np.pi * np.round(differences[:, angles] / (2 * np.pi))
            return differences

        mean, H, misfit = self._points.regress_at_once(changes, sandwich(F, Sigma) + Q)
        return Observation(observation.e - mean, H, observation.R + misfit)
