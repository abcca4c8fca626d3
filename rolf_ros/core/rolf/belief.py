"""All that `rolf` holds at one stamp. It is replaced and never changed, so a rewind restores all of it."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.faults import PUSH, SLIP
from rolf_ros.core.geometry import ZERO, Array
from rolf_ros.core.kalman import Observation, rolf_step
from rolf_ros.core.models.base import Model
from rolf_ros.core.odom_pose import OdomPose
from rolf_ros.core.records import Measurement, Update
from rolf_ros.core.references import Reference
from rolf_ros.core.rolf.episodes import Runs
from rolf_ros.core.rolf.follower import Follower
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.heading import Pivot
from rolf_ros.core.rolf.hypotheses.sensitivities import Sensitivities
from rolf_ros.core.rolf.hypotheses.structure import SourceKey, Structure
from rolf_ros.core.rolf.prediction.channels import Channels
from rolf_ros.core.rolf.prediction.drive import Drive, Readings
from rolf_ros.core.rolf.prediction.rest import Rest
from rolf_ros.core.sensors.base import Source
from rolf_ros.core.smoothing.trail import Break, Gaussian, Move


class History(NamedTuple):
    """Of one source whose readings the bank weighs."""

    reading: Measurement  # the last that it weighed
    since: int  # stamp of the first
    exposure: Array  # to faults, on each clock
    weight: float = 1.0  # of that reading
    noise_scale: float = 1.0
    accepted: int = 0
    speed: float | None = None  # of the wheels, then
    changed: int | None = None  # stamp of its last reading that differed from the one before
    travel: Sequence[float] = ZERO  # by dead reckoning, then
    follower: Follower | None = None
    pool: tuple[Measurement, ...] = ()  # readings since, which wait to be averaged

    def as_before(self, reading: Measurement) -> Update:
        """The record of a reading that takes no step of its own."""
        return Update(reading, 'fused' if self.weight >= 0.5 else 'outlier', self.weight, noise_scale=self.noise_scale)


class Unobserved(NamedTuple):
    """As of the last fix."""

    bias: float = 0.0  # variance of position that the best source states and never shows, as a constant bias would
    rivals: tuple[Array, ...] = ()  # where the robot is instead, if a source that never agreed is the right one
    stray: bool = False  # the estimate is far from all the fixes that it accepts


class Parked(NamedTuple):
    """The states of a landmark that has lost its slot."""

    x: Array
    Sigma: Array
    offset_age: float


class Search(NamedTuple):
    """For other positions that fit the ranges."""

    stamp: int = 0  # of the last
    doubted: int | None = None  # since when some range has been ignored
    shifted: Sequence[float] = ()  # the position then, less the travel: the sum of all corrections
    jumped: bool = False  # that had just changed by far


class Course(NamedTuple):
    """For `nonholonomic`, since the heading was last lost."""

    lost_at: Sequence[float] = ZERO  # the travel then
    ahead: float = 0.0  # m driven forwards, less those driven backwards


class LastStep(NamedTuple):
    """What outputs are extrapolated with, until the next."""

    drive: Drive | None
    standing: bool
    dt: float
    Phi: Array  # of the robot's own states
    Q: Array


class Belief(NamedTuple):
    stamp: int  # of the bank. Rates that are newer wait in the channels
    bank: Bank
    channels: Channels
    readings: Readings
    rest: Rest | None
    marks: Channels  # the channels as far as the bank has taken them
    sensitivities: Sensitivities | None  # None until there are fixes to learn from
    histories: Mapping[SourceKey, History]
    clones: Mapping[SourceKey, int]  # the stamp of each
    paths: Mapping[str, Reference]  # each odometry's own pose, at its clone
    runs: Runs  # for the episodes; no estimate depends on them
    travel: Sequence[float] = ZERO  # the sum of the predicted changes of position
    support: float = np.inf  # different fixes since a start that rests on one unchecked fix
    oriented_by: SourceKey = ('', '')  # the compass whose first reading set the heading
    fixed: int = 0  # stamp of the last fix
    fixed_by: SourceKey = ('', '')
    pivot: Pivot = Pivot()  # the point whose place it showed
    bridged: int = 0  # stamp at which an odometry pose last made up for a gap
    last_step: LastStep | None = None
    due: int = 0  # stamp up to which the rates have been averaged for as long as is safe
    unobserved: Unobserved = Unobserved()
    slots: Mapping[tuple[str, str], Source] = MappingProxyType({})  # by input and landmark
    parked: Mapping[tuple[str, str], Parked] = MappingProxyType({})
    tied: Mapping[SourceKey, Measurement] = MappingProxyType({})  # the latest of each source whose origin is in x
    search: Search = Search()
    course: Course = Course()
    pushed_for: float = 0.0  # s of fixes that have borne out the leader's push
    slipped_for: float = 0.0  # and its slip
    odom: OdomPose | None = None  # the leader's motion; only where the odom frame is published beside the map
    odom_at_clones: Mapping[SourceKey, OdomPose | None] = MappingProxyType({})

    @property
    def structure(self) -> Structure:
        return self.bank.structure

    @property
    def standing(self) -> bool:
        return self.rest is not None and self.rest.standing

    def controlled(self, x: Array) -> Array:
        """A state as a controller is to see it: without a push or a slip that later fixes have yet to confirm."""
        structure, x = self.structure, x.copy()
        layout = structure.model.layout
        if self.pushed_for < tuned.CONFIRMED:
            x[layout.indices(PUSH)] = 0.0
        if self.slipped_for < tuned.CONFIRMED and not structure.robot.accelerates:  # which would have shown it at once
            for slip in layout.indices(SLIP):
                x[structure.twist[0]] += x[slip]
                x[slip] = 0.0
        return x

    @property
    def trails(self) -> Sequence[Move]:
        return () if self.bank.trails is None else self.bank.trails.tolist()

    def traced(self, model: Model) -> 'Belief':
        return self._replace(bank=self.bank.traced(self.stamp))

    def leader(self) -> tuple[Gaussian, tuple[str, ...]]:
        return self.bank.gaussian(0), self.bank.modes(0)

    def replacing(self, old: 'Belief', step: Break) -> 'Belief':
        return self if old.bank.trails is None else self._replace(bank=self.bank.replacing(old.bank, step))

    def with_rates(self, channels: Channels, key: SourceKey, reading: Measurement, rest: Rest | None) -> 'Belief':
        return self._replace(channels=channels, readings={**self.readings, key: reading}, rest=rest)

    def updated(
        self,
        observation: Observation,
        inflation: Array | None,
        R_parts: Array,
        restraint: Array | None,
        step: Break | None = None,
    ) -> 'Belief':
        """After a RoLF step with a rate, which favours no hypothesis. `R_parts` is the leader's R, by level."""
        bank, sensitivities = self.bank, self.sensitivities
        dx, Sigma, K, S_inverse = rolf_step(bank.Sigma, observation, inflation, restraint=restraint)
        if sensitivities:
            first = Observation(*(part[0] for part in observation))
            sensitivities = sensitivities.corrected(sensitivities.slopes(first, S_inverse[0], R_parts), K[0])
        if inflation is not None and bank.trails is not None:
            bank = bank.moved(bank.x, bank.Sigma + inflation, np.ones(bank.x.shape[1]), step=step)
        bank = bank.with_states(bank.structure.model.plus(bank.x, dx), Sigma)
        return self._replace(bank=bank, sensitivities=sensitivities)

    def with_source(self, source: Source) -> 'Belief':
        structure = self.structure.extended(source)
        sizes, sensitivities = (len(structure.levels), len(structure.model.layout)), self.sensitivities
        if structure.has_fixes:
            sensitivities = sensitivities.extended(*sizes) if sensitivities else Sensitivities.none(*sizes)
        return self._replace(bank=self.bank.extended(structure), sensitivities=sensitivities)

    def mapped(self, A: Array) -> 'Belief':
        return self._replace(
            bank=self.bank.mapped(A), sensitivities=self.sensitivities and self.sensitivities.mapped(A)
        )

    def cloned(self, *keys: SourceKey) -> 'Belief':
        """With the present pose copied into the clones of those sources."""
        if not keys:
            return self
        A = np.eye(self.bank.x.shape[1])
        for key in keys:
            clone = self.structure.sensors[key].clone
            A[clone] = A[: len(clone)]
        return self.mapped(A)._replace(
            clones={**self.clones, **dict.fromkeys(keys, self.stamp)},
            odom_at_clones={**self.odom_at_clones, **dict.fromkeys(keys, self.odom)},
        )
