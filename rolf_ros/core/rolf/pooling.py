"""Averaging a fast sensor's calm readings into one update. A reading that leaves the others is weighed alone."""

import math
from collections.abc import Sequence

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import NO_ROTATION, normalised
from rolf_ros.core.records import SECOND, Measurement


def pooled(pool: Sequence[Measurement], last: Measurement, reading: Measurement) -> tuple[Measurement, ...]:
    """The pool with one more reading. `last` is the one that was fused before it."""
    before = pool[-1] if pool else last
    is_alike = reading[1:4] == before[1:4] and reading.mount == before.mount and _is_calm(reading, before)
    is_recent = reading.stamp - before.stamp < 2 * tuned.POOL_TIME * SECOND
    return (*pool, reading) if is_alike and is_recent else ()


def averaged(pool: Sequence[Measurement]) -> tuple[Measurement, float]:
    """The mean, with the stamp of the last reading; and by how many seconds it is really older."""
    last, count = pool[-1], len(pool)
    if count == 1:
        return last, 0.0
    values = [sum(column) / count for column in zip(*(_beside(each, last) for each in pool), strict=True)]
    if last.block == 'pose':
        values[3:] = normalised(values[3:]) or NO_ROTATION
    age = sum(last.stamp - each.stamp for each in pool) / count / SECOND
    return last._replace(values=values, covariance=[entry / count for entry in last.covariance]), age


def _is_calm(reading: Measurement, before: Measurement) -> bool:
    """A mean gives equal weights, so a reading that says it is poor must not hide among good ones either."""
    now, then = (each.covariance[7 * reading.axes[0]] for each in (reading, before))
    if not 1 / tuned.NEW_REGIME < now / then < tuned.NEW_REGIME:
        return False
    change = math.dist(_beside(reading, before), before.values) * (2 if reading.block == 'pose' else 1)
    return change < tuned.LONGEST_TURN + tuned.CLEARLY * now**0.5


def _beside(reading: Measurement, other: Measurement) -> Sequence[float]:
    """Its values, with the sign of a quaternion chosen to be near the other's."""
    values = reading.values
    if reading.block == 'pose' and sum(a * b for a, b in zip(values[3:], other.values[3:], strict=True)) < 0:
        return (*values[:3], *(-part for part in values[3:]))
    return values
