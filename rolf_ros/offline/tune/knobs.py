"""The few numbers that are fitted: one level for each quantity of the process noise and of each input."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.config.names import with_value
from rolf_ros.core.estimator import make_filter
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.records import Measurement
from rolf_ros.maths.arrays import Array
from rolf_ros.offline.tune.trial import Course
from rolf_ros.schema import BLOCKS, MEASURED, Settings

_PROCESS_RANGE = (-9.0, 2.0)  # log10 of variance a second
_SENSOR_REACH = 3.0  # decades from the stated variance
_LEAST_READINGS = 30
_STEADY = 4.0  # a stated variance that changes by more than this factor carries news, and is not replaced
_STEADY_POSE = 1.1  # a rate's follows the speed, but a pose's changes only when the source knows why
# How much more often successive changes oppose than agree. White noise gives 0.33 in a rate's first differences and
# 0.46 in a pose's second; a random walk gives 0 and 0.33.
_ZIGZAG = (0.2, 0.37)


class Knob(NamedTuple):
    """A parameter whose value is `shape` times 10 to the power of a level."""

    name: str
    shape: tuple[float, ...]  # its largest entry is 1
    level: float  # as the file and the messages have it
    default: float  # as it would be if the file said nothing of process noise
    lowest: float
    highest: float

    def value(self, level: float) -> tuple[float, ...]:
        return tuple(float(f'{share * 10**level:.3g}') for share in self.shape)


def turned(settings: Settings, knobs: Sequence[Knob], levels: Sequence[float]) -> Settings:
    for knob, level in zip(knobs, levels, strict=True):
        settings = with_value(settings, knob.name, knob.value(level))
    return settings


def process_knobs(settings: Settings, course: Course) -> Iterator[Knob]:
    core = make_filter(settings, Hooks())
    pose_axes = {axis for _, block, axis in course.counts if block in ('pose', 'range', 'sighting')}
    observed = {'position': bool(pose_axes & {0, 1, 2}), 'orientation': bool(pose_axes)}
    for quantity in core.model.axes:
        if observed.get(quantity, True):
            default = getattr(core.PROCESS_NOISE, quantity) or (0.0,) * 3
            given = getattr(settings.process_noise, quantity) or default
            shape = tuple(entry / max(given) for entry in given) if max(given) else (1.0,) * 3
            yield Knob(f'process_noise.{quantity}', shape, _level(given), _level(default), *_PROCESS_RANGE)


def sensor_knobs(settings: Settings, course: Course) -> tuple[list[Knob], list[str]]:
    """The knobs, and a sentence for each variance that is left as the messages state it."""
    knobs, remarks = [], []
    for name, sensor in settings.sensors.items():
        if sensor.type in ('range', 'landmark'):
            remarks.append(
                f'sensors.{name}.variance is not fitted: `robust.method: rolf` learns the noise of landmarks.'
            )
            continue
        for block, quantities in {**BLOCKS, 'velocity': MEASURED['velocity']}.items():
            for i, quantity in enumerate(quantities):
                selected = [axis for axis in sensor.axes(block) if axis // 3 == i]
                axes = [axis for axis in selected if course.counts[name, block, axis] >= _LEAST_READINGS]
                key = f'sensors.{name}.variance.{quantity}'
                if not axes:
                    continue
                readings = [m for m in course.measurements if (m.sensor, m.block) == (name, block)]
                low, usual, high = _stated(readings, axes)
                given = getattr(sensor.variance, quantity)
                if name in course.receivers and not given:  # however steady here, it will change with the sky
                    remarks.append(f'{key} is not fitted: the receiver states it for each fix.')
                elif (high > (_STEADY_POSE if block == 'pose' else _STEADY) * low).any():
                    remarks.append(f'{key} is not fitted: its messages say how their variance changes.')
                elif given and len(selected) > len(axes):
                    remarks.append(f'{key} is not fitted: the file sets it for an axis whose readings never change.')
                else:
                    may_fall = course.has_truth or all(_looks_white(readings, axis) for axis in axes)
                    knobs.append(_variance_knob(key, dict(zip(axes, usual.tolist(), strict=True)), may_fall))
                    if not may_fall:
                        remarks.append(f'{key} is not lowered: the readings are smooth, so their errors may be slow.')
    return knobs, remarks


def _variance_knob(key: str, variances: Mapping[int, float], may_fall: bool) -> Knob:
    largest = max(variances.values())
    shares = {axis % 3: variance / largest for axis, variance in variances.items()}
    level = math.log10(largest)
    lowest = max(level - _SENSOR_REACH * may_fall, -9)
    return Knob(key, tuple(shares.get(j, 0.0) for j in range(3)), level, level, lowest, level + _SENSOR_REACH)


def _stated(readings: Sequence[Measurement], axes: Sequence[int]) -> Array:
    """The low, usual and high variance with which each axis reached the filter."""
    step = math.isqrt(len(readings[0].covariance)) + 1
    columns = [[m.covariance[step * axis] for m in readings if axis in m.axes] for axis in axes]
    return np.transpose([np.percentile(column, [0.5, 50, 99.5]) for column in columns])


def _looks_white(readings: Sequence[Measurement], axis: int) -> bool:
    """Whether the readings zigzag as white noise does.

    A driver that smooths its output makes each reading easy to predict from the last, however wrong both are. The
    likelihood would then shrink the variance, and the filter would trust the input far too much.
    """
    values = [m.values[axis] for m in readings if axis in m.axes]
    changes = np.diff(values, 2 if readings[0].block == 'pose' else 1)
    turns = np.sign(changes[1:] * changes[:-1])
    return bool(turns.sum() < -_ZIGZAG[readings[0].block == 'pose'] * np.count_nonzero(turns))


def _level(triple: Sequence[float]) -> float:
    return float(np.clip(math.log10(max(*triple, 1e-300)), *_PROCESS_RANGE))
