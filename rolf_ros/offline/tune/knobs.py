"""The few numbers that are fitted: one level for each quantity of the process noise and of each input."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.config.names import with_value
from rolf_ros.core.filter import Filter
from rolf_ros.core.hooks import Hooks
from rolf_ros.offline.tune.trial import Course
from rolf_ros.schema import BLOCKS, Settings

_PROCESS_RANGE = (-8.0, 2.0)  # log10 of variance a second
_SENSOR_REACH = 3.0  # decades from the stated variance
_LEAST_READINGS = 30
_STEADY = 4.0  # a stated variance that changes by more than this factor carries news, and is not replaced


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
    core = Filter(settings, Hooks())
    pose_axes = {axis for _, block, axis in course.counts if block == 'pose'}
    observed = {'position': bool(pose_axes & {0, 1, 2}), 'orientation': bool(pose_axes)}
    for quantity in core.model.axes:
        if observed.get(quantity, True):
            default = getattr(core.method.PROCESS_NOISE, quantity) or (0.0,) * 3
            given = getattr(settings.process_noise, quantity) or default
            shape = tuple(entry / max(given) for entry in given) if max(given) else (1.0,) * 3
            yield Knob(f'process_noise.{quantity}', shape, _level(given), _level(default), *_PROCESS_RANGE)


def sensor_knobs(settings: Settings, course: Course) -> tuple[list[Knob], list[str]]:
    """The knobs, and a sentence for each variance that is left as the messages state it."""
    knobs, remarks = [], []
    for name, sensor in settings.sensors.items():
        for block, quantities in BLOCKS.items():
            for i, quantity in enumerate(quantities):
                selected = [axis for axis in sensor.axes(block) if axis // 3 == i]
                axes = [axis for axis in selected if course.counts[name, block, axis] >= _LEAST_READINGS]
                key = f'sensors.{name}.variance.{quantity}'
                if not axes:
                    continue
                low, usual, high = _stated(course, name, block, axes)
                if (high > _STEADY * low).any():
                    remarks.append(f'{key} is not fitted: its messages say how their variance changes.')
                elif len(selected) > len(axes) and getattr(sensor.variance, quantity):
                    remarks.append(f'{key} is not fitted: the file sets it for an axis whose readings never change.')
                else:
                    variances = dict(zip(axes, (usual / usual.max()).tolist(), strict=True))
                    shape, level = tuple(variances.get(3 * i + j, 0.0) for j in range(3)), math.log10(usual.max())
                    knobs.append(Knob(key, shape, level, level, max(level - _SENSOR_REACH, -9), level + _SENSOR_REACH))
    return knobs, remarks


def _stated(course: Course, sensor: str, block: str, axes: Sequence[int]) -> np.ndarray:
    """The low, usual and high variance with which each axis reached the filter."""
    step = 3 * len(BLOCKS[block]) + 1
    measurements = [m for m in course.measurements if (m.sensor, m.block) == (sensor, block)]
    columns = [[m.covariance[step * axis] for m in measurements if axis in m.axes] for axis in axes]
    return np.transpose([np.percentile(column, [0.5, 50, 99.5]) for column in columns])


def _level(triple: Sequence[float]) -> float:
    return float(np.clip(math.log10(max(*triple, 1e-300)), *_PROCESS_RANGE))
