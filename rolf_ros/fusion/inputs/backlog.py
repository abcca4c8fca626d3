"""Measurements that wait for the next tick."""

from operator import itemgetter

from rolf_ros.core.records import Measurement

CAPACITY = 20_000  # more than this are fused without waiting


class Backlog:
    def __init__(self) -> None:
        self.waiting: list[Measurement] = []

    def take(self, until: int, most: int | None = None) -> list[Measurement]:
        """Those stamped up to `until`. The rest wait, so that a clock which runs ahead makes no other input late.

        Or only the oldest, about so many of them.
        """
        if most is not None and len(self.waiting) > most:
            self.waiting.sort(key=itemgetter(0))
            until = min(until, self.waiting[most - 1].stamp)
        due = [measurement for measurement in self.waiting if measurement.stamp <= until]
        all_due = len(due) == len(self.waiting)
        self.waiting = [] if all_due else [measurement for measurement in self.waiting if measurement.stamp > until]
        return due
