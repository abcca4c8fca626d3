"""The recent inputs in the order of their stamps, with the snapshots from which a late one is fused."""

import bisect
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from rolf_ros.core.control import Command
from rolf_ros.core.filter import Snapshot
from rolf_ros.core.records import SECOND, Measurement

_MOST_ENTRIES = 20_000  # whatever `history_length` asks
# From each age on, one snapshot is kept for each span. With many sources of fixes a snapshot takes megabytes.
_SPAN_BY_AGE = {SECOND // 20: SECOND // 20, SECOND: SECOND // 2}


class Entry(NamedTuple):
    """One input. Entries sort by stamp, then sensor and block, then content, so arrival order never decides."""

    stamp: int
    sensor: str
    block: str
    values: tuple[float, ...]
    serial: int
    event: Measurement | Command


class History:
    def __init__(self, window: int, base: Snapshot | None = None) -> None:
        self.window = window
        self.base = base  # before the first entry; None while that is the very start
        self.closed = base.belief.stamp - 1 if base else None  # stamps up to this one can no longer be fused
        self.entries: list[Entry] = []
        self._snapshots: list[Snapshot | None] = []  # after each entry; None where it was not kept
        self._thinned = dict.fromkeys(_SPAN_BY_AGE, 0)  # for each age, the stamp up to which that has been done

    @property
    def newest(self) -> Snapshot | None:
        return self._snapshots[-1] if self._snapshots else self.base

    def rewind(self, late: Entry) -> list[Entry]:
        """Go back to the last snapshot before that entry. Returns the entries that must be fused again."""
        kept = self._with_snapshot(bisect.bisect(self.entries, late))
        undone = self.entries[kept:]
        del self.entries[kept:], self._snapshots[kept:]
        first = (undone or [late])[0].stamp
        self._thinned = {age: min(done, first - first % _SPAN_BY_AGE[age]) for age, done in self._thinned.items()}
        return undone

    def extend(self, entries: Sequence[Entry], after: Snapshot) -> None:
        self.entries += entries
        self._snapshots += [*[None] * (len(entries) - 1), after]

    def trim(self) -> None:
        """Drop what no input may rewind into any more."""
        for age, span in _SPAN_BY_AGE.items():
            self._thin(age, span)
        oldest = self.entries[-1].stamp - self.window
        count = bisect.bisect_left(self.entries, (oldest,))
        if (count := self._with_snapshot(max(count, len(self.entries) - _MOST_ENTRIES))) > 0:
            self.base = self._snapshots[count - 1]
            oldest = max(oldest, self.entries[count - 1].stamp)
            del self.entries[:count], self._snapshots[:count]
        self.closed = oldest - 1 if self.closed is None else max(self.closed, oldest - 1)

    def _thin(self, age: int, span: int) -> None:
        """Keep the last snapshot of each whole span that has reached that age."""
        entries, done = self.entries, self._thinned[age]
        until = (entries[-1].stamp - age) // span * span
        if until > done:
            first, end = bisect.bisect_left(entries, (done,)), bisect.bisect_left(entries, (until,))
            kept = [i for i in range(first, end) if self._snapshots[i] is not None]
            for i, later in pairwise(kept):
                if entries[i].stamp // span == entries[later].stamp // span:
                    self._snapshots[i] = None
        self._thinned[age] = until

    def _with_snapshot(self, count: int) -> int:
        """The most entries, up to that count, after which there is a snapshot."""
        while count > 0 and self._snapshots[count - 1] is None:
            count -= 1
        return count
