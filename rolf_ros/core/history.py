"""The recent inputs in the order of their stamps, with the snapshots from which a late one is fused."""

import bisect
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from rolf_ros.core.control import Command
from rolf_ros.core.filter import Snapshot
from rolf_ros.core.records import SECOND, Measurement

_MOST_ENTRIES = 20_000  # whatever `history_length` asks
_SPAN = SECOND // 20  # between the snapshots that are kept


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
        self._thinned = 0  # the span up to which that has been done

    @property
    def newest(self) -> Snapshot | None:
        return self._snapshots[-1] if self._snapshots else self.base

    def rewind(self, late: Entry) -> list[Entry]:
        """Go back to the last snapshot before that entry. Returns the entries that must be fused again."""
        kept = self._with_snapshot(bisect.bisect(self.entries, late))
        undone = self.entries[kept:]
        del self.entries[kept:], self._snapshots[kept:]
        self._thinned = min(self._thinned, (undone or [late])[0].stamp // _SPAN)
        return undone

    def extend(self, entries: Sequence[Entry], after: Snapshot) -> None:
        self.entries += entries
        self._snapshots += [*[None] * (len(entries) - 1), after]

    def trim(self) -> None:
        """Drop what no input may rewind into any more."""
        self._thin()
        oldest = self.entries[-1].stamp - self.window
        count = bisect.bisect_left(self.entries, (oldest,))
        if (count := self._with_snapshot(max(count, len(self.entries) - _MOST_ENTRIES))) > 0:
            self.base = self._snapshots[count - 1]
            oldest = max(oldest, self.entries[count - 1].stamp)
            del self.entries[:count], self._snapshots[:count]
        self.closed = oldest - 1 if self.closed is None else max(self.closed, oldest - 1)

    def _thin(self) -> None:
        """Keep one snapshot for each span but the newest. With many sources of fixes each takes megabytes."""
        span = self.entries[-1].stamp // _SPAN - 1
        if span > self._thinned:
            first, end = (bisect.bisect_left(self.entries, (each * _SPAN,)) for each in (self._thinned, span))
            kept = [i for i in range(first, end) if self._snapshots[i] is not None]
            for i, later in pairwise(kept):
                if self.entries[i].stamp // _SPAN == self.entries[later].stamp // _SPAN:
                    self._snapshots[i] = None
        self._thinned = span

    def _with_snapshot(self, count: int) -> int:
        """The most entries, up to that count, after which there is a snapshot."""
        while count > 0 and self._snapshots[count - 1] is None:
            count -= 1
        return count
