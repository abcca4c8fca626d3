"""The figures of an input that are compared between robots and between drives."""

import math
from typing import NamedTuple

from rolf_ros.core.priors import STATES, VECTORS
from rolf_ros.fusion.checks.calibration import LIMITS
from rolf_ros.offline.learned import LEARNED_SHARE, UNITS

_COMPARED = (
    'speed_scale',
    'turn_scale',
    'veer',
    'gyro_bias',
    'gyro_scale',
    'accelerometer_bias',
    'tilt',
    'range_scale',
    'range_bias',
)
"""The calibration that belongs to the robot and has a neutral value. A map's origin or a compass's zero has none."""


class Reading(NamedTuple):
    """One figure of one input on one drive."""

    value: float
    error: float  # as compared: see `Measure.reading`
    deviation: float = 0.0
    given: float | None = None  # by the parameters


class Measure(NamedTuple):
    name: str
    unit: str
    tolerance: float  # an error, or a difference between two, that is never a fault
    kind: str  # of the finding; for calibration, that of the replay's own finding
    action: str
    known_within: float = 0.0  # the deviation under which a drive has shown a calibration

    @property
    def is_calibration(self) -> bool:
        return self.known_within > 0

    def reading(self, value: float, deviation: float = 0.0, given: float | None = None) -> Reading:
        """The error of a calibration counts from what the parameters give. Any other rises as the input gets worse."""
        if self.name.endswith('scale'):
            return Reading(value, value / (given or 1.0) - 1, deviation, given)
        if self is AVAILABILITY:
            return Reading(value, 1 - value)
        if self is RATE:
            return Reading(value, -math.log(value))
        return Reading(value, value - (given or 0.0), deviation, given)

    def shown(self, value: float) -> str:
        if self.unit == '%':
            return f'{100 * value:.1f} %'
        digits = 1 if self is RATE else 4 if self.unit == 'rad/s' else 3
        return f'{round(value, digits) + 0.0:.{digits}f} {self.unit}'.strip()


AVAILABILITY = Measure('availability', '%', 0.1, 'low_availability', 'Check its driver, its cable and what it can see.')
OUTLIERS = Measure('outliers', '%', 0.05, 'many_outliers', 'Check the sensor, its mounting and what it can see.')
RATE = Measure(
    'rate', 'Hz', math.log(1.5), 'low_rate', "Check its driver's settings, its link and the computer's load."
)


def _calibration(parameter: str, axis: str) -> Measure:
    """Other robots are a better yardstick than the node has, so half of its limit will do."""
    (state, usual), (problem, limit) = STATES[parameter], LIMITS[parameter]
    action = 'Check the sensor and its mounting. If they are sound, rolf replay --calibration stores the figure.'
    return Measure(state + axis, UNITS[parameter], limit / 2, problem, action, LEARNED_SHARE * usual)


CALIBRATIONS = [
    _calibration(parameter, axis)
    for parameter in _COMPARED
    for axis in (('.x', '.y', '.z') if parameter in VECTORS else ('',))
]
MEASURES = {measure.name: measure for measure in (AVAILABILITY, OUTLIERS, RATE, *CALIBRATIONS)}
