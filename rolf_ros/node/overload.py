"""Decide how much of a backlog to fuse, so that the node stays current when input outruns it."""

from collections.abc import Sequence

FREE_TURN = 0.02  # s of work that every turn may take
RESERVE = 0.5  # s of further work that a backlog may take, so that a hiccup costs no data
REFILL = 0.5  # share of the time at rest that goes back into the reserve
ALWAYS_KEPT = 10  # messages of each topic in a batch
MEMORY = 2000  # messages over which the cost is averaged


class Budget:
    """Working time, in seconds of the steady clock. A lasting overload empties the reserve, and turns stay short."""

    def __init__(self) -> None:
        self._reserve = RESERVE
        self._cost = 1e-4  # of one message
        self._last_end = 0.0

    def allowance(self) -> int:
        """How many messages the next turn may fuse."""
        return int((FREE_TURN + self._reserve) / self._cost)

    def spend(self, start: float, end: float, messages: int) -> None:
        refilled = min(RESERVE, self._reserve + REFILL * (start - self._last_end))
        self._reserve = max(0.0, refilled - max(0.0, end - start - FREE_TURN))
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
