"""Solution separation on demand: each signal is left out in turn, to see which subsets agree among themselves."""

from collections.abc import Sequence

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.integrity.journal import Checkpoint, Journal
from rolf_ros.fusion.integrity.residuals import ResidualTest
from rolf_ros.fusion.integrity.signals import Signals, is_among
from rolf_ros.fusion.integrity.subsets import NewEstimator, Subset, separation

PACE = 4  # old measurements that are gone over for each new one, so that the work is spread
MOST_SUBSETS = 5  # that run at once; if more agree, the vote says nothing
SHORTEST = 8 * SECOND  # for which a subset must have agreed
ADVANTAGE = 0.7  # log likelihood for each reading, by which one filter plainly predicts better than another


class Vote:
    """One subset at a time catches up with the present. It then runs on, until its own signals disagree."""

    def __init__(self, choices: Sequence[Signals], new_estimator: NewEstimator, start: Checkpoint, end: int) -> None:
        self.start = start
        self.subsets: list[Subset] = []  # those that agree, so far as they have come
        self._choices = list(choices)
        self._new_estimator = new_estimator
        self._has_positions = False  # some subset has had them
        self._end = end  # of the journal, at the last advance

    def advance(self, journal: Journal) -> None:
        news = journal.end - self._end
        spare = PACE * news
        for subset in self.subsets:
            spare -= max(subset.advance(journal, news + spare) - news, 0)
        self._end = journal.end
        self._has_positions |= any(subset.has_positions() for subset in self.subsets)
        self.subsets = [subset for subset in self.subsets if not subset.has_disagreed]
        if self._choices and len(self.current()) == len(self.subsets) < MOST_SUBSETS:
            self.subsets.append(Subset(self._choices.pop(0), self._new_estimator, self.start))

    def needed(self) -> int:
        """The number of the oldest measurement that is still to be gone over."""
        return self.start.number if self._choices else min([each.number for each in self.subsets], default=self._end)

    def current(self) -> list[Subset]:
        """Those that have caught up."""
        return [subset for subset in self.subsets if subset.number == self._end]

    def is_complete(self) -> bool:
        return not self._choices and len(self.current()) == len(self.subsets)

    def is_void(self) -> bool:
        return len(self.current()) == MOST_SUBSETS if self._choices else not self.subsets

    def proven(self, left_out: Signals) -> Subset | None:
        """That subset, if it has caught up and has agreed for long enough."""
        for subset in self.current():
            if subset.left_out == left_out and subset.test.stamp - self.start.estimate.stamp >= SHORTEST:
                return subset
        return None

    def readmitted(self, main: ResidualTest, excluded: Signals) -> Subset | None:
        """A subset that has heard an excluded signal again, agrees, and predicts the others no worse for it."""
        for subset in self.current():
            has_heard = any(is_among(signal, excluded) for signal in subset.heard)
            if has_heard and self.proven(subset.left_out) and main.advantage_over(subset.test) < ADVANTAGE / 2:
                return subset
        return None

    def eligible(self) -> list[Subset]:
        """Those that could stand in for the filter. The last source of positions is never voted out."""
        return [
            subset
            for subset in self.current()
            if subset.is_tested() and subset.is_redundant() and (subset.has_positions() or not self._has_positions)
        ]

    def winner(self, main: ResidualTest) -> Subset | None:
        """The one subset that the evidence singles out."""
        eligible = self.eligible() if self.is_complete() else []
        for subset in eligible:
            if self.proven(subset.left_out) and _mends(subset, main) and subset.is_credible():
                others = [other for other in self.subsets if other is not subset and other.is_tested()]
                if not subset.needs_second_fault():
                    others = [other for other in others if not other.needs_second_fault()]
                if all(_outdoes(subset, other, other in eligible) for other in others):
                    return subset
        return None


def _outdoes(subset: Subset, other: Subset, is_eligible: bool) -> bool:
    """Two subsets that agree within themselves, and put the robot in different places, are a tie."""
    if all(is_among(signal, other.left_out) for signal in subset.left_out):
        return True  # it explains as much with less left out
    ours, theirs = subset.estimator.estimate(), other.estimator.estimate()
    if ours is None or theirs is None:
        return False
    distance, angle = separation(ours, theirs)
    if distance > max(ours.position_bound, theirs.position_bound):
        return False
    if angle > max(ours.heading_bound, theirs.heading_bound):
        return False
    return subset.test.advantage_over(other.test) > (ADVANTAGE if is_eligible else -ADVANTAGE / 2)


def _mends(subset: Subset, main: ResidualTest) -> bool:
    """It leaves out what disagrees, or it predicts the rest better."""
    disagreeing = main.disagreeing()
    for signal in subset.left_out:
        if any(each.input == signal.input and signal.block in ('', each.block) for each in disagreeing):
            return subset.test.advantage_over(main) > -ADVANTAGE
    return subset.test.advantage_over(main) > ADVANTAGE
