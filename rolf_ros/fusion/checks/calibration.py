"""Learned calibration that is far from neutral, or from what the file gives. The node and replay share this rule.

Under the planar model, which takes a slope for a bias, an accelerometer's limit is 1.4 m/s². A compass whose zero is
arbitrary (`zeros.py`) has none.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.core.priors import STATES, VECTORS, survey_errors
from rolf_ros.fusion.checks import zeros
from rolf_ros.maths.geometry import ZERO, wrap
from rolf_ros.schema import Sensor, Settings

Learned = Mapping[str, tuple[float, float]]  # of one input, as in `Insight.calibration`

DEVIATIONS = 2.0  # of the estimate, by which it must lie beyond its limit
# For each parameter: its problem, and the largest error of a healthy sensor. That of a scale is a share.
LIMITS = {
    'speed_scale': ('large_speed_error', 0.08),
    'turn_scale': ('large_turn_error', 0.12),
    'veer': ('large_veer', 0.015),
    'gyro_scale': ('large_gyro_scale_error', 0.04),
    'gyro_bias': ('large_gyro_bias', 0.035),
    'accelerometer_bias': ('large_accelerometer_bias', 0.4),
    'tilt': ('large_tilt', 0.02),
    'compass_offset': ('large_compass_offset', 0.15),
    'range_scale': ('large_range_scale_error', 0.08),
    'range_bias': ('large_range_bias', 0.25),
    'lever_arm': ('large_lever_arm', 0.05),
    'map_scale': ('large_map_scale_error', 0.04),
    'map_tilt': ('large_map_tilt', 0.02),
}
LARGEST_ANCHOR_BIAS = 0.25  # m
LARGEST_SURVEY_ERROR = 0.1  # m
LARGEST_LAG = 0.15  # s


class Excess(NamedTuple):
    problem: str
    fields: dict[str, object]  # of its text


def excesses(settings: Settings, name: str, learned: Learned, has_fixed_heading: bool) -> Iterator[Excess]:
    """`has_fixed_heading`: some source of fixes has given the heading too."""
    sensor = settings.sensors[name]
    for parameter, (problem, limit) in LIMITS.items():
        if parameter == 'compass_offset' and zeros.is_arbitrary(settings, name, has_fixed_heading):
            continue
        if parameter == 'tilt' and settings.motion_model != 'spatial':
            continue  # the cross-check that measures it tells of it
        if parameter == 'accelerometer_bias' and settings.motion_model != 'spatial':
            limit += settings.gravitational_acceleration * tuned.SLOPE  # with no tilt, a slope is learned as a bias
        judge = _of_axes if parameter in VECTORS else _of_number
        if fields := judge(sensor, parameter, learned, limit):
            yield Excess(problem, fields)
    yield from _of_anchors(learned)
    yield from _of_surveys(settings, learned)
    if 'time_offset' in learned and _exceeds(*learned['time_offset'], LARGEST_LAG):
        offset, deviation = learned['time_offset']
        yield Excess('large_time_offset', {'value': offset, 'deviation': deviation, 'lag': -offset})


def _exceeds(error: float, deviation: float, limit: float) -> bool:
    return abs(error) - DEVIATIONS * deviation > limit


def _of_number(sensor: Sensor, parameter: str, learned: Learned, limit: float) -> dict[str, object] | None:
    state, _ = STATES[parameter]
    if state not in learned:
        return None
    value, deviation = learned[state]
    given = getattr(sensor.calibration, parameter)
    error = value - (given or 0.0)
    if parameter.endswith('scale'):
        error = value - (given or 1.0)
        limit *= given or 1.0
    elif parameter == 'compass_offset':
        value = wrap(value)
        error = wrap(error)
    if not _exceeds(error, deviation, limit):
        return None
    return {'value': value, 'deviation': deviation, 'degrees': math.degrees(value), 'given': _as_given(given)}


def _of_axes(sensor: Sensor, parameter: str, learned: Learned, limit: float) -> dict[str, object] | None:
    """The line that pins it holds every axis, since it replaces the file's."""
    given = getattr(sensor.calibration, parameter)
    pinned = list(given or ZERO)
    figures = []
    for i, axis in enumerate('xyz'):
        value, deviation = learned.get(f'{parameter}.{axis}', (pinned[i], math.inf))
        if _exceeds(value - pinned[i], deviation, limit):
            figures.append(f'{value:.3f} ± {deviation:.3f} on {axis}')
        if _exceeds(value - pinned[i], deviation, 0.0):
            pinned[i] = round(value, 4)
    if not figures:
        return None
    return {'figures': ', '.join(figures), 'values': str(pinned), 'given': _as_given(given and list(given))}


def _of_anchors(learned: Learned) -> Iterator[Excess]:
    figures = [
        f'{value:.2f} ± {deviation:.2f} to {key.removeprefix("bias.")}'
        for key, (value, deviation) in sorted(learned.items())
        if key.startswith('bias.') and _exceeds(value, deviation, LARGEST_ANCHOR_BIAS)
    ]
    if figures:
        yield Excess('large_anchor_bias', {'figures': ', '.join(figures)})


def _of_surveys(settings: Settings, learned: Learned) -> Iterator[Excess]:
    figures, lines = [], []
    for anchor, errors in survey_errors(learned).items():
        if anchor in settings.landmarks and any(_exceeds(*each, LARGEST_SURVEY_ERROR) for each in errors):
            listed = settings.landmarks[anchor].position or ZERO
            place = [round(given + error, 3) for given, (error, _) in zip(listed, errors, strict=True)]
            deviation = max(deviation for _, deviation in errors)
            figures.append(f'{anchor} is {math.dist(listed, place):.2f} ± {deviation:.2f} m')
            lines.append(f'landmarks.{anchor}.position: {place}')
    if figures:
        yield Excess('large_survey_error', {'figures': ' and '.join(figures), 'lines': ' and '.join(lines)})


def _as_given(given: object) -> str:
    return 'none' if given is None else str(given)
