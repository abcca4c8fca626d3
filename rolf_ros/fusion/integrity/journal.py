"""The last seconds of measurements, and what was known before them, so that another filter can go over them again."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from rolf_ros.core.priors import Prior, Priors
from rolf_ros.core.records import SECOND, Estimate, Insight, Measurement

SPAN = 10 * SECOND
PERIOD = 2 * SECOND  # between two checkpoints
TRUSTED_AFTER = 5 * SECOND  # of agreement, with the pose known
MOST_MEASUREMENTS = 30_000  # with more in the span, the checkpoints that need them go too


class Checkpoint(NamedTuple):
    estimate: Estimate
    calibration: Priors
    is_trusted: bool  # the inputs had agreed for a while
    number: int  # of the first measurement after it


class Journal:
    """Measurements are numbered in the order in which they came to be fused."""

    def __init__(self) -> None:
        self.checkpoints: deque[Checkpoint] = deque()
        self.last_trusted: int | None = None  # the stamp of the last checkpoint that has been
        self._measurements: list[Measurement] = []
        self._first = 0
        self._unsettled_at: int | None = None

    @property
    def end(self) -> int:
        return self._first + len(self._measurements)

    def extend(self, measurements: Sequence[Measurement]) -> None:
        if self.checkpoints:
            self._measurements += measurements

    def since(self, number: int, most: int | None = None) -> list[Measurement]:
        start = number - self._first
        return self._measurements[start : None if most is None else start + most]

    def before(self, stamp: int) -> Checkpoint:
        """The last checkpoint that is, or else the oldest."""
        earlier = [each for each in self.checkpoints if each.estimate.stamp <= stamp]
        return earlier[-1] if earlier else self.checkpoints[0]

    def is_due(self, now: int) -> bool:
        return not self.checkpoints or now - self.checkpoints[-1].estimate.stamp >= PERIOD

    def note_disagreement(self, now: int) -> None:
        self._unsettled_at = now

    def start_anew(self, now: int) -> None:
        """For a filter that has taken over, and whose signals have already agreed."""
        self.checkpoints.clear()
        self._unsettled_at = now - TRUSTED_AFTER

    def add(self, estimate: Estimate, insight: Insight, needed: int) -> None:
        """Add a checkpoint, and drop what is too old; but no measurement from the `needed` one on."""
        is_known = estimate.position_known and estimate.heading_known
        if self._unsettled_at is None or estimate.in_doubt or not is_known:
            self._unsettled_at = estimate.stamp
        is_trusted = estimate.stamp - self._unsettled_at >= TRUSTED_AFTER
        if is_trusted:
            self.last_trusted = estimate.stamp
        calibration = {
            name: {key: Prior(*each) for key, each in learned.items()} for name, learned in insight.calibration.items()
        }
        self.checkpoints.append(Checkpoint(estimate, calibration, is_trusted, self.end))

        while len(self.checkpoints) > 1:
            is_old = estimate.stamp - self.checkpoints[1].estimate.stamp >= SPAN
            if not is_old and self.end - self.checkpoints[0].number <= MOST_MEASUREMENTS:
                break
            self.checkpoints.popleft()
        first = min(needed, self.checkpoints[0].number)
        del self._measurements[: first - self._first]
        self._first = first
