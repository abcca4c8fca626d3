"""How long the estimate may keep moving when the inputs fall silent."""

from collections.abc import Mapping
from typing import NamedTuple

from rolf_ros.core.records import SECOND, Measurement

_PERIODS_OF_GRACE = 3  # an input is not silent until it has missed this many of its own periods
_LONGEST_PERIOD = 10 * SECOND


class Pulse(NamedTuple):
    """The shorter of two periods is the usual one, so that a single outage does not count as a slow sensor."""

    stamp: int  # of an input's last reading
    period: int = _LONGEST_PERIOD // 2
    previous_period: int = _LONGEST_PERIOD


Pulses = Mapping[str, Pulse]  # by sensor


def heard(pulses: Pulses, measurement: Measurement) -> Pulses:
    stamp, last = measurement.stamp, pulses.get(measurement.sensor)
    if last and stamp == last.stamp:
        return pulses
    return {**pulses, measurement.sensor: Pulse(stamp, stamp - last.stamp, last.period) if last else Pulse(stamp)}


def time_left(pulses: Pulses, now: int, coasting_limit: float) -> float:
    """Seconds until every input has been silent for the coasting limit, and for longer than is usual for it."""
    limit = round(coasting_limit * SECOND)
    ends = [
        pulse.stamp + max(limit, _PERIODS_OF_GRACE * min(pulse.period, pulse.previous_period, _LONGEST_PERIOD))
        for pulse in pulses.values()
    ]
    return max(0, max(ends, default=now + limit) - now) / SECOND
