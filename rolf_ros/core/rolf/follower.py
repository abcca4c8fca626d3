"""A plain filter of one source's positions, which knows no other sensor and learns nothing.

A bank that is well predicts those positions at least as closely. If the follower does better for longer than the
patience, the bank has locked itself out, and starts again from it. So it has if it predicts them only as
an offset, and has ignored them for four times as long.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.core.records import Measurement

_LENIENCE = 4  # times the patience, for which the bank may ignore fixes that it predicts


class Follower(NamedTuple):
    """Constant velocity, with the same covariance on each axis."""

    position: Sequence[float]
    velocity: Sequence[float]
    variances: tuple[float, float, float]  # of the position, of both, and of the velocity
    missed: bool = False  # the last fix was a surprise
    lead: float = 0.0  # s for which it has done better than the bank

    def takes_over(self, patience: float) -> bool:
        return self.lead > max(patience, tuned.VOUCHED * tuned.TICK)


def after(last: Follower | None, fix: Measurement, dt: float, log_evidence: float, accepted: bool) -> Follower:
    """After one more fix, to which the bank gave that log likelihood."""
    axes = [axis for axis in fix.axes if axis < 3]
    position, variance = [fix.values[axis] for axis in axes], sum(fix.covariance[7 * axis] for axis in axes) / len(axes)
    if last is None:
        return _started(position, variance)
    # It follows no angles, and is granted the log likelihood of a rough guess at each.
    angles = (max(fix.covariance[7 * axis], tuned.FOLLOWER_ANGLE**2) for axis in fix.axes if axis >= 3)
    return _followed(
        last, position, variance, dt, log_evidence + sum(1 + math.log(each) for each in angles) / 2, accepted
    )


def _started(position: Sequence[float], variance: float, lead: float = 0.0) -> Follower:
    return Follower(position, [0.0] * len(position), (variance, 0.0, (tuned.LARGEST_ACCELERATION / 2) ** 2), lead=lead)


def _followed(
    last: Follower, fix: Sequence[float], variance: float, dt: float, rival: float, accepted: bool
) -> Follower:
    (pp, pv, vv), q = last.variances, tuned.FOLLOWER_NOISE * dt
    pp, pv, vv = pp + dt * (2 * pv + dt * vv) + q * dt * dt / 3, pv + dt * vv + q * dt / 2, vv + q
    predicted = [p + v * dt for p, v in zip(last.position, last.velocity, strict=True)]
    e, S = [y - p for y, p in zip(fix, predicted, strict=True)], pp + variance
    distance = sum(part * part for part in e) / S
    better = -(distance + len(e) * math.log(S)) / 2 > rival + 1
    lead = max(0.0, last.lead + min(dt, tuned.TICK) * (1 if better else -1 if accepted else 1 / _LENIENCE))
    if distance > tuned.CLEARLY**2:
        return (
            _started(fix, variance, lead)
            if last.missed
            else Follower(predicted, last.velocity, (pp, pv, vv), True, lead)
        )
    position = [p + pp / S * part for p, part in zip(predicted, e, strict=True)]
    velocity = [v + pv / S * part for v, part in zip(last.velocity, e, strict=True)]
    return Follower(position, velocity, (pp * variance / S, pv * variance / S, vv - pv * pv / S), False, lead)
