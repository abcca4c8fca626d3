"""Running subsets beside the filter, with the work of catching up spread over time."""

from collections.abc import Sequence

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.integrity.journal import Checkpoint, Journal
from rolf_ros.fusion.integrity.signals import Signals
from rolf_ros.fusion.integrity.subsets import NewEstimator, Subset

PACE = 4  # old measurements that are gone over for each new one
MOST_SUBSETS = 5  # that run at once; if more agree, they say nothing
SHORTEST = 8 * SECOND  # for which a subset must have agreed


class Trials:
    """One subset at a time catches up with the present. It then runs on, until its own signals disagree."""

    def __init__(self, choices: Sequence[Signals], new_estimator: NewEstimator, start: Checkpoint, end: int) -> None:
        self.start = start
        self.subsets: list[Subset] = []  # those that agree, so far as they have come
        self.have_had_positions = False  # some subset has
        self._choices = list(choices)
        self._new_estimator = new_estimator
        self._end = end  # of the journal, at the last advance

    def advance(self, journal: Journal) -> None:
        news = journal.end - self._end
        spare = PACE * news
        for subset in self.subsets:
            spare -= max(subset.advance(journal, news + spare) - news, 0)
        self._end = journal.end
        self.have_had_positions |= any(subset.has_positions() for subset in self.subsets)
        self.subsets = [subset for subset in self.subsets if not subset.has_disagreed]
        if self._choices and len(self.current()) == len(self.subsets) < MOST_SUBSETS:
            self.subsets.append(Subset(self._choices.pop(0), self._new_estimator, self.start))

    def needed(self) -> int:
        """The number of the oldest measurement that is still to be gone over."""
        return self.start.number if self._choices else min([each.number for each in self.subsets], default=self._end)

    def current(self) -> list[Subset]:
        """Those that have caught up."""
        return [subset for subset in self.subsets if subset.number == self._end]

    def proven(self) -> list[Subset]:
        """Those of them that have agreed for long enough."""
        return [subset for subset in self.current() if subset.test.stamp - self.start.estimate.stamp >= SHORTEST]

    def is_complete(self) -> bool:
        return not self._choices and len(self.current()) == len(self.subsets)

    def is_void(self) -> bool:
        return len(self.current()) == MOST_SUBSETS if self._choices else not self.subsets
