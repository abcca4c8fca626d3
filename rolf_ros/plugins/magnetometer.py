"""`type: magnetometer`: the screening of a raw field, and the measure of its noise.

`core/sensors/magnetometer.py` fuses it. With no fixes, it keeps the heading that the robot had when the iron was found
if the world is the odom frame; in the map it counts from magnetic east, plus `yaw_offset`. In a map with no GNSS, a
given hard iron needs a known `magnetic_offset` too. The exact methods take the field for a calibrated one, and under
`planar` for a level one. It has these limits:

- A field that only turns is ignored for five times the patience or longer, with the status `in doubt`.
- With no gyro, the start of a disturbance can turn the estimate by about 0.1 rad.
- On an even slope of over about 5°, the iron is not learned until the ground changes.
"""

import math
from typing import Any

from rolf_ros.core.records import SECOND
from rolf_ros.core.sensors.iron import USUAL_LEVEL, WANDER
from rolf_ros.core.sensors.magnetometer import Magnetometer
from rolf_ros.plugins import Reading, SensorType, Unusable

_MICROTESLA = 1e6  # in a tesla. All below is in µT
_LEAST, _LARGEST = 0.1, 1500.0  # of the earth's field with any hard iron that leaves a sensor working
_IN_OTHER_UNIT = 5e4  # and more: a field in gauss, µT or nT that is sent as tesla
_LEAST_RAIL = 100.0  # no sensor saturates at less
_STUCK = SECOND  # for which a value must stay the same
_LEAST_NOISE, _MOST_NOISE = 0.1, 5.0  # a stated deviation beyond the last is a placeholder, or in another unit
_NOISY = 0.25  # share of reversals
_MEMORY = 50  # readings over which the noise is measured


class FieldReader:
    def __init__(self) -> None:
        self._field = (math.nan,) * 3
        self._step: tuple[float, ...] = (0.0,) * 3  # to the last reading that differed from the one before
        self._changed_at = [0] * 3
        self._extremes = [0.0] * 3
        self._variance = WANDER**2  # that it has shown
        self._reversals = 0.0  # the share of recent steps that went back on the last, as noise does

    def __call__(self, message: Any, stamp: int) -> Reading | None:
        """A driver that publishes faster than its chip samples sends repeats, which are passed over."""
        given = message.magnetic_field
        field = given.x * _MICROTESLA, given.y * _MICROTESLA, given.z * _MICROTESLA
        _check_size(math.hypot(*field))
        is_new = field != self._field
        if is_new:
            self._note_change(field, stamp)
        self._check_stuck(stamp)
        if self._reversals > _NOISY and not is_new:
            return None
        stated = message.magnetic_field_covariance[0] * _MICROTESLA**2
        variance = max(self._variance, _LEAST_NOISE**2, stated if stated < _MOST_NOISE**2 else 0.0)
        return Reading(stamp, message.header.frame_id, field, yaw_variance=variance / USUAL_LEVEL**2)

    def _note_change(self, field: tuple[float, float, float], stamp: int) -> None:
        """The noise is that of the second differences, to which smooth turns add little."""
        step = tuple(0.0 if math.isnan(old) else new - old for new, old in zip(field, self._field, strict=True))
        shown = math.dist(step, self._step) ** 2 / 18
        self._variance += (min(shown, 9 * max(self._variance, _LEAST_NOISE**2)) - self._variance) / _MEMORY
        reverses = sum(new * old for new, old in zip(step, self._step, strict=True)) < 0
        self._reversals += (reverses - self._reversals) / _MEMORY
        for axis in range(3):
            if field[axis] != self._field[axis]:
                self._changed_at[axis] = stamp
                self._extremes[axis] = max(self._extremes[axis], abs(field[axis]))
        self._field, self._step = field, step

    def _check_stuck(self, stamp: int) -> None:
        for axis, value in enumerate(self._field):
            is_at_rail = abs(value) >= max(self._extremes[axis], _LEAST_RAIL)
            if is_at_rail and stamp - self._changed_at[axis] > _STUCK:
                raise Unusable(f'the field is saturated: its {"xyz"[axis]} stays at {value:.0f} µT')
        if self._reversals > _NOISY and stamp - max(self._changed_at) > _STUCK:
            raise Unusable('the field is frozen: it was noisy, and now repeats one value')


def _check_size(size: float) -> None:
    if not math.isfinite(size):
        raise Unusable('the field is not finite')
    if size == 0:
        raise Unusable('the field is zero')
    if not _LEAST < size < _IN_OTHER_UNIT:
        tesla = size / _MICROTESLA
        raise Unusable(f"a field of {tesla:.3g} is in the wrong unit: it must be in tesla, and the earth's is 5e-05")
    if size > _LARGEST:
        raise Unusable(f'a field of {size:.0f} µT is saturated, or is that of a magnet close by')


TYPE = SensorType('sensor_msgs/msg/MagneticField', FieldReader, model=Magnetometer)
