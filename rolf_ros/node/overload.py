"""Decide how much of a backlog to fuse, so that the node stays current when input outruns it."""

from collections.abc import Sequence

BUSY_SHARE = 0.8  # of the time, at most, in a lasting overload
RESERVE = 0.5  # s of work that a backlog may take at once, so that a hiccup costs no data
SHORTEST_TURN = 0.005  # s of work that is always allowed
ALWAYS_KEPT = 10  # messages of each topic in a batch
MEMORY = 2000  # messages over which the cost is averaged


class Budget:
    """A token bucket of working time: it fills as time passes and empties as messages are fused."""

    def __init__(self) -> None:
        self._credit = RESERVE
        self._cost = 1e-4  # s for each message
        self._last: float | None = None

    def allowance(self, now: float) -> int:
        """How many messages may be fused in the turn that starts at the steady time `now`."""
        if self._last is not None:
            self._credit = min(RESERVE, self._credit + BUSY_SHARE * (now - self._last))
        self._last = now
        return int(max(self._credit, SHORTEST_TURN) / self._cost)

    def spend(self, seconds: float, messages: int) -> None:
        self._credit = max(-RESERVE, self._credit - seconds)
        if messages:
            self._cost += (seconds - self._cost * messages) / max(MEMORY, messages)


def fair_share(counts: Sequence[int], allowance: int) -> int:
    """The most messages that any one topic may keep. The fastest topics give way first, and a rare one never."""
    waiting = sorted(counts)
    for index, count in enumerate(waiting):
        share = allowance // (len(waiting) - index)
        if count > share:
            return max(share, ALWAYS_KEPT)
        allowance -= count
    return max(counts, default=0)
