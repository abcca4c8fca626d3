"""One block of one input, from message to measurement.

`remove_gravity` uses the IMU's own orientation. If that is absent, or an exact identity with zero covariance, it is
left to the filter's attitude.
"""

import math
from collections.abc import Sequence

from rolf_ros.core.records import LEVEL, Measurement
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.fusion.inputs.kinds import Part
from rolf_ros.fusion.inputs.placement import Placement, Placer
from rolf_ros.fusion.inputs.screening import Axes, NoiseScreen, axis_names, screen_values
from rolf_ros.fusion.limits import LARGEST_VALUE
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.maths.geometry import IDENTITY, NO_ROTATION, Transform, conjugate, multiply, normalised, rotate
from rolf_ros.messages.types import Imu, SensorMessage
from rolf_ros.schema import Settings

QUATERNION_TOLERANCE = 0.01  # a length that is further than this from 1 is reported


class BlockReader:
    def __init__(
        self, settings: Settings, name: str, part: Part, tree: TransformTree, problems: ProblemTracker
    ) -> None:
        sensor = settings.sensors[name]
        self.block = part.block
        self.placement = Placement()
        self._name = name
        self._part = part
        self._tree = tree
        self._problems = problems
        self._placer = Placer(settings, sensor, part.block, tree)
        self._noise = NoiseScreen(sensor, part)
        self._largest = LARGEST_VALUE[part.block]
        self._relative = sensor.relative or sensor.own_origin
        removes_gravity = part.block == 'acceleration' and sensor.remove_gravity
        self._gravity = settings.gravitational_acceleration if removes_gravity else 0.0
        self._placed_for: tuple[str, str, int] | None = None
        self._distance = 0.0  # of an unused drifting pose from its origin

    def read(self, message: SensorMessage, stamp: int, now: int, without: Axes = ()) -> Measurement | None:
        """The usable part of this block, less the axes `without`. Whatever is skipped is counted."""
        part = self._part
        frames = part.sensor_frame(message), part.reference_frame(message), self._tree.version
        if frames != self._placed_for:
            self._place(frames, stamp)
        axes, mount, frame, differential, drifting, _, problem, details, _, levelled = self.placement
        if problem:
            self._problems.note(problem, now, 1, **details)
        values, covariance = part.read(message)
        if not axes:
            if drifting:
                self._watch_for_restart(values, now)
            return None
        if without:
            axes = tuple(axis for axis in axes if axis not in without)
        axes, covariance, problems = self._noise.screen(covariance, axes, differential and drifting)
        for key, names in problems:
            self._problems.note(key, now, axes=names)
        if not axes:
            return None
        if self.block == 'pose':
            values, axes = self._screen_pose(values, axes, now)
            if levelled:
                values = (*values[:3], *multiply(values[3:], conjugate(mount.rotation)))
                mount = Transform(mount.translation)
        elif not math.hypot(*values) < self._largest:
            values, bad = screen_values(values, self._largest)
            axes = self._skip('non_finite', axes, bad, now)
        if not axes:
            return None
        gravity = self._gravity
        if gravity and isinstance(message, Imu):
            values, gravity = _without_gravity(values, message, gravity)
        return tuple.__new__(Measurement, (  # three times as fast as by its name, for every reading
            stamp, self._name, self.block, axes, values, covariance, mount, frame, differential, drifting, gravity,
            0, None, '', part.kind, 0, 0.0, LEVEL,
        ))  # fmt: skip

    def path(self, message: SensorMessage, twist: Measurement) -> Measurement | None:
        """The pose that gave way to the `twist` in its message, for a gap in the messages. It has the twist's noise."""
        placement, (values, _) = self.placement, self._part.read(message)
        axes = tuple(axis for axis in placement.in_twist if axis in twist.axes)
        rotation = normalised(values[3:])
        if not axes or rotation is None or not math.hypot(*values[:3]) < self._largest:
            return None
        pose = (*values[:3], *rotation)
        return Measurement(
            twist.stamp, self._name, 'pose', axes, pose, twist.covariance, placement.mount, IDENTITY, True, True
        )

    def _place(self, frames: tuple[str, str, int], stamp: int) -> None:
        before, self.placement = self.placement, self._placer.place(frames[0], frames[1], stamp)
        self._placed_for = frames if self.placement.lasting else None
        if before.problem != self.placement.problem:
            self._problems.clear(before.problem)

    def _screen_pose(self, values: Sequence[float], axes: Axes, now: int) -> tuple[Sequence[float], Axes]:
        position, rotation = values[:3], values[3:]
        # A pose that later ones are measured against must be whole: a zero in a gap would look like motion.
        is_reference = self.placement.differential or self.placement.drifting or self._relative
        if not math.hypot(*position) < self._largest:
            position, bad = screen_values(position, self._largest)
            spoilt = is_reference and axes[0] < 3 and any(axis < 2 or axis in axes for axis in bad)
            axes = self._skip('non_finite', axes, axes if spoilt else bad, now)
        length = math.hypot(*rotation)
        if not abs(length - 1) < 1e-12:
            unit = normalised(rotation)
            has_orientation = bool(axes) and axes[-1] >= 3
            if unit is None:
                spoilt = self.placement.differential or (is_reference and has_orientation)
                axes = self._skip('bad_quaternion', axes, axes if spoilt else (3, 4, 5), now)
            elif has_orientation and abs(length - 1) > QUATERNION_TOLERANCE:
                self._problems.note('unnormalised', now, length=length)
            rotation = unit or NO_ROTATION
        return (*position, *rotation), axes

    def _skip(self, problem: str, axes: Axes, bad: Axes, now: int) -> Axes:
        lost = [axis for axis in axes if axis in bad]
        if lost:
            self._problems.note(problem, now, axes=axis_names(self.block, lost))
        return tuple(axis for axis in axes if axis not in bad)

    def _watch_for_restart(self, values: Sequence[float], now: int) -> None:
        """The estimator reports the restarts of poses that it fuses. This one gives way to its twist."""
        before, self._distance = self._distance, math.hypot(values[0], values[1])
        if before > 1.0 and self._distance < 0.1 * before and self._distance < 0.5:
            self._problems.note('source_restart', now)


def _without_gravity(acceleration: Sequence[float], imu: Imu, gravity: float) -> tuple[Sequence[float], float]:
    """The acceleration, and the gravity that is still in it: all of it, if the IMU does not know which way is up."""
    variance = imu.orientation_covariance[0]
    never_filled_in = variance == 0 and tuple(imu.orientation) == NO_ROTATION  # a new message's defaults
    attitude = None if variance == -1 or never_filled_in else normalised(imu.orientation)
    if attitude is None:
        return acceleration, gravity
    x, y, z = rotate(conjugate(attitude), (0.0, 0.0, gravity))
    return (acceleration[0] - x, acceleration[1] - y, acceleration[2] - z), 0.0
