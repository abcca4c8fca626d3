"""Increments of a pose, held against a clone of the pose at which they began. That is exact at any rate."""

from collections.abc import Iterator

import numpy as np

from rolf_ros.core import faults
from rolf_ros.core.geometry import (
    ZERO,
    Array,
    conjugate,
    from_rotation_vector,
    multiply,
    right_jacobian,
    rotate,
    skew,
    to_matrix,
    to_rotation_vector,
)
from rolf_ros.core.kalman import Observation
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.sensors.base import Source, stated_noise
from rolf_ros.core.sensors.twist import Odometer, Twist, view


class Increment(Twist):
    """The reading is the chord and the turn of one step, over its span. The chord is in the axes of mid-turn:

    p₁ + R₁ l = p₀ + R₀ l + R₀ Exp(θ / 2) R_mount chord,   R₁ = R₀ Exp(θ),   θ = R_mount turn
    """

    ROLE = 'increment'

    def __init__(self, model: Model, source: Source) -> None:
        super().__init__(model, source)
        self.clone = self.own(f'{self.ROLE} position') + self.own(f'{self.ROLE} orientation')
        self._now = model.basis('pose')
        self._then = np.zeros_like(self._now)
        self._then[:, self.clone] = self._now[:, : len(self.clone)]
        self._slip = np.zeros((6, len(model.layout)))
        self._slip[0, model.layout.indices(faults.SLIP)] = 1.0

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        for name in ('position', 'orientation'):
            yield State(f'{cls.ROLE} {name}', len(model.axes.get(name, ())), clone_of=name)
        yield from Odometer.states(model, source)

    def residual(self, x: Array, reading: Measurement, own_turn: bool = True) -> Observation:
        """`own_turn`: the chord is turned by the reading's own turn, which is right unless a gyro knows better."""
        span, axes, mount, (P, A) = (
            reading.span / SECOND,
            list(reading.axes),
            reading.mount,
            (self._now[:3], self._now[3:]),
        )
        now, then, (P0, A0) = self.model.pose(x), self.model.pose(x.take(self.clone)), (self._then[:3], self._then[3:])
        to_sensor, to_start = view(mount)[:3, :3], to_matrix(then.rotation).T

        errors = view(mount).dot(self._slip)
        errors[axes] = self._with_calibration(errors[axes], reading)
        measured = (np.array(reading.values) - errors.dot(x)) * span
        turn = to_sensor.dot(to_rotation_vector(multiply(conjugate(then.rotation), now.rotation)))
        H_turn = np.linalg.solve(right_jacobian((-turn).tolist()), to_sensor.dot(to_start).dot(A - A0))

        middle, H_middle = turn.copy(), H_turn.copy()
        for axis in (axis - 3 for axis in axes if axis >= 3 and own_turn):
            middle[axis], H_middle[axis] = measured[3 + axis], -span * errors[3 + axis]
        to_middle = to_matrix(from_rotation_vector((-middle / 2).tolist())).dot(to_sensor).dot(to_start)
        chord = to_middle.dot(np.subtract(now.apply(mount.translation), then.apply(mount.translation)))
        H_chord = P - P0
        if mount.translation != ZERO:
            arm, earlier_arm = (skew(rotate(pose.rotation, mount.translation)) for pose in (now, then))
            H_chord = H_chord - arm.dot(A) + earlier_arm.dot(A0)
        swung = [measured.item(axis) if axis in axes else chord.item(axis) for axis in range(3)]
        H_chord = to_middle.dot(H_chord) + skew(swung).dot(
            to_middle.dot(A0) + right_jacobian((middle / 2).tolist()).dot(H_middle) / 2
        )

        e = measured - np.concatenate((chord, turn))
        e[3:] = to_rotation_vector(from_rotation_vector(e[3:].tolist()))  # the shorter way round
        H = np.vstack((H_chord, H_turn)) / span + errors
        return Observation(e[axes] / span, H[axes], stated_noise(reading))


class Bridge(Increment):
    """The pose that an odometry message carries beside its twist. It is fused only across a gap in the messages."""

    ROLE = 'bridge'
