"""The last seconds of measurements, and what was known before them, so that another filter can go over them again."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from rolf_ros.core.priors import Priors
from rolf_ros.core.records import SECOND, Estimate, Measurement

SPAN = 10 * SECOND
MOST_MEASUREMENTS = 30_000  # with more in that span, the checkpoints that need them go too


class Checkpoint(NamedTuple):
    estimate: Estimate
    calibration: Priors
    is_trusted: bool  # the inputs had agreed for a while
    number: int  # of the first measurement after it


class Journal:
    """Measurements are numbered in the order in which they were fused."""

    def __init__(self) -> None:
        self.checkpoints: deque[Checkpoint] = deque()
        self._measurements: list[Measurement] = []
        self._first = 0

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

    def add(self, checkpoint: Checkpoint, needed: int) -> None:
        """Drop what is too old, but no measurement from the `needed` one on."""
        self.checkpoints.append(checkpoint)
        while len(self.checkpoints) > 1:
            is_old = checkpoint.estimate.stamp - self.checkpoints[1].estimate.stamp >= SPAN
            if not is_old and checkpoint.number - self.checkpoints[0].number <= MOST_MEASUREMENTS:
                break
            self.checkpoints.popleft()
        first = min(needed, self.checkpoints[0].number)
        del self._measurements[: first - self._first]
        self._first = first
