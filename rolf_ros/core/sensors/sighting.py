"""Sightings of surveyed landmarks and tags. Each landmark is a source of its own, so one can have been moved."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import Array, Transform, conjugate, cross, from_yaw, multiply, rotate, rows_of, wrap
from rolf_ros.core.kalman import Observation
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
        basis = model.basis('pose')
        self._place = np.vstack((-basis[:3] - self._moved, basis[3:]))  # the landmark from the base; and the attitude
        self._others = self._errors + np.vstack((0 * basis[:3], basis[3:]))  # the rest of H that does not vary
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
        state, values, stated = x.tolist(), reading.values[:3], reading.covariance
        sight, arm = rotate(rotation, rotate(mount.rotation, values)), rotate(rotation, mount.translation)
        terms = (1.0, _off_axis(values))[: len(self._scale)]
        scale = 1 + sum(state[i] * term for i, term in zip(self._scale, terms, strict=True))
        moved, seen = self._moved.dot(x).tolist(), [scale * sight[i] + arm[i] for i in range(3)]
        expected = [landmark.translation[i] - position[i] - moved[i] for i in range(3)]
        if len(self.model.axes['position']) == 2:
            expected[2] = seen[2]

        to_rows = from_yaw(-math.atan2(sight[1], sight[0]))
        rows, along = rows_of(to_rows), rotate(to_rows, sight)
        attitude = multiply(landmark.rotation, conjugate(multiply(mount.rotation, reading.values[3:])))
        turn = self.model.offset(Transform(position, attitude), Transform(position, rotation))[3:]
        e = np.array((*rotate(to_rows, [seen[i] - expected[i] for i in range(3)]), *turn)) - self._errors.dot(x)
        e[5] = wrap(e.item(5))
        H = self._others.copy()
        H[:3] += np.array([(*row, *cross(row, expected)) for row in rows]).dot(self._place)
        for i, term in zip(self._scale, terms, strict=True):
            H[:3, i] = [-each * term for each in along]

        R, excess = np.diag(stated[::7]).astype(float), (stated[0] - stated[7]) / max(math.hypot(*along) ** 2, 1e-12)
        R[:3, :3] = [[stated[7] * (i == j) + excess * along[i] * along[j] for j in range(3)] for i in range(3)]
        axes = np.array(reading.axes)
        return self.lagged(x, Observation(e.take(axes), H.take(axes, axis=0), R.take(axes, axis=0).take(axes, axis=1)))


def _off_axis(seen: Sequence[float]) -> float:
    """1 / cos − 1, up to 45°. The axis is x, or z in an optical frame."""
    distance = math.hypot(*seen)
    return distance / max(abs(seen[0]), abs(seen[2]), distance / 2**0.5) - 1
