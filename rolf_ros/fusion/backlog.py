"""Measurements that wait for the next tick, and what is shed when too many do."""

from collections import Counter

from rolf_ros.core.records import Measurement

CAPACITY = 20_000


class Backlog:
    def __init__(self) -> None:
        self.waiting: list[Measurement] = []

    def take(self, until: int) -> list[Measurement]:
        """Those stamped up to `until`. The rest wait, so that a clock which runs ahead makes no other input late."""
        due = [measurement for measurement in self.waiting if measurement.stamp <= until]
        all_due = len(due) == len(self.waiting)
        self.waiting = [] if all_due else [measurement for measurement in self.waiting if measurement.stamp > until]
        return due

    def shed(self, budget: int) -> Counter[str]:
        """Cut the busiest inputs down to their newest measurements until `budget` are left, and say how many went."""
        if len(self.waiting) <= budget:
            return Counter()
        counts = Counter(measurement.sensor for measurement in self.waiting)
        allowed: dict[str, int] = {}
        for place, (sensor, count) in enumerate(reversed(counts.most_common())):
            allowed[sensor] = min(count, max(budget // (len(counts) - place), 1))
            budget -= allowed[sensor]
        shed = counts - Counter(allowed)
        kept = []
        for measurement in sorted(self.waiting, key=lambda measurement: -measurement.stamp):
            if allowed[measurement.sensor]:
                allowed[measurement.sensor] -= 1
                kept.append(measurement)
        self.waiting = kept[::-1]
        return shed
