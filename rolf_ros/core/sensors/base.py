"""What every sensor model offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.faults import Fault
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement


class Source(NamedTuple):
    """One input in one role. An odometry message with a pose and a twist is two sources."""

    name: str
    role: str
    axes: tuple[int, ...]  # those that it may ever give
    localiser: bool = False


class Level(NamedTuple):
    """A factor on a variance, which the fixes teach."""

    name: str
    start: float = 1.0
    least: float = 1e-3
    most: float = 1e4


class SensorModel(ABC):
    """Works with or without its own states: the exact methods give it none."""

    ROLE: ClassVar[str]
    FAULTS: ClassVar[tuple[Fault, ...]] = ()

    def __init__(self, model: Model, source: Source) -> None:
        self.model, self.source = model, source
        self.clone: list[int] = []  # the entries of an earlier pose, if it keeps one
        self.own = cache(self._own)
        angles = (name for name in model.layout.slices if name.endswith(('orientation', '.turned', '.compass_offset')))
        self.curved = model.layout.basis(*angles).sum(axis=0)  # 1 for each entry in which its residual is not linear

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        """Its own states, which it gets when it first speaks."""
        return iter(())

    @classmethod
    def levels(cls, source: Source) -> tuple[Level, ...]:
        """The kinds of its noise that are learned."""
        return ()

    @abstractmethod
    def residual(self, x: Array, reading: Measurement) -> Observation:
        """e = y − h(x), H and R for one state, with a row for each of the reading's axes."""

    def linearised(self, x: Array, reading: Measurement) -> tuple[list[float], Array]:
        """y and H, with y − H x the residual near `x` at its attitude. A rate drives the prediction in this form."""
        e, H, _ = self.residual(x, reading)
        H = H * (1 - self.model.basis('pose').sum(axis=0))
        return (e + H.dot(x)).tolist(), H

    def _own(self, name: str) -> list[int]:
        """The entries of one of its states; none if it lacks that."""
        return self.model.layout.indices(f'{self.source.name}.{name}')

    def scale(self, axis: int) -> int | None:
        """The entry κ by which an axis is corrected: true = (1 + κ) reading."""
        return None

    def unsteadiness(self, axis: int) -> float:
        """The variance of that scale from one manoeuvre to the next. It decides between redundant rates."""
        return 0.0


def calibration(name: str, deviation: float, needs_fixes: bool = True, noise: float = 0.0) -> State:
    """One constant of a sensor. A scale needs fixes: to rate readings it looks observable when it is not."""
    return State(name, 1, deviation, noise + deviation**2 / tuned.CALIBRATION_TIME, needs_fixes=needs_fixes)


def suspected(name: str, deviation: float, size: int = 1) -> State:
    """A constant that is zero on most robots, until a fault reopens it with that deviation."""
    return State(name, size, deviation / 1e3, needs_fixes=True)


def stated_noise(reading: Measurement) -> Array:
    """R, as the message states it."""
    covariance, size = reading.covariance, len(reading.axes)
    return np.array([covariance[i] for i in _entries(len(covariance), reading.axes)], float).reshape(size, size)


@cache
def _entries(count: int, axes: tuple[int, ...]) -> Sequence[int]:
    return [round(count**0.5) * i + j for i in axes for j in axes]
