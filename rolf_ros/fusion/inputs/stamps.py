"""Judging one input's stamps against the node's clock.

A lag counts as an offset of the clock only beyond both the plausible delay and `history_length`. The input's
`time_offset` makes no message count as late or early.
"""

from rolf_ros.core.records import SECOND
from rolf_ros.core.sensors.delays import DRIVER_DELAY
from rolf_ros.fusion.problems.tracker import ProblemTracker

NORMAL_LEAD = SECOND // 10  # a stamp may be this far ahead of the clock

# An offset is believed once this many stamps in a row, over this long, have kept to it within this much.
STEADY_COUNT, STEADY_SPAN, STEADY_SPREAD = 3, SECOND // 2, SECOND // 5
DRIFT = 1000  # two clocks may part by one in this many


class StampJudge:
    """Gives each message the stamp at which to fuse it, or drops it.

    The lag is the clock less the stamp. An offset is the smallest steady lag, that of the message which was
    quickest to arrive. `offsets` is shared between the inputs, since several are often on the same wrong clock.
    """

    def __init__(self, name: str, problems: ProblemTracker, offsets: dict[str, int], limit: int, delay: int) -> None:
        """`limit` is the file's `history_length`, or 0. `delay` is the longest that is plausible for the sensor."""
        self._name = name
        self._problems = problems
        self._offsets = offsets
        self._normal_lag = max(limit, DRIVER_DELAY)
        self._plausible_lag = max(limit, delay)
        self._run: tuple[int, int, int] | None = None  # of odd stamps: when it began, its count, its smallest lag
        self._corrected_at = 0

    def judge(self, stamp: int | None, now: int, started: bool) -> int | None:
        if not stamp:
            if stamp == 0 and now > NORMAL_LEAD:
                self._problems.note('zero_stamp', now)
            return now
        lag = now - stamp
        normal = -NORMAL_LEAD <= lag <= self._normal_lag
        offset = self._offset_for(lag, normal, now) if self._offsets else None
        if offset is None:
            if -NORMAL_LEAD <= lag <= self._plausible_lag:
                self._run = None
                return stamp
            offset = self._steady_offset(lag, now)
        if offset is not None:
            self._problems.note('clock_offset', now, seconds=-offset / SECOND)
            return stamp + offset
        if (own := self._offsets.get(self._name)) is not None and lag > own:
            return stamp + own  # held up on its way, and still on the sensor's clock
        if lag > 0 and started:
            return stamp  # the node may have stalled; the estimator knows whether its history still reaches there
        self._problems.note('too_old' if lag > 0 else 'future_stamp', now, seconds=abs(lag) / SECOND)
        return None

    def _offset_for(self, lag: int, normal: bool, now: int) -> int | None:
        """A known offset that explains this lag better than none does."""
        own = self._offsets.get(self._name)
        if own is not None and self._explains(own, lag, normal):
            self._offsets[self._name] = min(lag, own + (now - self._corrected_at) // DRIFT)
            self._corrected_at, self._run = now, None
            return self._offsets[self._name]
        if normal or own is not None:
            return None
        return next((offset for offset in self._offsets.values() if self._explains(offset, lag, normal)), None)

    def _explains(self, offset: int, lag: int, normal: bool) -> bool:
        rest = lag - offset
        return -NORMAL_LEAD <= rest <= self._normal_lag and (not normal or abs(rest) < abs(lag))

    def _steady_offset(self, lag: int, now: int) -> int | None:
        began, count, least = self._run if self._run and abs(lag - self._run[2]) <= STEADY_SPREAD else (now, 0, lag)
        self._run = began, count + 1, min(least, lag)
        if count + 1 < STEADY_COUNT or now - began < STEADY_SPAN:
            return None
        self._offsets[self._name], self._corrected_at, self._run = min(least, lag), now, None
        return self._offsets[self._name]
