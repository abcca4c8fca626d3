"""Measurements that wait for the next tick."""

from rolf_ros.core.records import Measurement

CAPACITY = 20_000  # more than this are fused without waiting


class Backlog:
    def __init__(self) -> None:
        self.waiting: list[Measurement] = []

    def take(self, until: int) -> list[Measurement]:
        """Those stamped up to `until`. The rest wait, so that a clock which runs ahead makes no other input late."""
        due = [measurement for measurement in self.waiting if measurement.stamp <= until]
        all_due = len(due) == len(self.waiting)
        self.waiting = [] if all_due else [measurement for measurement in self.waiting if measurement.stamp > until]
        return due
