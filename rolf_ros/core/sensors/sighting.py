"""Sightings of surveyed landmarks and tags."""

import math
from collections.abc import Sequence

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank.heading import Pivot
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.layout import NoiseScale, State, Tail
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import ROLL, SECOND, YAW, Measurement, Observation, Traits, X, Y, Z
from rolf_ros.core.sensors import declaring
from rolf_ros.core.sensors.landmark import LandmarkSensor
from rolf_ros.core.state import FilterState, SourceHistory
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import (
    Transform,
    Triple,
    added,
    conjugate,
    cross,
    dot,
    from_yaw,
    multiply,
    pose_of,
    rotate,
    rows_of,
    wrap,
)
from rolf_ros.maths.matrices import diagonal_entry

_MOVED_LANDMARKS = (
    faults.OFFSET_BEGINS._replace(rate=tuned.MOVED_CHANCE, per=faults.PER_NEW_SIGHT),
    faults.TURNED_OFFSET._replace(rate=tuned.MOVED_CHANCE, per=faults.PER_NEW_SIGHT),
    *(fault for fault in faults.OFFSETS if fault is not faults.ATTITUDE_OFFSET),
    faults.OFFSET_ENDS._replace(rate=tuned.RETURNED_CHANCE, per=faults.PER_NEW_SIGHT),
)


class Sighting(LandmarkSensor):
    """The landmark at L is seen at y from the sensor: L = p + offset + R (l + (1 + κ) R_mount y).

    The scale κ is a constant, plus a distortion that grows with the angle off the sensor's axis.

    The rows of position are level and along the line of sight, level and across it, and up. A tag's orientation gives
    the base's attitude, R_tag (R_mount R_y)ᵀ.
    """

    NAME = 'sighting'
    FAULTS = (
        *faults.OUTLIERS,
        *_MOVED_LANDMARKS,
        *faults.JUMPS,
        *faults.OF_ODOMETRY,
        *faults.NOISE_RISES,
        faults.NOISIER._replace(raises='.bearing noise', unless=0),
    )
    TRAITS = Traits(has_movable_landmarks=True)
    PATIENCE = tuned.LANDMARK_PATIENCE
    PLACES = True

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        self._errors = np.zeros((6, structure.size))
        self._moved = np.zeros((3, structure.size))  # picks the landmark's offset, which is in the world's axes
        for name, axes in declaring.error_axes(source).items():
            if entries := self.own(name):
                (self._moved if name == 'offset' else self._errors)[axes, entries] = 1.0
        basis = self.model.basis('pose')
        self._geometry = np.vstack((-basis[:ROLL] - self._moved, basis[ROLL:]))  # the landmark's place; the attitude
        self._constant = self._errors + np.vstack((0 * basis[:ROLL], basis[ROLL:]))  # the rest of H that does not vary
        self._scale = self.own('range_scale') + self.own('distortion')
        self.curved.array()[structure.position] = tuned.SIGHTING_CURVATURE

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        return [
            *declaring.unseen_motion(model),
            *declaring.lag(source),
            declaring.for_input(
                source, declaring.geometry('range_scale', tuned.SIGHTING_SCALE, Tail(tuned.WRONG_LENGTHS))
            ),
            declaring.for_input(source, declaring.suspected('distortion', tuned.DISTORTION)),
            *declaring.error_states(source),
        ]

    @classmethod
    def noise_scales(cls, source: Source) -> list[NoiseScale]:
        white = [NoiseScale(name, least=tuned.LEAST_FIX_NOISE) for name in ('noise', 'bearing noise', 'angle noise')]
        slow = [
            NoiseScale(name, tuned.CORRELATED_SHARE, tuned.LEAST_SLOW_ERROR) for name in ('slow error', 'slow angle')
        ]
        return white + slow

    def noise_scale(self, axis: int) -> str:
        return 'bearing noise' if axis in (Y, Z) else super().noise_scale(axis)

    def pivot(self, reading: Measurement) -> Pivot:
        return Pivot(reading.mount.apply(reading.values[:3]), reading.frame.translation)

    def unwatched(self, state: FilterState, reading: Measurement) -> float:
        """Any other landmark would have shown a push."""
        return (reading.stamp - state.last_fix.stamp) / SECOND if state.has_fix() else super().unwatched(state, reading)

    def goes_with(self, last: SourceHistory, reading: Measurement) -> bool:
        return last.stamp == reading.stamp  # in one image

    def ideal_residual(self, x: Array, reading: Measurement) -> Observation:
        position, rotation = self.model.pose(x)
        mount, landmark, seen = reading.mount, reading.frame, pose_of(reading.values)
        sight = rotate(rotation, rotate(mount.rotation, seen.translation))
        terms = dict(zip(self._scale, (1.0, _off_axis(seen.translation)), strict=False))  # κ's slope by each entry
        scale = 1 + sum(x.item(entry) * term for entry, term in terms.items())
        measured = added(rotate(rotation, mount.translation), sight, scale)  # from the base, in the world's axes
        expected = added(added(landmark.translation, position, -1.0), self._moved.dot(x).tolist(), -1.0)
        if self.model.dimensions == 2:
            expected = expected[X], expected[Y], measured[Z]

        to_rows = from_yaw(-math.atan2(sight[Y], sight[X]))
        attitude = multiply(landmark.rotation, conjugate(multiply(mount.rotation, seen.rotation)))
        turn = self.model.offset(Transform(position, attitude), Transform(position, rotation))[ROLL:]
        e = np.array(rotate(to_rows, added(measured, expected, -1.0)) + turn) - self._errors.dot(x)
        e[YAW] = wrap(e.item(YAW))

        H = self._constant.copy()
        H[:ROLL] += np.array([row + cross(row, expected) for row in rows_of(to_rows)]).dot(self._geometry)
        along = rotate(to_rows, sight)
        for entry, term in terms.items():
            H[:ROLL, entry] = [-each * term for each in along]

        axes = reading.axes
        R = _noise(reading, along).take(axes, axis=0).take(axes, axis=1)
        return Observation(e.take(axes), H.take(axes, axis=0), R)


def _noise(reading: Measurement, along: Triple) -> Array:
    """The first stated variance is along the line of sight, and the second across it."""
    across = diagonal_entry(reading.covariance, Y)
    excess = (diagonal_entry(reading.covariance, X) - across) / max(dot(along, along), 1e-12)
    R = np.diag([float(diagonal_entry(reading.covariance, axis)) for axis in range(6)])
    R[:ROLL, :ROLL] = [[across * (i == j) + excess * along[i] * along[j] for j in range(3)] for i in range(3)]
    return R


def _off_axis(seen: Sequence[float]) -> float:
    """1 / cos − 1, up to 45°. The axis is x, or z in an optical frame."""
    distance = math.hypot(*seen)
    return distance / max(abs(seen[X]), abs(seen[Z]), distance / math.sqrt(2)) - 1
