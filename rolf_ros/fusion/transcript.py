"""All that the estimator of the world frame is given, and what the votes decide. The smoother goes over it again."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.records import Measurement
from rolf_ros.fusion.integrity.subsets import NewEstimator, Subset
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform


class Began(NamedTuple):
    """An estimator that owes nothing to the last."""

    another: NewEstimator  # like it


class Trusted(NamedTuple):
    """Its inputs have agreed for a while, so what it has learned is not bent to a fault."""

    stamp: int
    estimator: Estimator


class Voted(NamedTuple):
    """A subset has taken the estimator's place."""

    winner: Subset


class Readings(NamedTuple):
    """Those of excluded signals too."""

    measurements: Sequence[Measurement]
    until: int | None


class Commanded(NamedTuple):
    stamp: int
    twist: Sequence[float]


class Placed(NamedTuple):
    stamp: int
    pose: Transform
    covariance: Array


class Resumed(NamedTuple):
    stamp: int
    pose: Transform
    covariance: Array
    sure: bool


Given = Readings | Commanded | Placed | Resumed
Line = Began | Trusted | Voted | Given
OnLine = Callable[[Line], None]
