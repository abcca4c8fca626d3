"""Averaging a fast sensor's calm readings into one update. A reading that leaves the others is weighed alone."""

import math
from collections.abc import Sequence

from rolf_ros.core.constants import GATE, LARGEST_POOL, NEW_REGIME, POOL_TIME_WITH_TURNS, SUDDEN_STEP
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.maths.geometry import NO_ROTATION, normalised
from rolf_ros.maths.matrices import diagonal_entry


def pool(state: FilterState, source: int, record: StepRecord, window: float) -> None:
    """Settle the reading while the pool fills. Once that spans the window, the pool's mean takes its place."""
    reading = record.reading
    history = state.histories.get(source)
    if history is None:
        return
    before = history.pool[-1] if history.pool else history.reading
    if not _is_calm(reading, before, bool(history.pool)):
        return
    readings = (*history.pool, reading)
    if reading.stamp - history.stamp < window * SECOND and len(readings) < LARGEST_POOL:
        history = history.copy()
        history.pool = readings
        state.histories = {**state.histories, source: history}
        record.settle(record.update or history.as_before(record.arrived))
    elif len(readings) > 1:
        record.reading = _mean(readings)
        record.age = sum([reading.stamp - each.stamp for each in readings]) / len(readings) / SECOND


def _is_calm(reading: Measurement, before: Measurement, is_pooled: bool) -> bool:
    """A mean gives equal weights, so a reading that says it is poor must not hide among good ones either."""
    if reading.stamp - before.stamp >= POOL_TIME_WITH_TURNS * SECOND:
        return False
    if reading.axes != before.axes or reading.mount != before.mount:
        return False
    variance = diagonal_entry(reading.covariance, reading.axes[0])
    if is_pooled and not 1 / NEW_REGIME < variance / diagonal_entry(before.covariance, reading.axes[0]) < NEW_REGIME:
        return False
    change = math.sqrt(sum([(a - b) ** 2 for a, b in zip(_beside(reading, before), before.values, strict=True)]))
    if reading.block == 'pose':
        change *= 2  # a quaternion holds half the angle
    return change < SUDDEN_STEP + GATE * math.sqrt(variance)


def _mean(readings: Sequence[Measurement]) -> Measurement:
    last = readings[-1]
    count = len(readings)
    values = [sum(column) / count for column in zip(*[_beside(each, last) for each in readings], strict=True)]
    if last.block == 'pose':
        values[3:] = normalised(values[3:]) or NO_ROTATION
    return last._replace(values=values, covariance=[entry / count for entry in last.covariance])


def _beside(reading: Measurement, other: Measurement) -> Sequence[float]:
    """Its values, with the sign of a quaternion chosen to be near the other's."""
    values = reading.values
    if reading.block == 'pose' and sum([a * b for a, b in zip(values[3:], other.values[3:], strict=True)]) < 0:
        return [*values[:3], *[-part for part in values[3:]]]
    return values
