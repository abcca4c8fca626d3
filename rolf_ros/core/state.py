"""All that a filter holds at one stamp, and how it is brought up to the next.

A step changes a copy, so a snapshot is never touched, and a rewind restores everything. The bank and the preintegrator
copy themselves. Every other member is replaced and never changed.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any

from rolf_ros.core.bank import editing, heading
from rolf_ros.core.bank.bank import Bank, Hypothesis, Transition
from rolf_ros.core.bank.heading import Pivot
from rolf_ros.core.bank.structure import (
    POSITION_DRIFT_SCALE,
    PUSHED,
    SLIPPING,
    SPEED_NOISE_SCALE,
    STUCK,
    TURN_NOISE_SCALE,
)
from rolf_ros.core.constants import BELIEVED, CONFIRMED, GATE, MARGIN, OLDEST_FAULT, SUDDEN_CHANGE, TICK
from rolf_ros.core.context import Context
from rolf_ros.core.motion import inflation, stuck
from rolf_ros.core.motion.coasting import Coasting, Deadlines
from rolf_ros.core.motion.control import Command
from rolf_ros.core.motion.models import Inertial
from rolf_ros.core.motion.odom_pose import OdomPose
from rolf_ros.core.motion.prediction import Inputs, Motion
from rolf_ros.core.motion.preintegration import INSTANT, Preintegrator
from rolf_ros.core.records import (
    ACCELERATION,
    FORWARD,
    SECOND,
    Measurement,
    RateError,
    Restart,
    Stamp,
    Traits,
    Unobserved,
    Update,
    Weighing,
)
from rolf_ros.core.scene import Scene
from rolf_ros.maths.geometry import ZERO, Triple, rotate, yaw_of
from rolf_ros.maths.matrices import Vector, vector_of

NO_SOURCE = -1
_NO_PIVOT = Pivot()
_NOTHING_UNOBSERVED = Unobserved()


class SourceHistory:
    """Of one source whose readings the bank weighs."""

    def __init__(self, reading: Measurement, since: Stamp, exposure: Vector) -> None:
        self.reading = reading  # the last that it weighed
        self.stamp: Stamp = reading.stamp
        self.since = since  # the first
        self.exposure = exposure  # to faults, on each clock
        self.weight = 1.0  # of that reading
        self.noise_scale = 1.0
        self.accepted = 0
        self.agreed: Stamp = since  # at its last reading that was believed
        self.agreed_for = 0.0  # s of such readings since the estimate last followed a step in them
        self.agreed_variance = 0.0  # that the last of them stated
        self.unbroken_since: Stamp = since  # from which on those have come with no gap and no step
        self.is_denied = False  # a witness did not see the step that the reading showed
        self.speed: float | None = None  # of the wheels, then
        self.changed: Stamp = 0  # at its last reading that differed from the one before
        self.travel: Triple = ZERO  # by dead reckoning, then
        self.follower: Any = None  # a `Follower` of its positions
        self.pool: tuple[Measurement, ...] = ()  # readings since, which wait to be averaged

    def copy(self) -> 'SourceHistory':
        other = SourceHistory(self.reading, self.since, self.exposure)
        other.weight = self.weight
        other.noise_scale = self.noise_scale
        other.accepted = self.accepted
        other.agreed = self.agreed
        other.agreed_for = self.agreed_for
        other.agreed_variance = self.agreed_variance
        other.unbroken_since = self.unbroken_since
        other.is_denied = self.is_denied
        other.speed = self.speed
        other.changed = self.changed
        other.travel = self.travel
        other.follower = self.follower
        other.pool = self.pool
        return other

    def is_believed(self) -> bool:
        return self.weight >= BELIEVED

    def as_before(self, reading: Measurement) -> Update:
        """The outcome of a reading that takes no step of its own."""
        return Update(reading, 'fused' if self.is_believed() else 'outlier', self.weight, 1.0, (), (), self.noise_scale)


class LastFix:
    """The last absolute reading, and what stood after it."""

    def __init__(self, stamp: Stamp, source: int) -> None:
        self.stamp = stamp  # 0 until there has been one
        self.source = source
        self.pivot: Pivot = _NO_PIVOT  # the point whose place was last shown
        self.pushed_for = 0.0  # s of fixes that have borne out the leader's push
        self.slipped_for = 0.0  # and its slip
        self.unobserved: Unobserved = _NOTHING_UNOBSERVED


class Clone:
    def __init__(self, entries: list[int], stamp: Stamp, odom: OdomPose | None) -> None:
        self.entries = entries  # that hold the pose as it was then
        self.stamp = stamp
        self.odom = odom


class StepRecord:
    """One reading on its way through the step, and what became of it."""

    def __init__(self, arrived: Measurement) -> None:
        self.arrived = arrived
        self.reading = arrived  # as it is to be weighed
        self.age = 0.0  # s by which a pool's mean is older than its stamp
        self.omega2 = 1.0  # from a caller's W
        self.is_hooked = False  # a caller's hooks have still to see it
        self.is_repeat = False
        self.is_settled = False  # nothing is left to do
        self.update: Update | None = None
        # What the leader made of it, before the update:
        self.expected: Vector | None = None  # the robot's own states
        self.innovation: list[float] = []
        self.noise_scale = 1.0
        self.was_pushed = False
        self.was_slipping = False
        self.is_denied = False
        # For those who tell of episodes:
        self.traits: Traits | None = None
        self.weighing: Weighing | None = None
        self.rate_error: RateError | None = None
        self.restart: Restart | None = None

    def settle(self, update: Update) -> None:
        self.update = update
        self.is_settled = True


class FilterState:
    def __init__(self, context: Context, stamp: Stamp, bank: Bank, rates: Preintegrator) -> None:
        self.context = context
        self.stamp = stamp  # of the bank. Rates that are newer wait in the preintegrator
        self.bank = bank
        self.rates = rates

        # The motion
        self.coasting: Coasting = _NOTHING_HEARD
        self.command: Command | None = None
        self.travel: Triple = ZERO  # the sum of the predicted changes of position
        self.odom: OdomPose | None = None  # the leader's motion; only where the odom frame is published beside the map
        self.clones: dict[int, Clone] = _NONE
        self.bridged: Stamp = 0  # at which an odometry pose last made up for a gap

        # The start
        self.placed: frozenset[tuple[str, int]] = _NO_AXES  # the axes that have one, by block
        self.support: float = math.inf  # different fixes since a start that rests on one unchecked fix
        self.oriented_by: int = NO_SOURCE  # the compass whose first reading set the heading
        self.restarted_at: Triple = ZERO  # the travel then

        # Since the last checkpoint of the calibration
        self.weighed_fixes = 0
        self.predicted_fixes = 0

        # The sensors, by the numbers of their sources, and what each keeps
        self.sensors: list[Any] = _NO_SENSORS
        self.last_fix: LastFix = _NO_FIX
        self.histories: dict[int, SourceHistory] = _NONE
        self.landmarks: dict[int, str] = _NONE  # that each slot stands for
        self.memory: dict[Hashable, Any] = _NONE
        self.tied: dict[Hashable, Any] = _NONE  # memory that a restart makes void
        self.references: dict[Hashable, Any] = _NONE  # memory that a pose set by hand makes void
        self.notes: Any = None  # an observer's; no estimate depends on them

    def copy(self) -> 'FilterState':
        other = FilterState(self.context, self.stamp, self.bank.copy(), self.rates.copy())
        other.coasting = self.coasting
        other.command = self.command
        other.travel = self.travel
        other.odom = self.odom
        other.clones = self.clones
        other.bridged = self.bridged
        other.placed = self.placed
        other.support = self.support
        other.oriented_by = self.oriented_by
        other.restarted_at = self.restarted_at
        other.weighed_fixes = self.weighed_fixes
        other.predicted_fixes = self.predicted_fixes
        other.sensors = self.sensors
        other.last_fix = self.last_fix
        other.histories = self.histories
        other.landmarks = self.landmarks
        other.memory = self.memory
        other.tied = self.tied
        other.references = self.references
        other.notes = self.notes
        return other

    def has_fix(self) -> bool:
        return self.last_fix.stamp != 0

    def is_anchored(self) -> bool:
        """Whether an absolute reading has tied the estimate to the world frame, which one of an own map does not."""
        return any([self.sensors[number].IS_ANCHORED for number in self.histories])

    def deadlines(self) -> Deadlines:
        return self.coasting.deadlines(self.stamp, self.context.coasting_limit)

    def motion(self) -> Motion:
        return self.context.motion(self.bank.structure)

    def clone_pose(self, clones: Mapping[int, list[int]]) -> None:
        """Copy the present pose into those entries, for each of those sources."""
        if clones:
            editing.clone_pose(self.bank, list(clones.values()))
            new = {source: Clone(entries, self.stamp, self.odom) for source, entries in clones.items()}
            self.clones = {**self.clones, **new}

    def renew_clones(self) -> None:
        self.clone_pose({source: clone.entries for source, clone in self.clones.items()})

    def predict(self, stamp: Stamp, reading: Measurement | None = None, sensor: Any = None) -> float:
        """Bring the bank up to `stamp`, with the rates that have been read since its last step.

        A caller's hooks see any reading, as that sensor does. Returns their ω², or 1.
        """
        if stamp <= self.stamp and not self.rates.has_news() and reading is None:
            return 1.0
        deadlines = self.deadlines()
        for cut in deadlines.cuts(self.stamp, stamp)[:-1]:
            self._predict_part(cut, deadlines, None, None)
        return self._predict_part(stamp, deadlines, reading, sensor)

    def _predict_part(self, stamp: Stamp, deadlines: Deadlines, reading: Measurement | None, sensor: Any) -> float:
        if self.bank.probability_of(STUCK) > 0.0:
            stuck.hold(self.bank)
        inputs = self.inputs(max(stamp, self.stamp), deadlines)
        if self.has_fix() and self.bank.has_lost_heading():
            self._find_heading(stamp)
        stamp = max(stamp, self.stamp)
        dt = (stamp - self.stamp) / 1e9
        leader = self.bank.leader()
        transitions = self.motion().predict(self.bank.hypotheses, inputs)

        omega2 = None
        losses = self.context.losses(self.bank.structure)
        if losses.are_used:
            step = None
            if reading is not None:
                prediction = inflation.prediction_of(transitions[0], leader)
                step = losses.step(
                    reading, dt, sensor.residual(prediction.x, reading), prediction, leader.gaussian().Sigma
                )
            transitions = inflation.inflated(transitions, *losses.inflations(dt, step))
            omega2 = losses.weight(step)

        self._add_up_motion(leader, transitions[0], stamp)
        scene = None if leader.trail is None else self.scene(self.rates.standing, self.rates.inertial(stamp))
        self.bank.transform(transitions, stamp, scene)
        self.stamp = stamp
        self.rates.marks = self.rates.channels
        if dt > INSTANT:
            for constraint in self.sensors:
                if constraint.CONSTRAINS:
                    constraint.constrain(self, dt)
        return 1.0 if omega2 is None else omega2

    def inputs(self, stamp: Stamp, deadlines: Deadlines) -> Inputs:
        """For a prediction up to `stamp`, before which no further rate stops."""
        structure = self.bank.structure
        span = (stamp - self.stamp) / 1e9
        halt = deadlines.halt(self.stamp) if span else None
        is_stopped = halt is not None and halt.is_complete
        until = self.stamp if is_stopped else stamp
        inputs = Inputs(0.0 if is_stopped else span, span, halt, self.rates.inertial(until))

        x = self.bank.leader().x
        if self.rates.has_news():
            inputs.rates = self.rates.rate_input(structure, self.sensors, x, until, inputs.dt, inputs.inertial)
        if self.rates.standing:
            for rate in range(ACCELERATION):
                entry = structure.robot.rate_entries[rate]
                if entry >= 0 and rate not in inputs.inertial.speeds and self.rates.measures(rate, until):
                    inputs.held.append(entry)
        elif self.command is not None:
            basis = structure.robot.basis('twist')
            twist = basis.dot(x.head(structure.robot.own))
            inputs.commanded = vector_of(
                self.context.controller.change(twist, self.command, self.stamp, inputs.dt) @ basis
            )
        return inputs

    def _find_heading(self, stamp: Stamp) -> None:
        """Split on an unknown heading as soon as the motion begins to show it. Near one landmark it never does."""
        pivot = self.last_fix.pivot
        if self.rates.standing or pivot.landmark:
            return
        if self.rates.measures(FORWARD, stamp):
            if self.rates.travels(stamp, any(pivot.arm[:2])):
                heading.split(self.bank, pivot, False)
        elif self.context.settings.nonholonomic:
            if heading.is_fast(self.bank) or self._has_left_its_place():
                heading.split(self.bank, pivot, True, [self._turn_to_course()] * len(self.bank.hypotheses))
        elif self.rates.inertial(stamp).speeds and heading.is_fast(self.bank):
            heading.split(self.bank, pivot, True)

    def _has_left_its_place(self) -> bool:
        Sigma = self.bank.leader().Sigma
        away = math.hypot(self.travel[0] - self.restarted_at[0], self.travel[1] - self.restarted_at[1])
        return not away**2 < GATE**2 * (Sigma.at(0, 0) + Sigma.at(1, 1))

    def _turn_to_course(self) -> float:
        model = self.bank.structure.model
        x = self.bank.leader().x
        east, north, _ = rotate(model.attitude_at(x), model.velocity(x))
        return math.atan2(north, east) - yaw_of(model.attitude_at(x))

    def _add_up_motion(self, leader: Hypothesis, transition: Transition, stamp: Stamp) -> None:
        model = self.bank.structure.model
        if self.bank.structure.has_fixes and (
            self.rates.travels(stamp, False) or not self.rates.measures(FORWARD, stamp)
        ):
            travel = list(self.travel)
            for axis in range(model.dimensions):
                travel[axis] += transition.x.values[axis] - leader.x.values[axis]
            self.travel = (travel[0], travel[1], travel[2])
        if self.odom is not None:
            after = transition.x
            if leader.is_in(PUSHED) or slips(leader):
                unconfirmed = self.confirmed(leader.x)
                unconfirmed.add(leader.x, -1.0)
                transition.F.apply(unconfirmed)
                after = after.copy()
                model.add_error(after, unconfirmed)
            self.odom = self.odom.predicted(model, leader, transition, after)

    def confirmed(self, x: Vector) -> Vector:
        """A state as a controller is to see it: without a push or a slip that later fixes have yet to confirm."""
        structure = self.bank.structure
        x = x.copy()
        if self.last_fix.pushed_for < CONFIRMED:
            for i in structure.push:
                x.values[i] = 0.0
        if self.last_fix.slipped_for < CONFIRMED and not structure.robot.accelerates:  # which shows it at once
            for i in structure.slip:
                x.values[structure.robot.pose_size] += x.values[i]
                x.values[i] = 0.0
        return x

    def scene(self, standing: bool, inertial: Inertial) -> Scene:
        structure = self.bank.structure
        scene = Scene(structure, standing, inertial, self.last_fix.unobserved)
        scene.landmarks = self.landmarks
        if self.last_fix.source != NO_SOURCE:
            scene.fixed_by = structure.sources[self.last_fix.source].input

        # The margin grows as the odometry proves worse than it states.
        leader = self.bank.leader()
        worse = max(
            1.0, leader.scale(SPEED_NOISE_SCALE), leader.scale(TURN_NOISE_SCALE), leader.scale(POSITION_DRIFT_SCALE)
        )
        scene.margin = MARGIN - (MARGIN - 1) / worse

        wheels = self.rates.live(FORWARD, self.stamp)
        if wheels is not None:
            scene.wheels = wheels.of.owner
        if self.has_fix() and structure.lags:
            scene.lead = 0.0 if structure.is_timed or wheels is None else wheels.period / 2
        return scene

    def elapsed(self, source: int, stamp: Stamp) -> float:
        """Seconds since the source's last reading that the bank weighed."""
        history = self.histories.get(source)
        return TICK if history is None else (stamp - history.stamp) / SECOND

    def speed_change(self, source: int, stamp: Stamp) -> float:
        """The change of the wheels' speed since then if it is sudden, and else 0."""
        history = self.histories.get(source)
        wheels = self.rates.live(FORWARD, self.stamp)
        if wheels is None or history is None or history.speed is None or self.elapsed(source, stamp) > OLDEST_FAULT:
            return 0.0
        now = wheels.value * wheels.of.sign
        before: float = history.speed
        usual = SUDDEN_CHANGE * max(abs(now), abs(before)) + GATE * math.sqrt(wheels.variance(True))
        return now - before if abs(now - before) > usual else 0.0


def slips(hypothesis: Hypothesis) -> bool:
    return hypothesis.is_in(SLIPPING) or hypothesis.is_in(STUCK)


_NONE: dict[Any, Any] = {}
_NO_SENSORS: list[Any] = []
_NO_AXES: frozenset[tuple[str, int]] = frozenset()
_NO_FIX = LastFix(0, NO_SOURCE)
_NOTHING_HEARD = Coasting({})
