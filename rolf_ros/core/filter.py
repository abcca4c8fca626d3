"""One step of the filter, as a pure function from one snapshot to the next."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rolf_ros.core import coasting, pooling, references, start
from rolf_ros.core.control import Command
from rolf_ros.core.geometry import Array, Transform
from rolf_ros.core.hooks import Hooks, Losses
from rolf_ros.core.kalman import Observation, Prediction
from rolf_ros.core.methods.base import Belief, Evidence, Method
from rolf_ros.core.methods.exact import Exact
from rolf_ros.core.methods.rolf import Rolf
from rolf_ros.core.models import MODELS
from rolf_ros.core.models.base import Model
from rolf_ros.core.motion import Motion
from rolf_ros.core.records import SECOND, Episode, Measurement, Update
from rolf_ros.core.sigma_points import SigmaPoints
from rolf_ros.schema import QUANTITIES, Settings


class Snapshot(NamedTuple):
    """All that affects the future of the filter."""

    belief: Belief
    seen: start.Axes  # the axes that have a start
    pulses: coasting.Pulses
    references: Mapping[str, references.Reference]
    pools: Mapping[tuple[str, str], pooling.Pool | None]  # by sensor and block
    command: Command | None = None

    def with_pool(self, key: tuple[str, str], pool: pooling.Pool | None) -> 'Snapshot':
        belief, seen, pulses, anchors, pools, command = self  # several times faster than `_replace`
        return Snapshot(belief, seen, pulses, anchors, {**pools, key: pool}, command)


class Filter:
    """Holds the models and the method, and no estimate."""

    def __init__(self, settings: Settings, hooks: Hooks) -> None:
        robust = settings.robust.method == 'rolf'
        kind = MODELS[settings.motion_model]
        felt = {axis for _, axis in start.selected(settings, 'acceleration')}
        self.model = kind(
            accelerates=bool(felt),
            unseen_motion=robust and bool(start.selected(settings, 'pose')),
            inertial=felt >= set(kind.AXES['position']),
        )
        self.method: Method = (Rolf if robust else Exact)(settings, self.model)
        self._hooks = hooks
        self._points = None
        if settings.filter != 'ekf':
            layout = self.model.layout
            self._points = SigmaPoints(settings, len(layout), layout.indices('orientation'))
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take the settings that may change while running."""
        self._settings = self.method.settings = settings
        self._motion = Motion(settings, self.model, self.method.PROCESS_NOISE, self._points)
        self._losses = Losses(self.model, settings.robust, self._hooks)

    def begin(self, stamp: int) -> Snapshot:
        belief = Belief(stamp, *start.first_belief(self._settings, self.model))
        seen = start.given(self._settings)
        return Snapshot(self.method.restart(belief, trusted=bool(seen)), seen, {}, {}, {})

    def take_over(self, snapshot: Snapshot, other: Model) -> Snapshot:
        """Carry on from a filter with another method. Both have the robot's own states; the rest start anew."""
        (stamp, old_x, old_Sigma, _), (x, Sigma) = snapshot.belief, start.first_belief(self._settings, self.model)
        mine, theirs = (model.layout.indices(*QUANTITIES) for model in (self.model, other))
        x[mine], Sigma[np.ix_(mine, mine)] = old_x[theirs], old_Sigma[np.ix_(theirs, theirs)]
        return snapshot._replace(belief=self.method.restart(Belief(stamp, x, Sigma), trusted=True), pools={})

    def step(self, snapshot: Snapshot, measurement: Measurement) -> tuple[Snapshot, Update]:
        """Predict to the measurement and fuse it."""
        relative = self._settings.sensors[measurement.sensor].relative
        if measurement.block != 'pose' or not (relative or measurement.differential or measurement.drifting):
            return self._pool(snapshot, measurement)
        before, so_far = snapshot.references.get(measurement.sensor), snapshot

        def base() -> Transform:
            return self.model.pose(self.predict(so_far, measurement.stamp).belief.x)

        origin = None
        if relative and before is None:  # it counts from zero, unless the pose has been set some other way
            origin = base() if all(('pose', axis) in snapshot.seen for axis in measurement.axes) else Transform()
        reference, resolved, episodes = references.resolve(
            measurement, before, origin, base, self._settings.motion_model
        )
        snapshot = snapshot._replace(references={**snapshot.references, measurement.sensor: reference})
        if resolved is None:
            return snapshot, Update(measurement, 'reference', episodes=episodes)
        snapshot, update = self._pool(snapshot, resolved)
        return snapshot, update._replace(episodes=episodes + update.episodes)

    def predict(self, snapshot: Snapshot, stamp: int) -> Snapshot:
        belief = snapshot.belief
        if stamp <= belief.stamp:
            return snapshot
        dt = (stamp - belief.stamp) / SECOND
        prior = self._losses.prior(self._prediction(snapshot, belief, dt), belief.Sigma, dt)
        return snapshot._replace(belief=self.method.predict(belief, prior, stamp))

    def obey(self, snapshot: Snapshot, command: Command) -> Snapshot:
        """Commands alone do not keep the estimate moving beyond the coasting limit."""
        if (command.stamp - snapshot.belief.stamp) / SECOND > self._time_to_coast(snapshot):
            return snapshot
        return self.predict(snapshot, command.stamp)._replace(command=command)

    def set_pose(self, snapshot: Snapshot, stamp: int, pose: Transform, covariance: Array) -> Snapshot:
        """Replace the pose. Velocities and calibration stay; relative inputs move along, and the rest start anew."""
        belief, basis = self.predict(snapshot, stamp).belief, self.model.basis('pose')
        shift = self.model.pose(self.model.placed(belief.x, pose)).compose(self.model.pose(belief.x).inverse())
        relative = (name for name in snapshot.references if self._settings.sensors[name].relative)
        kept = {name: references.moved(snapshot.references[name], shift) for name in relative}
        rest = np.eye(len(belief.x)) - basis.T @ basis
        Sigma = rest @ belief.Sigma @ rest + basis.T @ covariance @ basis
        belief = self.method.restart(belief._replace(x=self.model.placed(belief.x, pose), Sigma=Sigma), trusted=True)
        seen = snapshot.seen | {('pose', axis) for axis in range(6)}
        return snapshot._replace(belief=belief, seen=seen, references=kept, pools={})

    def _pool(self, snapshot: Snapshot, reading: Measurement) -> tuple[Snapshot, Update]:
        """Fuse a reading now, or with the calm ones around it."""
        if not self.method.pools(reading):
            return self._fuse(snapshot, reading)
        key = reading.sensor, reading.block
        pool = snapshot.pools.get(key)
        if pool and pooling.admits(pool, reading):
            pool = pooling.joined(pool, reading)
            if pooling.is_full(pool):
                snapshot, update, pool = self._drain(snapshot, pool)
            else:
                update = Update(reading, 'fused', 1.0, noise_scale=pool.noise_scale)
            return snapshot.with_pool(key, pool), update
        episodes: tuple[Episode, ...] = ()
        if pool and pooling.is_current(pool, snapshot.belief.stamp):
            snapshot, drained, _ = self._drain(snapshot, pool)
            episodes = drained.episodes
        snapshot, update = self._fuse(snapshot, reading)
        if episodes:
            update = update._replace(episodes=episodes + update.episodes)
        return snapshot.with_pool(key, pooling.opened(reading, reading.stamp, reading.values, update)), update

    def _drain(self, snapshot: Snapshot, pool: pooling.Pool) -> tuple[Snapshot, Update, pooling.Pool | None]:
        mean, centre = pooling.averaged(pool.readings, max(pool.last.stamp, snapshot.belief.stamp))
        now = mean if self.method.still(snapshot.belief) else pooling.brought_forward(mean, centre, pool)
        snapshot, update = self._fuse(snapshot, now, mean)
        return snapshot, update._replace(measurement=pool.last), pooling.opened(pool.last, centre, mean.values, update)

    def _fuse(
        self, snapshot: Snapshot, measurement: Measurement, raw: Measurement | None = None
    ) -> tuple[Snapshot, Update]:
        block, seen = measurement.block, snapshot.seen
        new = [axis for axis in measurement.axes if (block, axis) not in seen]
        if new:
            seen = seen | {(block, axis) for axis in new}
            if block == 'pose':
                snapshot = self._place(snapshot, measurement._replace(axes=tuple(new)))

        belief = self.method.watch(snapshot.belief, raw or measurement)
        dt = (measurement.stamp - belief.stamp) / SECOND
        prediction = self._prediction(snapshot, belief, dt)
        observation = self._observation(prediction, belief.Sigma, measurement)
        step = self._losses.step(measurement, dt, observation, prediction, belief.Sigma)
        prior = self._losses.prior(prediction, belief.Sigma, dt, step)
        if new and block != 'pose':
            rows = [measurement.axes.index(axis) for axis in new]
            prior = prior._replace(Q=prior.Q + start.opened(self.model, block, observation, rows))

        evidence = Evidence(measurement, observation, bool(new), self._losses.weight(step))
        belief, update = self.method.fuse(belief, prior, evidence)
        _, _, pulses, anchors, pools, command = snapshot
        return Snapshot(belief, seen, coasting.heard(pulses, measurement), anchors, pools, command), update

    def _place(self, snapshot: Snapshot, measurement: Measurement) -> Snapshot:
        belief = self.predict(snapshot, measurement.stamp).belief
        x, Sigma = start.place(self.model, self.method.sensors, belief.x, belief.Sigma, measurement)
        return snapshot._replace(belief=self.method.restart(belief._replace(x=x, Sigma=Sigma), trusted=False))

    def _prediction(self, snapshot: Snapshot, belief: Belief, dt: float) -> Prediction:
        coast = dt
        if dt > self._settings.coasting_limit or snapshot.command:
            coast = min(dt, self._time_to_coast(snapshot))
        if still := self.method.still(belief):
            prediction = self._motion.hold(belief.x, coast, still)
        else:
            prediction = self._motion.predict(belief.x, belief.Sigma, coast, snapshot.command, belief.stamp)
        return prediction if coast == dt else self._motion.halt(prediction, dt - coast)

    def _time_to_coast(self, snapshot: Snapshot) -> float:
        return coasting.time_left(snapshot.pulses, snapshot.belief.stamp, self._settings.coasting_limit)

    def _observation(self, prediction: Prediction, Sigma: Array, measurement: Measurement) -> Observation:
        x, F, Q = prediction
        observe = self.method.sensors.observe
        observation = observe(x, measurement)
        if self._points is None:
            return observation
        angles = [row for row, axis in enumerate(measurement.axes) if measurement.block == 'pose' and axis >= 3]

        def change(d: Array) -> Array:
            difference = observation.e - observe(self.model.plus(x, d), measurement).e
            difference[angles] -= 2 * np.pi * np.round(difference[angles] / (2 * np.pi))
            return difference

        mean, H, misfit = self._points.regress(change, F @ Sigma @ F.T + Q)
        return Observation(observation.e - mean, H, observation.R + misfit)
