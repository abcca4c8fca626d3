"""Averaging a fast sensor's calm readings into one update. A reading that leaves the others is weighed alone."""

import math
from collections.abc import Sequence

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import NO_ROTATION, normalised
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses.structure import SourceKey


def pooled(
    belief: Belief, key: SourceKey, reading: Measurement, window: float
) -> tuple[Belief, Measurement | None, float]:
    """The mean to fuse now, and by how many seconds it is older than its stamp; or None while the pool fills."""
    history = belief.histories.get(key)
    if history is None:
        return belief, reading, 0.0
    before = history.pool[-1] if history.pool else history.reading
    is_recent = reading.stamp - before.stamp < 2 * tuned.POOL_TIME * SECOND
    if not (
        is_recent
        and (reading.axes, reading.mount) == (before.axes, before.mount)
        and _is_calm(reading, before, len(history.pool))
    ):
        return belief, reading, 0.0
    pool = (*history.pool, reading)
    if reading.stamp - history.reading.stamp < window * SECOND and len(pool) < tuned.NOISE_MEMORY:
        return belief._replace(histories={**belief.histories, key: history._replace(pool=pool)}), None, 0.0
    return belief, *_averaged(pool)


def _averaged(pool: Sequence[Measurement]) -> tuple[Measurement, float]:
    last, count = pool[-1], len(pool)
    if count == 1:
        return last, 0.0
    values = [sum(column) / count for column in zip(*(_beside(each, last) for each in pool), strict=True)]
    if last.block == 'pose':
        values[3:] = normalised(values[3:]) or NO_ROTATION
    age = sum(last.stamp - each.stamp for each in pool) / count / SECOND
    return last._replace(values=values, covariance=[entry / count for entry in last.covariance]), age


def _is_calm(reading: Measurement, before: Measurement, pooled: int) -> bool:
    """A mean gives equal weights, so a reading that says it is poor must not hide among good ones either."""
    now, then = (each.covariance[7 * reading.axes[0]] for each in (reading, before))
    if pooled and not 1 / tuned.NEW_REGIME < now / then < tuned.NEW_REGIME:
        return False
    change = math.dist(_beside(reading, before), before.values) * (2 if reading.block == 'pose' else 1)
    return change < tuned.SUDDEN_CHANGE + tuned.CLEARLY * now**0.5


def _beside(reading: Measurement, other: Measurement) -> Sequence[float]:
    """Its values, with the sign of a quaternion chosen to be near the other's."""
    values = reading.values
    if reading.block == 'pose' and sum(a * b for a, b in zip(values[3:], other.values[3:], strict=True)) < 0:
        return (*values[:3], *(-part for part in values[3:]))
    return values
