"""Rest for a robot with no odometry: its fixes show no speed, and its gyro is steady.

The gyro then reads its bias, and so keeps the heading. Otherwise the wander of the fixes would pass for a course.
"""

import math

from rolf_ros.core.bank import heading
from rolf_ros.core.constants import CRAWL
from rolf_ros.core.motion.rest import Rest
from rolf_ros.core.records import FORWARD, YAW_RATE
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.state import FilterState


class Parked(Sensor):
    """A zero-rate update. The fixes cannot tell rest from a crawl, so the position is not held."""

    NAME = 'parked'
    CONSTRAINS = True

    def constrain(self, state: FilterState, dt: float) -> None:
        before: Rest | None = state.tied.get(Rest)
        rest = self._next_rest(state, before) if self._may_be_at_rest(state) else None
        if rest is not before:
            state.tied = {**state.tied, Rest: rest}

    def _may_be_at_rest(self, state: FilterState) -> bool:
        if not state.has_fix() or state.rates.measures(FORWARD, state.stamp):
            return False
        speed = math.hypot(*self.model.velocity(state.bank.leader().x))
        return speed < CRAWL and state.rates.measures(YAW_RATE, state.stamp) and not heading.is_fast(state.bank)

    def _next_rest(self, state: FilterState, rest: Rest | None) -> Rest | None:
        channels = state.rates.channels
        if rest is None:
            return Rest(channels, state.stamp, False, False)
        rest = rest.including(channels)
        for number, channel in enumerate(channels):
            if channel.count > rest.newer[number].count and not rest.fits(number, channels, state.bank.leader()):
                return None
        return rest.next_block(state.bank, channels, state.stamp) if rest.is_due(state.stamp) else rest
