"""Rest that no wheels show, since the robot has none or is stuck: its fixes show no speed, and its gyro is steady.

The gyro then reads its bias, and so keeps the heading. Otherwise the wander of the fixes would pass for a course.
"""

import math

from rolf_ros.core.bank import heading
from rolf_ros.core.bank.structure import STUCK
from rolf_ros.core.constants import CRAWL
from rolf_ros.core.motion.rest import Rest
from rolf_ros.core.records import ACCELERATION, FORWARD, ROLL_RATE, YAW_RATE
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
        leader = state.bank.leader()
        if state.rates.measures(FORWARD, state.stamp):
            return leader.is_in(STUCK)
        speed = math.hypot(*self.model.velocity(leader.x))
        return state.has_fix() and speed < CRAWL and not heading.is_fast(state.bank)

    def _next_rest(self, state: FilterState, rest: Rest | None) -> Rest | None:
        turns = [channel for channel in state.rates.channels if ROLL_RATE <= channel.of.rate < ACCELERATION]
        if not any(each.of.is_gyro() and each.of.rate == YAW_RATE and each.is_live(state.stamp) for each in turns):
            return None
        if rest is None:
            return Rest(turns, state.stamp, False, False)
        rest = rest.including(turns)
        for number, channel in enumerate(turns):
            if channel.count > rest.newer[number].count and not rest.fits(number, turns, state.bank.leader()):
                return None
        return rest.next_block(state.bank, turns, state.stamp) if rest.is_due(state.stamp) else rest
