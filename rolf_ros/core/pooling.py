"""Averaging a fast sensor's calm readings, so that the filter steps at most about forty times a second for it.

A reading that has left the recent ones by more than noise is never pooled: a step, a spike or a quick swing is weighed
alone, and at once.
"""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from rolf_ros.core.geometry import NO_ROTATION, normalised
from rolf_ros.core.records import SECOND, Measurement, Update

WINDOW = 24 * SECOND // 1000
_CALM = 2 * 5.0**2  # squared difference of two readings, over the variance of one
_LEAST_SCALE = 0.1  # of the stated variance, for a sensor that is steadier than it says
_MOST = 100  # readings, should the stamps stand still
_setup = attrgetter('axes', 'mount', 'frame', 'gravity')


class Pool(NamedTuple):
    """One block of one sensor since its last filter step."""

    last: Measurement  # the newest reading, pooled or not
    opened: int  # stamp of that step
    centre: int  # the mean stamp of what it fused
    mean: Sequence[float]  # and the mean values
    noise_scale: float
    readings: tuple[Measurement, ...] = ()


def opened(last: Measurement, centre: int, mean: Sequence[float], update: Update) -> Pool | None:
    """An empty pool after a filter step, unless that step was eventful."""
    if update.outcome != 'fused' or update.inflation > 1.0:
        return None
    return Pool(last, last.stamp, centre, mean, update.noise_scale)


def admits(pool: Pool, reading: Measurement) -> bool:
    last, values = pool.last, reading.values
    if reading.stamp - last.stamp >= WINDOW or _setup(reading) != _setup(last) or not _as_sure(reading, last):
        return False
    calm = _CALM * max(pool.noise_scale, _LEAST_SCALE)
    if reading.block == 'pose':  # a quaternion turns by half the angle
        return math.dist(values[3:], last.values[3:]) ** 2 <= calm * last.covariance[7 * last.axes[0]] / 4
    for axis in reading.axes:
        change = values[axis] - pool.mean[axis]
        if change * change > calm * last.covariance[axis * (len(values) + 1)]:
            return False
    return True


def joined(pool: Pool, reading: Measurement) -> Pool:
    _, opened_at, centre, mean, noise_scale, readings = pool
    return Pool(reading, opened_at, centre, mean, noise_scale, (*readings, reading))


def is_full(pool: Pool) -> bool:
    return pool.last.stamp - pool.opened >= WINDOW or len(pool.readings) >= _MOST


def is_current(pool: Pool, stamp: int) -> bool:
    """Whether it holds readings that can still be fused at `stamp`. Those from before an outage cannot."""
    return bool(pool.readings) and stamp - pool.last.stamp < 2 * WINDOW


def averaged(readings: Sequence[Measurement], stamp: int) -> tuple[Measurement, int]:
    """The mean of the readings, to be fused at `stamp`; and the stamp that it really belongs to."""
    last, count = readings[-1], len(readings)
    columns = zip(*(reading.values for reading in readings), strict=True)
    values = [column[0] + sum(value - column[0] for value in column) / count for column in columns]  # exact if frozen
    covariance = [entry / count for entry in last.covariance]
    centre = sum(reading.stamp for reading in readings) // count
    return _with_values(last._replace(stamp=stamp, covariance=covariance), values), centre


def brought_forward(mean: Measurement, centre: int, pool: Pool) -> Measurement:
    """A mean lags by half its window. Carry it along the slope from the previous mean; the sum of all stays right."""
    lead = min((mean.stamp - centre) / max(centre - pool.centre, 1), 1.0)
    return _with_values(mean, [now + lead * (now - then) for now, then in zip(mean.values, pool.mean, strict=True)])


def _as_sure(reading: Measurement, last: Measurement) -> bool:
    """A mean gives equal weights, so a reading that says it is poor must not hide among good ones."""
    now, then = reading.covariance, last.covariance
    if now == then:
        return True
    stride = math.isqrt(len(now)) + 1
    return all(0.5 <= now[axis * stride] / then[axis * stride] <= 2.0 for axis in reading.axes)


def _with_values(measurement: Measurement, values: list[float]) -> Measurement:
    if measurement.block == 'pose':
        values[3:] = normalised(values[3:]) or NO_ROTATION
    return measurement._replace(values=values)
