"""What every method shares: one step is a pure function from one snapshot to the next."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from rolf_ros.core import coasting, multilateration, references, start
from rolf_ros.core.control import Command
from rolf_ros.core.geometry import IDENTITY, Array, Transform
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.kalman import diagonal
from rolf_ros.core.models.base import Model
from rolf_ros.core.odom_pose import OdomPose
from rolf_ros.core.priors import Priors, merged
from rolf_ros.core.records import Insight, Measurement, Update
from rolf_ros.core.sigma_points import SigmaPoints
from rolf_ros.core.smoothing.trail import Break, Gaussian, Move
from rolf_ros.schema import PerQuantity, Settings

_NO_IDEA = 1e12  # a variance that says nothing, and still leaves room to compute


Belief = TypeVar('Belief', bound='Held')


class Held(Protocol):
    """What any method's belief offers. All but the stamp is for the smoother."""

    @property
    def stamp(self) -> int: ...

    @property
    def trails(self) -> Sequence[Move]:
        """That of each hypothesis, the leader's first; none unless it is traced."""

    def traced(self: Belief, model: Model) -> Belief: ...

    def leader(self) -> tuple[Gaussian, tuple[str, ...]]:
        """Its state, and the faults that are going on."""

    def replacing(self: Belief, old: Belief, step: Break) -> Belief:
        """As the sequel of the `old` one, some of whose states have been set anew."""


class Snapshot(Generic[Belief]):
    """All that affects the future of the filter. Nothing in it is ever changed, so keeping it is taking a copy."""

    __slots__ = ('belief', 'command', 'periods', 'ranges', 'references', 'seen')

    def __init__(
        self,
        belief: Belief,
        seen: start.Axes,  # the axes that have a start
        periods: coasting.Periods,
        references: Mapping[str, references.Reference],
        command: Command | None = None,
        ranges: multilateration.Ranges = MappingProxyType({}),
    ) -> None:
        self.belief, self.seen, self.periods, self.references, self.command = belief, seen, periods, references, command
        self.ranges = ranges

    def with_belief(self, belief: Belief) -> 'Snapshot[Belief]':
        return Snapshot(belief, self.seen, self.periods, self.references, self.command, self.ranges)

    def deadlines(self, settings: Settings) -> coasting.Deadlines:
        return coasting.Deadlines(self.periods, self.belief.stamp, settings.coasting_limit)

    def after(
        self, measurement: Measurement, belief: Belief, seen: start.Axes, settings: Settings
    ) -> 'Snapshot[Belief]':
        periods = dict(self.periods)
        coasting.note_reading(periods, measurement, settings)
        return Snapshot(belief, seen, periods, self.references, self.command, self.ranges)


class Robot(NamedTuple):
    """The robot's own states at one stamp, as they are to be published."""

    stamp: int
    x: list[float]
    Sigma: Array
    in_doubt: bool = False
    standing: bool = False
    bridged: int = 0
    seeks_heading: bool = False  # from the course, so its Σ says whether the heading is known, whatever is listed
    odom: OdomPose | None = None


