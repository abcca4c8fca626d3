"""Decide how much of a backlog to fuse, so that the node stays current when input outruns it."""

import sys
from collections.abc import Sequence

FREE_SHARE = 0.6  # of the time between turns, which each may take
FREE_TURN = 0.02  # s, which each may take however close they are
RESERVE = 0.5  # s of further work that a backlog may take, so that a hiccup costs no data
REFILL = 0.5  # share of the time at rest that goes back into the reserve
STALL = 1.0  # s for which the thread has not run; the longest rest is a quarter of this
LATE = 1.0  # s of work between taking a message and replacing the output that it led to, beyond the usual
CORRECTION = 30  # the work of a message with no rates, which takes a Kalman step; that of any other is 1
ALWAYS_KEPT = 10  # of each topic's work in a batch, and at least one message
SLICE = 24  # messages or measurements between two looks at the delay, and at a request to stop
LONGEST_SLICE = 0.1  # s
MEMORY = 2000  # units of work over which their cost is averaged


class Budget:
    """Working time, in seconds of the steady clock. A lasting overload empties the reserve, and turns stay short."""

    def __init__(self, period: float) -> None:
        self._period = period  # between turns, on a fine clock
        self._free = max(FREE_TURN, FREE_SHARE * period)
        self._reserve = RESERVE
        self._cost = 1e-4  # s for a unit of work
        self._last_end = self._last_took = 0.0
        self._idle: float | None = None  # the steady clock less the thread's, at the start of the last turn
        self._after_stall = False

    def allowance(self) -> int:
        """How much work the next turn may do."""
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

    def spend(self, start: float, end: float, work: int) -> None:
        rested = (start - self._last_end) * (
            work < 0.9 * self.allowance()
        )  # the wait for a missed tick is no spare time
        refilled = min(RESERVE, self._reserve + REFILL * rested)
        self._reserve = max(0.0, refilled - max(0.0, end - start - self._free))
        self._last_end, self._last_took = end, 0.0 if self._after_stall else end - start
        if work:
            rise = (end - start - self._cost * work) / max(MEMORY, work)
            self._cost += min(rise, self._cost / 2)  # one slow turn may be a hiccup of the computer

    def delay(self, start: float, now: float) -> float:
        """The age of what the last output was made from, if that is too much; else 0. This turn began at `start`."""
        age = self._last_took + now - start
        return age if age > LATE + 2 * self._free else 0.0


def next_slice(fused: int, seconds: float) -> int:
    """How many measurements to fuse before the next look at the delay, given how long the last ones took."""
    return max(1, min(SLICE, 2 * fused, int(fused * LONGEST_SLICE / max(seconds, 1e-9))))


def fair_shares(counts: Sequence[int], work: Sequence[int], allowance: int, served: Sequence[int]) -> list[int]:
    """How many of its messages each topic may keep. Those that take most work give way first, and a rare one never.

    Where even one correction from each is too much, they take turns. `served` says when each topic last had one.
    """
    queue = sorted((i for i, count in enumerate(counts) if count and work[i] > 1), key=served.__getitem__)
    passed_over = queue[max(1, allowance // (2 * CORRECTION)) :]
    counts = [0 if i in passed_over else count for i, count in enumerate(counts)]
    loads = sorted(count * each for count, each in zip(counts, work, strict=True))
    for index, load in enumerate(loads):
        share = allowance // (len(loads) - index)
        if load > share:
            return [
                min(count, max(1, max(share, ALWAYS_KEPT) // each)) for count, each in zip(counts, work, strict=True)
            ]
        allowance -= load
    return list(counts)
