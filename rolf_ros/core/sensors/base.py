"""What every sensor model offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.faults import CURRENT, PUSH, Fault
from rolf_ros.core.geometry import IDENTITY, Array, Transform, rotate
from rolf_ros.core.kalman import Observation
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement
from rolf_ros.schema import Vector

_LINEAR = 0.05  # rad; the error is half its square, times the lever arm


class Source(NamedTuple):
    """One input in one role. An odometry message with a pose and a twist is two sources."""

    name: str
    role: str
    axes: tuple[int, ...]  # those that it may ever give
    localiser: bool = False
    timed: bool = False  # its lag is given
    part_of: str = ''  # the input, if this is one of its slots for anchors or landmarks

    @property
    def input(self) -> str:
        """Its levels of noise are this input's."""
        return self.part_of or self.name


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
    LOCATES: ClassVar[bool] = False  # it shows where the robot is on the map, and has a slow error
    TEACHES: ClassVar[bool] = False  # the calibration and the levels of noise are learned from it
    PLACES: ClassVar[bool] = False  # its rows are axes of the pose, so its first reading can set them
    POOLS: ClassVar[bool] = False  # fast readings may be averaged
    PATIENCE: ClassVar[float] = 1.0  # with its offsets, over `robust.patience`
    ORIGIN: ClassVar[tuple[str, ...]] = ()  # its states that a first reading sets, since it counts from anywhere
    ZERO_ERROR: ClassVar[float | None] = None  # of that origin, if it is meant to be the world's

    def __init__(self, model: Model, source: Source) -> None:
        self.model, self.source = model, source
        self.clone: list[int] = []  # the entries of an earlier pose, if it keeps one
        self.own = cache(self._own)
        curved = ('orientation', '.turned', '.compass_offset', '.map yaw')
        angles = (name for name in model.layout.slices if name.endswith(curved))
        self.curved = model.layout.basis(*angles).sum(axis=0)  # 1 for each entry in which its residual is not linear
        self.offsets = model.layout.basis(f'{source.name}.offset', f'{source.name}.turned').sum(axis=0)  # likewise
        self._not_pose = 1 - model.basis('pose').sum(axis=0)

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

    def misfit(self, x: Array, Sigma: Array, reading: Measurement, seen: Observation) -> Array | None:
        """What is added to R for each hypothesis, where h is curved or the noise is not Gaussian."""
        return None

    def level(self, axis: int) -> str:
        """The one of its `levels` that scales an axis's noise."""
        return 'noise' if axis < 3 else 'angle noise'

    def arm(self, reading: Measurement) -> Vector:
        """The point whose place it shows, in the base frame."""
        return reading.mount.translation

    def origin(self, x: Array, reading: Measurement) -> Transform:
        """With an `ORIGIN`: the frame in which this reading agrees with `x`."""
        return IDENTITY

    def lagged(self, x: Array, observation: Observation) -> Observation:
        """Given that the reading shows where the robot was a moment ago."""
        (e, H, R), lag = observation, self.own('lag')
        if not lag:
            return observation
        state = x.tolist()
        rates, rotation = self.model.rates(state), self.model.pose_of(state).rotation
        in_world = np.array((*rotate(rotation, rates[:3]), *rotate(rotation, rates[3:6])))
        rate = H.dot(in_world.dot(self.model.basis('pose')))
        H[:, lag[0]] = -rate
        return Observation(e + state[lag[0]] * rate, H, R)

    def linearised(self, x: Array, reading: Measurement) -> tuple[list[float], Array]:
        """y and H, with y − H x the residual near `x` at its attitude. A rate drives the prediction in this form."""
        e, H, _ = self.residual(x, reading)
        H = H * self._not_pose
        return (e + H.dot(x)).tolist(), H

    def _own(self, name: str) -> list[int]:
        """The entries of one of its states, or of its input's; none if it lacks that."""
        indices = self.model.layout.indices
        return indices(f'{self.source.name}.{name}') or indices(f'{self.source.input}.{name}')

    def scale(self, axis: int) -> int | None:
        """The entry κ by which an axis is corrected: true = (1 + κ) reading."""
        return None

    def unsteadiness(self, axis: int) -> float:
        """The variance of that scale from one manoeuvre to the next. It decides between redundant rates."""
        return 0.0


def calibration(name: str, deviation: float, needs_fixes: bool = True, noise: float = 0.0) -> State:
    """One constant of a sensor. A scale needs fixes: to rate readings it looks observable when it is not."""
    return State(name, 1, deviation, noise + deviation**2 / tuned.CALIBRATION_TIME, needs_fixes=needs_fixes)


def geometry(name: str, deviation: float) -> State:
    """A constant of the layout or the medium. Unlike a bias of a MEMS chip, it is known not to drift fast."""
    return calibration(name, deviation)._replace(steady=True)


def suspected(name: str, deviation: float, size: int = 1) -> State:
    """A constant that is zero on most robots, until a fault reopens it with that deviation."""
    return State(name, size, deviation / 1e3, needs_fixes=True)


def for_input(source: Source, state: State) -> State:
    """One for all the input's slots."""
    return state._replace(name=f'{source.input}.{state.name}', shared=True)


def unseen_motion(model: Model, source: Source) -> Iterator[State]:
    """What only a sensor of the world can show: velocities that the odometry misses, and a lag between the two."""
    size = len(model.axes['position'])
    yield State(PUSH, size, 0.0, 0.0, 4 * tuned.PUSH_TIME, tuned.UNSEEN_CHANGE, needs_fixes=True, shared=True)
    yield suspected(CURRENT, tuned.CURRENT_SPEED, size)._replace(change=1 / tuned.CURRENT_TIME, shared=True)
    if not source.timed:
        yield for_input(source, suspected('lag', tuned.LAG))


def residuals(sensor: SensorModel, x: Array, reading: Measurement) -> Observation:
    """e and H for each state, and the leader's R. Those that are near the leader share its linearisation."""
    e0, H0, R = sensor.residual(x[0], reading)
    if len(x) == 1:
        return Observation(e0[None], H0[None], R)
    d = sensor.model.minus(x, x[0])
    e, H = e0 - d.dot(H0.T), H0[None].repeat(len(x), axis=0)
    for k, distance in enumerate(abs(d).dot(sensor.curved).tolist()):
        if distance > _LINEAR:
            e[k], H[k], _ = sensor.residual(x[k], reading)
    return Observation(e, H, R)


def stated_noise(reading: Measurement) -> Array:
    """R, as the message states it."""
    covariance, size = reading.covariance, len(reading.axes)
    return np.array([covariance[i] for i in _entries(len(covariance), reading.axes)], float).reshape(size, size)


@cache
def _entries(count: int, axes: tuple[int, ...]) -> Sequence[int]:
    return [round(count**0.5) * i + j for i in axes for j in axes]
