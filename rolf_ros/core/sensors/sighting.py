"""Sightings of surveyed landmarks and tags. Each landmark is a source of its own, so one can have been moved."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import Array, Transform, conjugate, from_yaw, multiply, rotate, skew, to_matrix, wrap
from rolf_ros.core.kalman import Observation, identity, outer
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors.base import Level, SensorModel, Source, for_input, geometry, suspected, unseen_motion
from rolf_ros.core.sensors.pose import error_states
from rolf_ros.schema import Vector


class Sighting(SensorModel):
    """The landmark at L is seen at y from the sensor: L = p + offset + R (l + (1 + κ) R_mount y).

    The scale κ is a constant, plus a distortion that grows with the angle off the sensor's axis.

    The rows of position are level and along the line of sight, level and across it, and up. A tag's orientation gives
    the base's attitude, R_tag (R_mount R_y)ᵀ.
    """

    ROLE, LOCATES, TEACHES, PLACES, PATIENCE = 'sighting', True, True, True, tuned.LANDMARK_PATIENCE
    FAULTS = (
        *faults.OUTLIERS,
        *faults.MOVED_LANDMARKS,
        *faults.JUMPS,
        faults.MISSED_TURN,
        *faults.PUSHES,
        *faults.SLIPS,
        *faults.STEADY_ERRORS,
        faults.Fault('distortion', tuned.PUSH_RATE, 'review', reopens={'.distortion': tuned.DISTORTION}),
        *faults.NOISE_RISES,
        faults.NOISE_RISES[0]._replace(raises='.bearing noise'),
    )

    def __init__(self, model: Model, source: Source) -> None:
        super().__init__(model, source)
        self._errors, self._moved = np.zeros((6, len(model.layout))), np.zeros((3, len(model.layout)))
        for name, axes in error_states(source).items():
            if entries := self.own(name):
                (self._moved if name == 'offset' else self._errors)[axes, entries] = 1.0
        self._scale = self.own('range_scale') + self.own('distortion')
        self.curved = self.curved + model.layout.basis('position').sum(axis=0) / 10

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        yield from unseen_motion(model, source)
        yield for_input(source, geometry('range_scale', tuned.RANGE_SCALE))
        yield for_input(source, suspected('distortion', tuned.DISTORTION))
        yield from (State(name, len(axes), needs_fixes=True) for name, axes in error_states(source).items())

    @classmethod
    def levels(cls, source: Source) -> tuple[Level, ...]:
        least, slow = tuned.LEAST_FIX_NOISE, tuned.SLOW_ERROR
        white = (Level(name, least=least) for name in ('noise', 'bearing noise', 'angle noise'))
        return *white, Level('slow error', 4 * slow, slow / 16), Level('slow angle', 4 * slow, slow / 16)

    def level(self, axis: int) -> str:
        return 'bearing noise' if axis in (1, 2) else super().level(axis)

    def arm(self, reading: Measurement) -> Vector:
        return reading.mount.apply(reading.values[:3])

    def residual(self, x: Array, reading: Measurement) -> Observation:
        (position, rotation), mount, landmark = self.model.pose(x), reading.mount, reading.frame
        basis, axes = self.model.basis('pose'), list(reading.axes)
        sight = np.array(rotate(rotation, rotate(mount.rotation, reading.values[:3])))
        rows = to_matrix(from_yaw(-math.atan2(sight.item(1), sight.item(0))))
        expected = np.subtract(landmark.translation, position) - self._moved.dot(x)
        terms = np.array((1.0, _off_axis(reading.values[:3])))[: len(self._scale)]
        seen = (1 + x[self._scale].dot(terms)) * sight + rotate(rotation, mount.translation)
        if len(self.model.axes['position']) == 2:
            expected[2] = seen[2]

        attitude = multiply(landmark.rotation, conjugate(multiply(mount.rotation, reading.values[3:])))
        turn = self.model.offset(Transform(position, attitude), Transform(position, rotation))[3:]
        e = np.concatenate((rows.dot(seen - expected), turn)) - self._errors.dot(x)
        e[5] = wrap(e.item(5))
        H = np.vstack((rows.dot(skew(expected.tolist()).dot(basis[3:]) - basis[:3] - self._moved), basis[3:]))
        H += self._errors
        along = rows.dot(sight)
        H[:3, self._scale] = -along[:, None] * terms

        stated, R = reading.covariance, np.diag(reading.covariance[::7]).astype(float)
        R[:3, :3] = stated[7] * identity(3) + (stated[0] - stated[7]) * outer(along) / max(along.dot(along), 1e-12)
        return self.lagged(x, Observation(e[axes], H[axes], R[axes][:, axes]))


def _off_axis(seen: Sequence[float]) -> float:
    """1 / cos − 1, up to 45°. The axis is x, or z in an optical frame."""
    distance = math.hypot(*seen)
    return distance / max(abs(seen[0]), abs(seen[2]), distance / 2**0.5) - 1
