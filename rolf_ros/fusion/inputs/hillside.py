"""The planar model has no roll or pitch, but on a slope a sensor on a mast is not over the base.

So the tilt that an IMU shows goes into the mount of each reading of a position, as if the mast itself leaned.
A magnetometer's reading is given that tilt too, since the earth's field dips.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping
from operator import itemgetter

from rolf_ros.core import constants as tuned
from rolf_ros.core.priors import Priors
from rolf_ros.core.records import FORWARD, Insight, Measurement, Slope, Stamp, X, Y, Z
from rolf_ros.core.sensors.tilt import NAMES
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.fusion.inputs.inclinometer import KEPT, LONGEST_GAP, Inclinometer, Tilt, Vertical
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.maths.geometry import NO_ROTATION, Transform, Triple, added, cross, from_euler, rotate
from rolf_ros.schema import Settings


class Hillside:
    def __init__(self, settings: Settings, inputs: Mapping[str, Input], tree: TransformTree) -> None:
        self._imus = [source for source in inputs.values() if source.sensor.type == 'imu']
        self._magnetometers = {name for name, source in inputs.items() if source.sensor.type == 'magnetometer'}
        self._odometry: deque[Measurement] = deque(maxlen=KEPT)  # the twists of one input
        for imu in self._imus if settings.motion_model == 'planar' else ():
            imu.inclinometer = Inclinometer(settings, imu.name, tree, self._velocity_at)

    def know(self, stored: Priors) -> None:
        """Take the IMUs' tilts from an earlier run."""
        for imu in self._imus:
            roll, pitch = (stored.get(imu.name, {}).get(name) for name in NAMES)
            if imu.inclinometer and roll and pitch:
                imu.inclinometer.learned = Tilt(roll.value, pitch.value, max(roll.deviation, pitch.deviation))

    def with_tilts(self, insight: Insight) -> Insight:
        """Those of the IMUs whose slope has been needed."""
        calibration = dict(insight.calibration)
        for imu in self._imus:
            if imu.inclinometer and imu.inclinometer.is_used and (tilt := imu.inclinometer.learned):
                figures = {NAMES[0]: (tilt.roll, tilt.deviation), NAMES[1]: (tilt.pitch, tilt.deviation)}
                calibration[imu.name] = {**calibration.get(imu.name, {}), **figures}
        return insight._replace(calibration=calibration)

    def allowed_for(self, measurements: list[Measurement]) -> list[Measurement]:
        """Those measurements, with leaning mounts and levelled fields."""
        for each in measurements:
            if self._imus and each.block == 'twist' and each.axes[0] == FORWARD:
                self._note_odometry(each)
        return [self._on_the_slope(each) for each in measurements]

    def _on_the_slope(self, measurement: Measurement) -> Measurement:
        if measurement.sensor in self._magnetometers and (vertical := self._vertical_at(measurement.stamp)):
            return measurement._replace(slope=_likely_slope(vertical))
        return self._leaning(measurement) if _depends_on_tilt(measurement) else measurement

    def _leaning(self, measurement: Measurement) -> Measurement:
        tilt, variance = NO_ROTATION, tuned.SLOPE**2
        if vertical := self._vertical_at(measurement.stamp):
            tilt, variance = _likely_slope(vertical)
        mount = measurement.mount
        if measurement.block == 'sighting':  # the line of sight leans too, so the camera's height is not what counts
            return measurement._replace(mount=Transform(rotation=tilt).compose(mount)) if vertical else measurement
        leaning = Transform(rotate(tilt, mount.translation), mount.rotation)
        return measurement._replace(mount=leaning, sway=variance * mount.translation[Z] ** 2)

    def _vertical_at(self, stamp: Stamp) -> Vertical | None:
        for imu in self._imus:
            if (
                imu.inclinometer
                and imu.sensor.enabled
                and not imu.excluded
                and (vertical := imu.inclinometer.at(stamp))
            ):
                return vertical
        return None

    def _note_odometry(self, twist: Measurement) -> None:
        last = self._odometry[-1] if self._odometry else None
        if last is None or twist.stamp - last.stamp > (0 if twist.sensor == last.sensor else LONGEST_GAP):
            self._odometry.append(twist)

    def _velocity_at(self, stamp: Stamp) -> Triple | None:
        if not self._odometry:
            return None
        twist = self._odometry[max(bisect_right(self._odometry, stamp, key=itemgetter(0)) - 1, 0)]
        if abs(stamp - twist.stamp) >= LONGEST_GAP:
            return None
        values = [value if axis in twist.axes else 0.0 for axis, value in enumerate(twist.values)]
        translation, rotation = twist.mount
        return added(rotate(rotation, values[:3]), cross(translation, rotate(rotation, values[3:])))


def _depends_on_tilt(measurement: Measurement) -> bool:
    if measurement.block == 'pose':
        is_position = measurement.axes[0] in (X, Y) and not (measurement.differential or measurement.drifting)
        return is_position and measurement.mount.translation[Z] != 0.0
    return measurement.block == 'sighting' or (measurement.block == 'range' and measurement.mount.translation[Z] != 0.0)


def _likely_slope(vertical: Vertical) -> Slope:
    """A tilt of a degree or two is likelier the IMU's error than a slope, and must not move a robot on level ground.

    So it is weighed by the probability of a slope, which is as likely beforehand as none.
    """
    forward, left, up = vertical.up
    roll, pitch = math.atan2(left, up), math.atan2(-forward, math.hypot(left, up))
    square = roll * roll + pitch * pitch
    if_level, if_sloping = vertical.variance, vertical.variance + tuned.SLOPE**2
    evidence = max(square, vertical.mean_square) * (1 / if_level - 1 / if_sloping) / 2
    weight = 1 / (1 + if_sloping / if_level * math.exp(-evidence))
    return Slope(from_euler(weight * roll, weight * pitch, 0.0), weight * (if_level + (1 - weight) * square))
