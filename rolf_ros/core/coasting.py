"""How long the estimate may keep moving when the inputs fall silent, and how it stops."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import SECOND
from rolf_ros.core.start import ANY_ANGLE

_PERIODS_OF_GRACE = 3  # an input is not silent until it has missed this many of its own periods
_LONGEST_PERIOD = 10 * SECOND
_LONGEST_WALK = 1000.0  # s of process noise in one silence; a clock that leaps by years adds no more
_MOVING = ('linear_velocity', 'angular_velocity', 'linear_acceleration', 'push', 'current', 'slip')


class Period(NamedTuple):
    """The shorter of two periods is the usual one, so that a single outage does not count as a slow sensor."""

    stamp: int  # of an input's last reading
    last: int = _LONGEST_PERIOD // 2
    previous: int = _LONGEST_PERIOD

    @property
    def grace(self) -> int:
        return _PERIODS_OF_GRACE * min(self.last, self.previous, _LONGEST_PERIOD)


Periods = Mapping[str, Period]  # by sensor


def heard(before: Period | None, stamp: int) -> Period:
    if before is None:
        return Period(stamp)
    return before if stamp == before.stamp else tuple.__new__(Period, (stamp, stamp - before.stamp, before.last))


def allowed(periods: Periods, now: int, dt: float, coasting_limit: float) -> float:
    """For how much of the next `dt` seconds the estimate may move.

    That is until every input has been silent for the coasting limit, and for longer than is usual for it.
    """
    limit = round(coasting_limit * SECOND)
    ends = [period.stamp + max(limit, period.grace) for period in periods.values()]
    return min(dt, max(0, max(ends, default=now + limit) - now) / SECOND)


def halted(model: Model, x: Array, q: Array, dt: float) -> tuple[Array, Array]:
    """The estimate stops for `dt` seconds, in which the robot may well have gone on.

    Returns 1 for each entry that is kept, and the variance that each gains. That is diagonal: the speed read after a
    silence must not be taken to have lasted through it.
    """
    slices, moves = model.layout.slices, model.layout.basis(*_MOVING).sum(axis=0)
    variance = q * min(dt, _LONGEST_WALK) + (x * x) * moves
    for pose, rate, widest in (('position', 'linear_velocity', 1e10), ('orientation', 'angular_velocity', ANY_ANGLE)):
        if pose in slices:
            fastest = variance[..., slices[rate]].max(axis=-1, keepdims=True)
            variance[..., slices[pose]] += np.minimum(fastest * dt * dt, widest)
    return 1.0 - moves, variance
