"""Calibration that is known before a sensor speaks: from the parameter file, or from an earlier run."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.schema import Calibration, Settings

GIVEN_SHARE = 1 / 3  # of its usual deviation, which a given value keeps: tyres wear, and a gyro wakes with a new bias
HARD_IRON = 3.0  # µT; by which a magnetometer's changes with the robot's load, once it has been found
SAME_RUN = 30.0  # s; after a longer absence the sensors may have been switched off, and the robot moved
_MEASURED = 0.2  # share of its tail that stands for the usual deviation, where a constant is zero on most robots

# For each parameter of `Calibration`: the name of its state, and the deviation of that when nothing is known.
STATES = {
    'speed_scale': ('speed_scale', tuned.WHEEL_SCALE),
    'turn_scale': ('turn_scale', tuned.TURN_SCALE),
    'veer': ('veer', tuned.YAW_RATE_BIAS),
    'gyro_scale': ('gyro_scale', tuned.GYRO_SCALE),
    'gyro_bias': ('gyro_bias', tuned.GYRO_BIAS),
    'accelerometer_bias': ('accelerometer_bias', tuned.ACCELEROMETER_BIAS),
    'tilt': ('tilt', tuned.IMU_TILT),
    'compass_offset': ('compass_offset', tuned.COMPASS_OFFSET),
    'hard_iron': ('hard_iron', HARD_IRON),
    'magnetic_offset': ('magnetic_offset', tuned.COMPASS_OFFSET),
    'range_scale': ('range_scale', tuned.RANGE_SCALE),
    'range_bias': ('common_bias', tuned.RANGE_BIAS),
    'lever_arm': ('lever_arm', _MEASURED * tuned.LEVER_ARM),
    'map_scale': ('map_scale', _MEASURED * tuned.WRONG_LENGTHS),
    'map_tilt': ('map_tilt', _MEASURED * tuned.MAP_TILT),
}
VECTORS = frozenset(member.name for member in fields(Calibration) if 'tuple' in str(member.type))


class Prior(NamedTuple):
    """As in `Insight.calibration`, where a scale is the reading over the truth."""

    value: float
    deviation: float
    age: float = 0.0  # s since it was that sure


Priors = Mapping[str, Mapping[str, Prior]]  # by input, then by the name in `Insight.calibration`


def survey_errors(learned: Mapping[str, tuple[float, float]]) -> dict[str, list[tuple[float, float]]]:
    """From one input's calibration: for each anchor that is off its place, the error and its deviation on each axis."""
    anchors = sorted({key.split('.', 2)[2] for key in learned if key.startswith('survey.')})
    return {each: [learned.get(f'survey.{axis}.{each}', (0.0, 0.0)) for axis in 'xyz'] for each in anchors}


def merged(settings: Settings, stored: Priors) -> Priors:
    """What an earlier run learned began from what the file gives, and so replaces it."""
    return {
        name: {**dict(_given(sensor.calibration)), **stored.get(name, {})} for name, sensor in settings.sensors.items()
    }


def _given(calibration: Calibration) -> Iterator[tuple[str, Prior]]:
    for member in fields(calibration):
        value, (name, usual) = getattr(calibration, member.name), STATES[member.name]
        if isinstance(value, tuple):
            is_calibrated = name == 'hard_iron' and not any(value)
            for axis, part in zip('xyz', value, strict=True):
                if part or is_calibrated:
                    yield f'{name}.{axis}', Prior(part, GIVEN_SHARE * usual)
        elif value is not None:
            yield name, Prior(value, GIVEN_SHARE * usual * (value if name.endswith('scale') else 1.0))