class Filter(ABC, Generic[Belief]):
    """Holds the settings and the models, and no estimate."""

    PROCESS_NOISE: ClassVar[PerQuantity]  # where the file states none
    LEAST_SPAN: ClassVar[float]  # s between the two poses of an increment

    def __init__(self, settings: Settings, hooks: Hooks, model: Model) -> None:
        self.model, self._hooks = model, hooks
        self._points = None
        self._priors = merged(settings, {})
        if settings.filter != 'ekf':
            self._points = SigmaPoints(settings, len(model.layout), model.layout.indices('orientation'))
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take the settings that may change while running."""
        self.settings = settings

    def know(self, stored: Priors) -> None:
        """Take an earlier run's calibration, for the sources that have still to speak."""
        self._priors = merged(self.settings, stored)

    def begin(self, stamp: int) -> Snapshot[Belief]:
        seen = start.given(self.settings)
        x, Sigma = start.first_belief(self.settings, self.model)
        odom = OdomPose() if self.settings.has_both_frames else None
        return Snapshot(self._start(stamp, x, Sigma, odom), seen, {}, {})

    def take_over(self, snapshot: Snapshot, robot: Robot, other: Model) -> Snapshot[Belief]:
        """Carry on from a filter with another method, with its pose and its twist."""
        x, Sigma = start.first_belief(self.settings, self.model)
        kept = ('position', 'orientation', 'linear_velocity', 'angular_velocity')
        mine, theirs = (model.layout.indices(*kept) for model in (self.model, other))
        x[mine], Sigma[np.ix_(mine, mine)] = np.take(robot.x, theirs), robot.Sigma[np.ix_(theirs, theirs)]
        seen = frozenset(axis for axis in snapshot.seen if axis[0] != 'acceleration')
        return Snapshot(self._start(robot.stamp, x, Sigma, robot.odom), seen, snapshot.periods, snapshot.references)

    def step(self, snapshot: Snapshot[Belief], measurement: Measurement) -> tuple[Snapshot[Belief], Update]:
        """Predict to the measurement and fuse it."""
        if measurement.block == 'range':
            snapshot, update = self._fuse(snapshot, measurement)
            ranges = multilateration.with_range(snapshot.ranges, measurement)
            return Snapshot(
                snapshot.belief, snapshot.seen, snapshot.periods, snapshot.references, snapshot.command, ranges
            ), update
        relative = measurement.block == 'pose' and self.settings.sensors[measurement.sensor].relative
        if measurement.block != 'pose' or not (relative or measurement.differential or measurement.drifting):
            return self._fuse(snapshot, measurement)
        before, so_far = snapshot.references.get(measurement.sensor), snapshot

        def base() -> Transform:
            return self.model.pose_of(self.robot(so_far, measurement.stamp).x)

        origin = None
        counts_on = relative or (
            measurement.drifting and not measurement.differential and measurement.frame == IDENTITY
        )
        if counts_on and before is None and start.RESUMED in snapshot.seen:  # its driver may have restarted too
            origin = base()
        elif relative and before is None:  # it counts from zero, unless the pose has been set some other way
            origin = base() if all(('pose', axis) in snapshot.seen for axis in measurement.axes) else Transform()
        reference, resolved, episodes = references.resolve(
            measurement, before, origin, base, self.settings.motion_model, self.LEAST_SPAN
        )
        anchors = {**snapshot.references, measurement.sensor: reference}
        snapshot = Snapshot(
            snapshot.belief, snapshot.seen, snapshot.periods, anchors, snapshot.command, snapshot.ranges
        )
        if resolved is not None:
            snapshot, update = self._fuse(snapshot, resolved)
        elif reference is before:  # the next increment includes it
            update = Update(measurement, 'fused', 1.0)
        else:
            snapshot, update = self._begin_increment(snapshot, measurement), Update(measurement, 'reference')
        return snapshot, update._replace(episodes=episodes + update.episodes) if episodes else update

    def integrate(
        self, snapshot: Snapshot[Belief], events: Iterable[Measurement | Command]
    ) -> tuple[Snapshot[Belief], list[Update]]:
        """As `step` would, but in one pass: the first events, for as long as they need no step of the Kalman filter."""
        return snapshot, []

    def obey(self, snapshot: Snapshot[Belief], command: Command) -> Snapshot[Belief]:
        """Commands alone do not keep the estimate moving beyond the coasting limit."""
        if command.stamp > max(snapshot.deadlines(self.settings).last, snapshot.belief.stamp):
            return snapshot
        belief = self._predict(snapshot, command.stamp)
        return Snapshot(belief, snapshot.seen, snapshot.periods, snapshot.references, command, snapshot.ranges)

    def set_pose(self, snapshot: Snapshot[Belief], stamp: int, pose: Transform, covariance: Array) -> Snapshot[Belief]:
        """Replace the pose. Velocities and calibration stay; relative inputs move along, and the rest start anew."""
        x = np.array(self.robot(snapshot, stamp).x)
        shift = self.model.pose(self.model.placed(x, pose)).compose(self.model.pose(x).inverse())
        relative = (name for name in snapshot.references if self.settings.sensors[name].relative)
        kept = {name: references.moved(snapshot.references[name], shift) for name in relative}
        predicted = self._predict(snapshot, stamp)
        belief = self._with_pose(predicted, pose, covariance).replacing(predicted, Break('rigid'))
        seen = snapshot.seen - {start.RESUMED} | {('pose', axis) for axis in range(6)}
        return Snapshot(belief, seen, snapshot.periods, kept, snapshot.command)

    def predicted(self, snapshot: Snapshot[Belief], stamp: int) -> Snapshot[Belief]:
        return snapshot.with_belief(self._predict(snapshot, stamp))

    def resume(self, stamp: int, pose: Transform, covariance: Array, sure: bool) -> Snapshot[Belief]:
        """Begin from an earlier run's pose. Unless that is sure, the first reading of each axis replaces it."""
        placed = self.set_pose(self.begin(stamp), stamp, pose, covariance)
        return Snapshot(placed.belief, (placed.seen if sure else frozenset()) | {start.RESUMED}, {}, {})

    def _begin_increment(self, snapshot: Snapshot[Belief], measurement: Measurement) -> Snapshot[Belief]:
        """The source's next increment counts from this pose."""
        return snapshot

    def insight(self, belief: Belief) -> Insight:
        return Insight({}, (), {})

    @abstractmethod
    def robot(self, snapshot: Snapshot[Belief], stamp: int | None = None) -> Robot:
        """Predicted to `stamp`, if there is one."""

    @abstractmethod
    def is_sound(self, snapshot: Snapshot[Belief], before: Snapshot[Belief] | None = None) -> bool:
        """Whether the filter can go on from here. `before` is known to be sound."""

    @abstractmethod
    def bounded(self, snapshot: Snapshot[Belief]) -> Snapshot[Belief]:
        """A variance that has run away, as θ's can, would make every later step fail too."""

    @abstractmethod
    def _start(self, stamp: int, x: Array, Sigma: Array, odom: OdomPose | None) -> Belief: ...

    @abstractmethod
    def _predict(self, snapshot: Snapshot[Belief], stamp: int) -> Belief: ...

    @abstractmethod
    def _fuse(self, snapshot: Snapshot[Belief], measurement: Measurement) -> tuple[Snapshot[Belief], Update]: ...

    @abstractmethod
    def _with_pose(self, belief: Belief, pose: Transform, covariance: Array) -> Belief: ...


def is_sound(x: Iterable[float], Sigma: Array) -> bool:
    """Finite, with room to be squared, and with no negative variance."""
    variances = diagonal(Sigma).ravel().tolist()
    return math.hypot(*x) < 1e150 and sum(variances) < 1e100 and min(variances) > -1e-9


def bounded(Sigma: Array) -> Array:
    shrink = np.sqrt(_NO_IDEA / np.maximum(diagonal(Sigma), _NO_IDEA))
    return Sigma * shrink[..., None] * shrink[..., None, :]
