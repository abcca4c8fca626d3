"""What the pipeline hands back. Stamps are integer nanoseconds."""

from collections.abc import Mapping
from typing import NamedTuple

from rolf_ros.core.records import Episode, Estimate, Insight
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.messages.types import Accel, NavSatFix, Odometry, StampedTransform

OK, WARN, ERROR, STALE = range(4)  # the levels of diagnostic_msgs

STATUSES = ('initialising', 'ok', 'in doubt', 'dead reckoning', 'lost')


class Output(NamedTuple):
    """All that is to be published for one stamp."""

    estimate: Estimate  # its pose is the published one
    odometry: Odometry  # odometry/filtered
    local_odometry: Odometry | None  # odometry/local
    transforms: tuple[StampedTransform, ...]  # /tf
    acceleration: Accel | None  # accel/filtered
    fix: NavSatFix | None  # gps/filtered
    status: str


class Diagnostic(NamedTuple):
    """One DiagnosticStatus. `name` is `filter`, or `input NAME`; the node puts its own name in front."""

    name: str
    level: int
    message: str
    values: dict[str, str]


class Notice(NamedTuple):
    """One line for the log, at level OK (information), WARN or ERROR."""

    level: int
    text: str


class Problem(NamedTuple):
    """One kind of trouble with one input, or with the filter."""

    key: str  # its entry in PROBLEM_TEXTS and in docs/messages.md
    level: int
    count: int  # type: ignore[assignment]
    first: int  # when it was first and last seen, by the clock
    last: int
    cause: str  # as last seen
    fix: str

    @property
    def text(self) -> str:
        return f'{self.cause} {self.fix}'.strip()


class InputSummary(NamedTuple):
    """One input since the start. A message yields one measurement for each block that is fused."""

    topic: str
    received: int  # messages
    fused: int  # measurements, at a weight of a half or more
    outliers: int  # measurements under that weight, or dropped by a rejection threshold
    mean_weight: float | None  # None before the first measurement
    rate: float | None  # Hz, over the whole run; None before the second message
    problems: tuple[Problem, ...]


class Summary(NamedTuple):
    """The whole run. Counts survive a reset; `insight` does not."""

    inputs: Mapping[str, InputSummary]
    problems: tuple[Problem, ...]  # those that belong to no input
    episodes: tuple[Episode, ...]  # the most recent that have ended, oldest first
    episode_counts: Mapping[str, int]  # by kind
    insight: Insight
    datum: Datum | None
