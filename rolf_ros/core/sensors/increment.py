"""Increments of a pose, held against a clone of the pose at which they began. That is exact at any rate."""

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank import editing
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.layout import State
from rolf_ros.core.motion.models import Model
from rolf_ros.core.motion.preintegration import Channel
from rolf_ros.core.records import FORWARD, ROLL, SECOND, Measurement, Observation, Update
from rolf_ros.core.sensors.rate import ChannelUpdate
from rolf_ros.core.sensors.rate_update import Trust
from rolf_ros.core.sensors.twist import Twist, view
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import (
    ZERO,
    conjugate,
    from_rotation_vector,
    multiply,
    right_jacobian,
    rotate,
    skew,
    to_matrix,
    to_rotation_vector,
)
from rolf_ros.maths.matrices import matrix_of

_LINEAR = 2e-3  # rad of turn that are left to the Kalman step
_MOST_ITERATIONS = 10
_PARTS = ('position', 'orientation')


class Increment(Twist):
    """The reading is the chord and the turn of one step, over its span. The chord is in the axes of mid-turn:

    p₁ + R₁ l = p₀ + R₀ l + R₀ Exp(θ / 2) R_mount chord,   R₁ = R₀ Exp(θ),   θ = R_mount turn

    With no clone, as under the exact methods, it is the twist that this implies.
    """

    NAME = 'increment'
    DRIVES = False

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        self.clone = [entry for part in _PARTS for entry in self.own(f'{self.NAME} {part}')]
        self._now = self.model.basis('pose')
        self._then = np.zeros_like(self._now)
        self._then[:, self.clone] = self._now[:, : len(self.clone)]
        self._slip = np.zeros((6, structure.size))
        self._slip[FORWARD, structure.slip] = 1.0

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        clones = [State(f'{cls.NAME} {part}', len(model.axes.get(part, ())), clone_of=part) for part in _PARTS]
        return clones + super().states(model, source)

    def renew_clone(self, state: FilterState) -> None:
        state.clone_pose({self.number: self.clone})

    def since_clone(self, state: FilterState, increment: Measurement) -> Measurement:
        """The part of an increment since its clone, which is younger if the pose has been replaced meanwhile."""
        clone = state.clones.get(self.number)
        return increment._replace(span=min(increment.span, increment.stamp - clone.stamp if clone else 0))

    def begin(self, state: FilterState, stamp: int) -> None:
        state.predict(stamp)
        self.renew_clone(state)

    def measure(
        self, state: FilterState, record: StepRecord, news: ChannelUpdate, given_back: dict[int, Channel]
    ) -> None:
        reading = self.since_clone(state, record.reading)
        age = reading.span / SECOND
        if age > tuned.GAP_PERIODS * max(news.channels[0].period, tuned.SLOW_PERIOD):
            state.bridged = reading.stamp
        if reading.span > 0:
            self.update_with(state, record, reading, news.channels, age, reading.stamp - reading.span)
        else:
            record.settle(Update(record.reading, 'reference'))
        self.renew_clone(state)

    def observations(self, state: FilterState, reading: Measurement, trust: Trust) -> list[Observation]:
        """Gauss-Newton along the columns of G, on the rows that decide alone, until the turn that is left is linear."""
        is_turn = np.array([axis >= ROLL for axis in reading.axes])
        own_turn = bool(trust.best[is_turn].all())
        rows = trust.unchallenged > 0
        to_angles = reading.span / SECOND * is_turn * trust.unchallenged
        means = editing.means(state.bank)
        observations = []
        for x, G in zip(means, trust.G, strict=True):
            observation = self.residual(x, reading, own_turn)
            for _ in range(_MOST_ITERATIONS):
                if abs(observation.e * to_angles).max() < _LINEAR:
                    break
                change = np.linalg.solve(observation.H[rows] @ G[:, rows], observation.e[rows])
                x[:] = self.model.plus(x, G[:, rows] @ change)
                observation = self.residual(x, reading, own_turn)
            observations.append(observation)
        editing.set_states(state.bank, means, editing.covariances(state.bank), np.ones(self.model.size), trust.step)
        return observations

    def residual(self, x: Array, reading: Measurement, own_turn: bool = True) -> Observation:
        """`own_turn`: the chord is turned by the reading's own turn, which is right unless a gyro knows better."""
        if not self.clone:
            return super().residual(x, reading)
        span = reading.span / SECOND
        axes = list(reading.axes)
        arm = reading.mount.translation
        now = self.model.pose(x)
        then = self.model.pose(x.take(self.clone))
        P, A = self._now[:ROLL], self._now[ROLL:]  # pick the position and the attitude
        P0, A0 = self._then[:ROLL], self._then[ROLL:]  # and their clones
        to_sensor = view(reading.mount)[:3, :3]
        to_start = to_sensor.dot(to_matrix(then.rotation).T)  # from the world's axes to the sensor's, as they were

        errors = view(reading.mount).dot(self._slip)
        own_errors = matrix_of(errors[axes])
        self.add_calibration(own_errors, reading)
        errors[axes] = own_errors.array()
        measured = (np.array(reading.values) - errors.dot(x)) * span

        turn = to_sensor.dot(to_rotation_vector(multiply(conjugate(then.rotation), now.rotation)))
        H_turn = np.linalg.solve(right_jacobian((-turn).tolist()), to_start.dot(A - A0))

        middle = turn.copy()  # the turn whose half gives the chord its axes
        H_middle = H_turn.copy()
        for axis in axes:
            if axis >= ROLL and own_turn:
                middle[axis - ROLL] = measured[axis]
                H_middle[axis - ROLL] = -span * errors[axis]
        to_middle = to_matrix(from_rotation_vector((-middle / 2).tolist())).dot(to_start)

        chord = to_middle.dot(np.subtract(now.apply(arm), then.apply(arm)))
        H_way = P - P0
        if arm != ZERO:
            H_way = H_way - skew(rotate(now.rotation, arm)).dot(A) + skew(rotate(then.rotation, arm)).dot(A0)
        H_axes = to_middle.dot(A0) + right_jacobian((middle / 2).tolist()).dot(H_middle) / 2
        swung = [measured.item(axis) if axis in axes else chord.item(axis) for axis in range(ROLL)]
        H_chord = to_middle.dot(H_way) + skew(swung).dot(H_axes)

        e = measured - np.concatenate((chord, turn))
        e[ROLL:] = to_rotation_vector(from_rotation_vector(e[ROLL:].tolist()))  # the shorter way round
        H = np.concatenate((H_chord, H_turn)) / span + errors
        return Observation(e[axes] / span, H[axes], self.stated_noise(reading))


class Bridge(Increment):
    """The pose that an odometry message carries beside its twist. It is fused only across a gap in the messages."""

    NAME = 'bridge'
