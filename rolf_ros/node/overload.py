"""Decide how much of a backlog to fuse, so that the node stays current when input outruns it."""

import sys
from collections.abc import Sequence

FREE_SHARE = 0.6  # of the time between turns, which each may take
FREE_TURN = 0.02  # s, which each may take however close they are
RESERVE = 0.5  # s of further work that a backlog may take, so that a hiccup costs no data
REFILL = 0.5  # share of the time at rest that goes back into the reserve
STALL = 1.0  # s for which the thread has not run; the longest rest is a quarter of this
ALWAYS_KEPT = 10  # messages of each topic in a batch
MEMORY = 2000  # messages over which the cost is averaged


class Budget:
    """Working time, in seconds of the steady clock. A lasting overload empties the reserve, and turns stay short."""

    def __init__(self, period: float) -> None:
        self._period = period  # between turns, on a fine clock
        self._free = max(FREE_TURN, FREE_SHARE * period)
        self._reserve = RESERVE
        self._cost = 1e-4  # of one message
        self._last_end = 0.0
        self._idle: float | None = None  # the steady clock less the thread's, at the start of the last turn
        self._after_stall = False

    def allowance(self) -> int:
        """How many messages the next turn may fuse."""
        return sys.maxsize if self._after_stall else int((self._free + self._reserve) / self._cost)

    def has_stalled(self, now: float, worked: float) -> bool:
        """Since the last turn began. `worked` is the thread's CPU time, so that a long turn is no stall.

        Nor is the turn that makes up for one, or an overload on a busy computer would never be shed.
        """
        return self._idle is not None and not self._after_stall and now - worked - self._idle > STALL

    def allow_for_stall(self, now: float, worked: float) -> bool:
        """At the start of a turn. A stall is no overload, so all that the queues hold after one is fused."""
        self._after_stall, self._idle = self.has_stalled(now, worked), now - worked
        return self._after_stall

    def follow_clock(self, step: float) -> None:
        """A /clock that moves in long steps makes turns rarer, and each of them longer."""
        self._free = max(FREE_TURN, FREE_SHARE * max(self._period, min(step, 1.0)))

    def spend(self, start: float, end: float, messages: int) -> None:
        refilled = min(RESERVE, self._reserve + REFILL * (start - self._last_end))
        self._reserve = max(0.0, refilled - max(0.0, end - start - self._free))
        self._last_end = end
        if messages:
            self._cost += (end - start - self._cost * messages) / max(MEMORY, messages)


def fair_share(counts: Sequence[int], allowance: int) -> int:
    """The most messages that any one topic may keep. The fastest topics give way first, and a rare one never."""
    waiting = sorted(counts)
    for index, count in enumerate(waiting):
        share = allowance // (len(waiting) - index)
        if count > share:
            return max(share, ALWAYS_KEPT)
        allowance -= count
    return max(counts, default=0)
