"""What every sensor does in a step. A new kind needs a `NAME` and a `residual`, and overrides what else differs.

States have meaning by their names. `offset` and `turned` are cleared at a restart, and `lag` is removed from the
output. One that ends in `_scale` is a κ, with true = (1 + κ) reading. Turning wheels leave a `gyro_bias` alone,
and fixes open a `compass_offset`. The faults of `faults.py` name others.

| kind               | IS_ABSOLUTE | IS_ANCHORED | LOCATES | GIVES_POSE | IS_FIX | IS_COMPASS |
|--------------------|-------------|-------------|---------|------------|--------|------------|
| fix                | yes         | yes         | yes     | yes        | yes    |            |
| range, sighting    | yes         | yes         | yes     | yes        |        |            |
| own map            | yes         |             | yes     | yes        |        |            |
| world velocity     | yes         | yes         |         |            |        |            |
| attitude           |             |             |         | yes        |        | yes        |
| heights, and rates |             |             |         |            |        |            |
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

from rolf_ros.core import faults
from rolf_ros.core.bank import editing
from rolf_ros.core.bank.branching import Branches, Evidence, Exposure, FaultTable
from rolf_ros.core.bank.fault_table import fault_table
from rolf_ros.core.bank.gain_mask import gain_mask
from rolf_ros.core.bank.heading import Pivot
from rolf_ros.core.bank.kalman import Residual, residual_of
from rolf_ros.core.bank.sources import Declaration, Source
from rolf_ros.core.bank.structure import HEADING_LOST, PUSHED, SLIPPING, STUCK, Structure
from rolf_ros.core.constants import (
    BAD_START_DECAY,
    BELIEVED,
    BRIDGED_GAP,
    CHECKPOINT_PERIOD,
    GATE,
    LONGEST_UNWATCHED,
    OLDEST_FAULT,
    OUT_OF_SIGHT,
    POOL_TIME,
    POOL_TIME_WITH_TURNS,
    PUSH_TIME,
    RECENT,
    REPEAT_PERIOD,
    REVIEW_PERIOD,
    SHARED_RESIDUAL,
    STEADY_ERROR_TIME,
    STUCK_SPEED,
    TICK,
    UNKNOWN_HEADING,
    VOUCHED,
)
from rolf_ros.core.faults import Fault
from rolf_ros.core.layout import NoiseScale, State
from rolf_ros.core.motion.coasting import Coverage
from rolf_ros.core.motion.models import Inertial, Model
from rolf_ros.core.motion.rest import Rest
from rolf_ros.core.records import (
    FORWARD,
    LEFT,
    ROLL,
    SECOND,
    UP,
    YAW,
    YAW_RATE,
    Measurement,
    Observation,
    Spell,
    Stamp,
    Traits,
    Unobserved,
    Update,
    Weighing,
)
from rolf_ros.core.recovery import checkpoint
from rolf_ros.core.recovery.first_reading import place_on
from rolf_ros.core.sensors import pooling, witness
from rolf_ros.core.state import NO_SOURCE, FilterState, LastFix, SourceHistory, StepRecord, slips
from rolf_ros.maths.arrays import Array, indicator
from rolf_ros.maths.geometry import Transform
from rolf_ros.maths.matrices import Jacobian, Matrix, Vector, diagonal_entry, matrix_of, vector_of

_RECENT = round(RECENT * SECOND)
_REVIEW_PERIOD = round(REVIEW_PERIOD * SECOND)
_CHECKPOINT_PERIOD = round(CHECKPOINT_PERIOD * SECOND)
_YOUNGEST_FAULT = 1e-3  # s; a rate is found by dividing by it
_ANGLES = ('orientation', '.turned', '.compass_offset', '.map yaw')  # no residual is linear in those


class Sensor:
    """One source, bound to one structure. It works with or without its own states: the exact methods give it none."""

    NAME: ClassVar[str] = ''
    FAULTS: ClassVar[tuple[Fault, ...]] = ()
    TRAITS: ClassVar[Traits] = Traits()
    THRESHOLD: ClassVar[str] = 'pose'  # the `rejection_threshold` that the exact methods hold it to
    PATIENCE: ClassVar[float] = 1.0  # with its offsets, over `robust.patience`
    PLACES: ClassVar[bool] = False  # its rows are axes of the pose, so its first reading can set them
    POOLS: ClassVar[bool] = False  # fast readings may be averaged
    CONSTRAINS: ClassVar[bool] = False  # it has no readings, and acts after each prediction
    # What other sensors ask of it:
    IS_ABSOLUTE: ClassVar[bool] = False  # the calibration and the scales of noise are learned from it
    IS_ANCHORED: ClassVar[bool] = False  # and it counts from the world's own origin
    LOCATES: ClassVar[bool] = False  # it shows where the robot is
    GIVES_POSE: ClassVar[bool] = False  # that, or which way it faces
    IS_FIX: ClassVar[bool] = False  # its reading is itself a position in the world
    IS_COMPASS: ClassVar[bool] = False  # its reading is itself an attitude in the world, and no more
    SEES_GROUND: ClassVar[bool] = False  # it would see the robot being carried, and so has a `drift`

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        self.structure = structure
        self.model = structure.model
        self.source = source
        self.number = number
        self.curved: Vector = vector_of(indicator(structure.size, structure.ending_in(*_ANGLES)))
        self.offsets: list[int] = self.own('offset') + self.own('turned')
        self._tables: dict[tuple[tuple[int, ...], int], FaultTable] = {}
        self._scales: dict[tuple[int, ...], list[int]] = {}
        self._coverages: dict[Any, Coverage] = {}

    # What it adds to the state, when it first speaks

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        return []

    @classmethod
    def noise_scales(cls, source: Source) -> list[NoiseScale]:
        """The kinds of its noise that are learned."""
        return []

    @classmethod
    def declaration(cls, model: Model, source: Source) -> Declaration:
        states = tuple(cls.states(model, source))
        scales = tuple(cls.noise_scales(source))
        return Declaration(
            source, states, scales, cls.FAULTS, cls.IS_ABSOLUTE, cls.IS_COMPASS and YAW in source.axes, cls.SEES_GROUND
        )

    @classmethod
    def find(cls, state: FilterState, reading: Measurement) -> int:
        """The number of the source that takes this reading, if there is one yet."""
        return state.bank.structure.numbers.get((reading.sensor, cls.NAME), NO_SOURCE)

    @classmethod
    def join(cls, state: FilterState, source: Source, reading: Measurement) -> int:
        """Make that source. Returns its number."""
        return add_source(state, cls, source)

    def own(self, name: str) -> list[int]:
        """The entries of one of its states, or of its input's; none if it lacks that."""
        return self.structure.entries_of(self.source, name)

    def own_axes(self, name: str) -> list[int]:
        """Those of a vector that has a state for each axis."""
        return self.own(f'{name}.x') + self.own(f'{name}.y') + self.own(f'{name}.z')

    # What it reads

    def residual(self, x: Array, reading: Measurement) -> Observation:
        """e = y − h(x), H and R for one state, with a row for each of the reading's axes."""
        raise NotImplementedError

    def stated_noise(self, reading: Measurement) -> Array:
        """R, as the message states it."""
        covariance = reading.covariance
        stride = round(math.sqrt(len(covariance)))
        R = Matrix(len(reading.axes), len(reading.axes))
        for i, one in enumerate(reading.axes):
            for j, other in enumerate(reading.axes):
                R.put(i, j, covariance[stride * one + other])
        return R.array()

    def noise_scale(self, axis: int) -> str:
        """The one of its `noise_scales` that multiplies an axis's variance."""
        return 'noise' if axis < ROLL else 'angle noise'

    def measures(self, reading: Measurement) -> Coverage:
        """The rates that it keeps from stopping. A track on the map shows its speed and its bends."""
        axes = frozenset(reading.axes)
        if FORWARD in axes or LEFT in axes:
            return Coverage(axes | {FORWARD, LEFT, YAW_RATE}, frozenset((FORWARD, YAW_RATE)))
        return Coverage(axes, axes)

    def reads_heading_alone(self, reading: Measurement) -> bool:
        return False

    def begin(self, state: FilterState, stamp: Stamp) -> None:
        """Its next increment counts from here."""

    def levelled(self, x: Array, reading: Measurement) -> Array:
        """x with the roll and pitch that the reading shows, for a fresh start."""
        return x

    def report(self, state: FilterState) -> list[tuple[str, float, float]]:
        """What has been learned of it, beside its constants: names, values and variances."""
        return []

    def drift(self, state: FilterState, start: Stamp, end: Stamp, seconds: float) -> float:
        """The metres that it may miss in so many seconds. Infinite unless it has watched from `start` to `end`."""
        return math.inf

    def keeps_heading(self, state: FilterState, start: Stamp, end: Stamp) -> bool:
        """Whether it would have seen any turn in that time, and has no bias to drift by."""
        return False

    # The step, in order

    def collect(self, state: FilterState, record: StepRecord) -> None:
        """A fast sensor's calm readings are averaged, which settles all but the last."""
        if self.POOLS and not record.is_hooked:
            turns_are_known = state.rates.measures(YAW_RATE, record.reading.stamp)
            pooling.pool(state, self.number, record, POOL_TIME_WITH_TURNS if turns_are_known else POOL_TIME)

    def skip_repeat(self, state: FilterState, record: StepRecord) -> None:
        """Settle a reading that is no new evidence."""

    def prepare(self, state: FilterState, record: StepRecord) -> bool:
        """Give a start to all that the reading is to be held against. False if it has to wait for one."""
        new = []
        for axis in telling_axes(record.reading) if self.PLACES else ():
            if ('pose', axis) not in state.placed or (axis == YAW and state.bank.leader().is_in(HEADING_LOST)):
                new.append(axis)
        if new:
            place_on(state, self.number, self.residual, record.reading, new)
        return True

    def recover_if_locked_out(self, state: FilterState, record: StepRecord) -> None:
        pass

    def observe(self, state: FilterState, record: StepRecord) -> Evidence:
        """e, H and R for each hypothesis, and the faults that the reading may show."""
        reading = record.reading
        inertial = state.rates.inertial(reading.stamp)
        conditions = self.conditions(state, reading, inertial)
        self.advance(state, reading, conditions)
        record.is_denied = self.structure.has_witness and self.needs_witness() and witness.denies(state, self, reading)
        if record.is_denied:
            conditions |= faults.DENIED
        scales = self.scales_of(reading.axes)
        residuals = self._residuals(state, record, scales, inertial)
        self.allow_for_curvature(state, reading, residuals)

        speed_change = state.speed_change(self.number, reading.stamp)
        exposure = self.exposure(state, reading, speed_change != 0.0)
        if record.is_denied:
            exposure.ageing = 0.0
        evidence = Evidence(residuals, scales, self._table(reading.axes, conditions), exposure)
        evidence.age = min(max(self.unwatched(state, reading), _YOUNGEST_FAULT), OLDEST_FAULT) / 2
        evidence.kinematics = partial(state.context.motion(self.structure).kinematics, _means(state), inertial)
        evidence.speed_change = speed_change
        evidence.travels = bool(conditions & faults.TRAVELS)
        evidence.slow_variance = self.slow_variance(state, reading) if conditions & faults.WITNESS else 0.0
        history = state.histories.get(self.number)
        elapsed = state.elapsed(self.number, reading.stamp)
        is_established = history is not None and history.is_believed() and history.accepted >= VOUCHED
        evidence.may_be_lone = is_established and elapsed <= OLDEST_FAULT
        evidence.waits_for_second = evidence.may_be_lone and elapsed > 2 * TICK and bool(conditions & faults.ODOMETRY)
        evidence.holds_out = evidence.table.offset >= 0 and self.holds_out(state)
        evidence.mask = self.gain_mask(state, reading)
        self._note_expectation(state, record, evidence)
        return evidence

    def remember(self, state: FilterState, record: StepRecord, evidence: Evidence, branches: Branches) -> None:
        """After the update."""
        reading = record.reading
        before = state.histories.get(self.number)
        update = self.note_outcome(state, record, evidence, branches)
        record.settle(update if reading is record.arrived else update._replace(measurement=record.arrived))
        state.support += update.outcome == 'fused' and not record.is_repeat
        if self.fixes_the_pose(state):
            self._count_for_checkpoint(state, reading.stamp)
            self._note_fix(state, record)
            if reading.drifting and before is not None and reading.stamp - before.stamp > BRIDGED_GAP * SECOND:
                state.bridged = reading.stamp
        leading = branches.leading_step()
        self.turn_odom(state, reading, update.weight, leading.innovation.residual.H, leading.K, branches.S)

    def note_coverage(self, state: FilterState, reading: Measurement) -> None:
        key = (reading.axes, reading.mount.rotation)
        coverage = self._coverages.get(key)
        if coverage is None:
            coverage = self.measures(reading)
            if state.context.settings.nonholonomic and FORWARD in coverage.rates:
                coverage.rates |= {LEFT, UP}
            if self.source.localiser:  # it is silent at rest
                coverage.needed = coverage.unused = frozenset()
            self._coverages = {key: coverage}  # only the last, since a mount may move
        state.coasting = state.coasting.after(reading, coverage)

    # Parts of `observe`

    def conditions(self, state: FilterState, reading: Measurement, inertial: Inertial) -> int:
        """What else is known. It decides which faults can happen; `faults.py` lists the flags."""
        found = 0
        for channel in state.rates.channels:
            if channel.of.rate == FORWARD and channel.is_live(reading.stamp):
                found |= faults.ODOMETRY | (faults.DRIVING if channel.shows_scale() else 0)
                found |= faults.FAST if abs(channel.value) > STUCK_SPEED else 0
            if channel.of.rate == YAW_RATE and channel.is_live(reading.stamp):
                found |= faults.TURNS | (faults.GYRO if channel.of.is_gyro() else 0)
        for number in self.live_others(state, reading.stamp):
            other: Sensor = state.sensors[number]
            if other.GIVES_POSE and YAW in state.histories[number].reading.axes:
                found |= faults.HEADING
            if other.IS_ABSOLUTE:
                found |= faults.WITNESS
            if other.LOCATES:
                found |= faults.ANCHORED if other.IS_ANCHORED else faults.MAPPED

        if reading.axes[0] < ROLL:
            found |= faults.POSITION
        if reading.axes[-1] >= ROLL:
            found |= faults.ORIENTATION
        if YAW in reading.axes or not self.structure.heading:
            found |= faults.HEADING
        if inertial.speeds:
            found |= faults.INERTIAL
        # At a source's first reading, listed odometry may just not have spoken yet.
        is_awaited = state.context.listed.travel and self.number not in state.histories
        if found & (faults.ODOMETRY | faults.INERTIAL) or is_awaited:
            found |= faults.TRAVELS | faults.WITNESS
        if state.tied.get(Rest) is not None:  # a robot that is parked does not wander
            found |= faults.WITNESS
        return found

    def needs_witness(self) -> bool:
        """Whether a step in its poses is a fault unless the robot made it. A localiser's is a correction."""
        return (self.IS_FIX or self.IS_COMPASS) and not self.source.localiser

    def live_others(self, state: FilterState, stamp: Stamp) -> list[int]:
        """The other sources whose last weighed reading still counts."""
        numbers = []
        for number, history in state.histories.items():
            if number != self.number and stamp - history.stamp < _RECENT:
                numbers.append(number)
        return numbers

    def other_poses(self, state: FilterState, stamp: Stamp) -> list[SourceHistory]:
        return [
            state.histories[number] for number in self.live_others(state, stamp) if state.sensors[number].GIVES_POSE
        ]

    def advance(self, state: FilterState, reading: Measurement, conditions: int) -> None:
        """Bring those of its states up to date that move only from one reading to the next."""

    def scales_of(self, axes: tuple[int, ...]) -> list[int]:
        """The scale of each row's noise."""
        if axes not in self._scales:
            names = [f'{self.source.input}.{self.noise_scale(axis)}' for axis in axes]
            self._scales[axes] = [self.structure.scale_numbers[name] for name in names]
        return self._scales[axes]

    def residuals(self, states: list[Vector], reading: Measurement) -> list[Residual]:
        """For each state, all with the leader's R. Those that are near the leader share its linearisation."""
        leader = states[0]
        first: Residual = residual_of(self.residual(leader.array(), reading))
        residuals = [first]
        for x in states[1:]:
            d = self.model.error(x, leader)
            distance = 0.0
            for i in range(d.size):
                distance += abs(d.values[i]) * self.curved.values[i]
            if distance > SHARED_RESIDUAL:
                observation = self.residual(x.array(), reading)
                residuals.append(Residual(vector_of(observation.e), matrix_of(observation.H), first.R))
            else:
                e = first.e.copy()
                e.add(first.H.times(d), -1.0)
                residuals.append(Residual(e, first.H, first.R))
        return residuals

    def _residuals(
        self, state: FilterState, record: StepRecord, scales: list[int], inertial: Inertial
    ) -> list[Residual]:
        """A pool's mean is held against the state as it was then. R takes each hypothesis's own scales, and 1 / ω²."""
        states = _means(state)
        jacobians: list[Jacobian] = []
        if record.age:
            jacobians = state.motion().jacobians(states, inertial, -record.age)
            states = [each.copy() for each in states]
            for x in states:
                self.model.move(x, -record.age, inertial, None)

        residuals = self.residuals(states, record.reading)
        for k, hypothesis in enumerate(state.bank.hypotheses):
            residual = residuals[k]
            if jacobians:
                residual.H = jacobians[k].after(residual.H)
            deviations = Vector(len(scales))
            for row, scale in enumerate(scales):
                deviations.values[row] = math.sqrt(hypothesis.scale(scale) / record.omega2)
            residual.R = residual.R.with_columns_scaled(deviations).transposed().with_columns_scaled(deviations)
        return residuals

    def allow_for_curvature(self, state: FilterState, reading: Measurement, residuals: list[Residual]) -> None:
        """Add to Σ or to each R, where h is curved or the noise is not Gaussian."""

    def _table(self, axes: tuple[int, ...], conditions: int) -> FaultTable:
        if (axes, conditions) not in self._tables:
            self._tables[axes, conditions] = fault_table(self.structure, self.number, axes, conditions)
        return self._tables[axes, conditions]

    def unwatched(self, state: FilterState, reading: Measurement) -> float:
        """Seconds in which the robot could have been pushed unseen."""
        return state.elapsed(self.number, reading.stamp)

    def exposure(self, state: FilterState, reading: Measurement, speed_has_changed: bool) -> Exposure:
        history = state.histories.get(self.number)
        elapsed = state.elapsed(self.number, reading.stamp)
        heard_for = 0.0
        accepted = 0
        support = state.support
        tick: float = min(elapsed, TICK)
        is_new_sight = True
        if history is not None:
            heard_for = (reading.stamp - history.since) / SECOND
            accepted = history.accepted
            support = accepted if self.number == state.oriented_by else support
            is_new_sight = history.reading.landmark != reading.landmark or elapsed > OUT_OF_SIGHT
            if history.reading.values == reading.values:  # repeats are weighed only now and then
                tick = min(elapsed, REPEAT_PERIOD)

        is_review = reading.stamp // _REVIEW_PERIOD != (reading.stamp - round(elapsed * SECOND)) // _REVIEW_PERIOD
        # Noise that has been higher all along shows early.
        still_likely = 1 / (1 + heard_for / STEADY_ERROR_TIME)
        now = Vector(faults.CLOCKS)
        now.put(faults.PER_READING, 1.0)
        now.put(faults.PER_TICK, tick / TICK)
        now.put(
            faults.PER_SECOND, min(self.unwatched(state, reading), PUSH_TIME)
        )  # an older push has shown, or is over
        now.put(faults.PER_SPEED_CHANGE, speed_has_changed)
        now.put(faults.PER_REVIEW, REVIEW_PERIOD if is_review else 0.0)
        now.put(faults.EARLY, REVIEW_PERIOD * still_likely * still_likely)
        now.put(faults.AT_START, math.pow(BAD_START_DECAY, support - 1) if support > 0 else 0.0)
        now.put(faults.FIRST_READINGS, 1 / ((1.0 + accepted) * (1.0 + accepted)))
        now.put(faults.BY_AGE, 1.0)
        now.put(faults.PER_NEW_SIGHT, is_new_sight)
        before = Vector(faults.CLOCKS) if history is None else history.exposure
        return Exposure(now, before, tick, state.context.patience * self.PATIENCE)

    def slow_variance(self, state: FilterState, reading: Measurement) -> float:
        return 0.0

    def slow_error(self, state: FilterState) -> float:
        return 0.0

    def holds_out(self, state: FilterState) -> bool:
        """Whether an offset that is being ignored is to keep the lead for the patience."""
        return False

    def gain_mask(self, state: FilterState, reading: Measurement) -> Jacobian | None:
        """Keeps the reading from changing what it cannot show."""
        return None if self.IS_ABSOLUTE else gain_mask(state.bank, True, self.blind_to(state, reading))

    def blind_to(self, state: FilterState, reading: Measurement) -> list[int]:
        """In dead reckoning with no compass, gravity cannot show the bias of a yaw rate."""
        if YAW in reading.axes or self.structure.has_fixes or not self.structure.adrift_heading:
            return []
        return [each.of.bias for each in state.rates.channels if each.of.is_gyro() and each.of.rate == YAW_RATE]

    def shown_noise(self, state: FilterState, scales: list[int]) -> float:
        """The variance that it has shown, over the one that it states."""
        return state.bank.leader().scale(scales[0])

    def _note_expectation(self, state: FilterState, record: StepRecord, evidence: Evidence) -> None:
        """The innovation that is reported includes any offset that the leader has been allowing for."""
        leader = state.bank.leader()
        residual = evidence.residuals[0]
        innovation = residual.e.copy()
        for i in self.offsets:
            innovation.add(residual.H.column(i), leader.x.values[i])
        record.innovation = innovation.head(innovation.size)
        record.noise_scale = self.shown_noise(state, evidence.scales)
        record.was_pushed = leader.is_in(PUSHED)
        record.was_slipping = slips(leader)
        if record.expected is None:
            record.expected = leader.x.cut(self.model.own)

    # Parts of `remember`

    def note_outcome(self, state: FilterState, record: StepRecord, evidence: Evidence, branches: Branches) -> Update:
        """Extend the source's history, and the record."""
        weight = branches.weight() * record.omega2
        is_fused = weight >= BELIEVED
        variances = branches.S.diagonal().head(branches.S.height)
        update = Update(
            record.reading,
            'fused' if is_fused else 'outlier',
            weight,
            branches.inflation if is_fused else 1.0,
            record.innovation,
            variances,
            record.noise_scale,
            slow_error=self.slow_error(state),
        )
        history = self.next_history(state, update, evidence, branches)
        last = state.histories.get(self.number)
        history.is_denied = record.is_denied or (not is_fused and last is not None and last.is_denied)
        if history.is_denied and not record.is_denied:  # the denial is over, and the step will be followed
            history.agreed_for = 0.0
        state.histories = {**state.histories, self.number: history}

        assert record.expected is not None
        moved = self.structure.robot.error(state.bank.leader().x.cut(self.model.own), record.expected)
        H = evidence.residuals[0].H
        moved = H.resized(H.height, moved.size).times(moved)
        spells = None if self.POOLS else self._spells(state)
        contested = not is_fused and self.is_contested(state)
        record.weighing = Weighing(update, branches.fault.name, moved.head(moved.size), spells, contested)
        return update

    def next_history(self, state: FilterState, update: Update, evidence: Evidence, branches: Branches) -> SourceHistory:
        reading = update.measurement
        last = state.histories.get(self.number)
        history = SourceHistory(reading, reading.stamp, evidence.exposure.before.copy())
        history.exposure.add(evidence.exposure.now, 1.0)
        history.weight = update.weight
        history.noise_scale = update.noise_scale
        wheels = state.rates.live(FORWARD, state.stamp)
        if wheels is not None:
            history.speed = wheels.value * wheels.of.sign
        if last is not None:
            history.since = last.since
            history.accepted = last.accepted
            history.changed = last.changed
            history.travel = last.travel
        if last is None or last.reading.values != reading.values:
            history.accepted += history.is_believed()
            history.changed = 0 if last is None else reading.stamp
            history.travel = state.travel
        if last is not None:
            self._note_agreement(history, last, update)
        return history

    def _note_agreement(self, history: SourceHistory, last: SourceHistory, update: Update) -> None:
        """For `witness.py`."""
        is_after_gap = history.stamp - last.agreed > LONGEST_UNWATCHED * SECOND
        if not history.is_believed():
            history.agreed = last.agreed
            history.agreed_variance = last.agreed_variance
            history.unbroken_since = last.unbroken_since
            may_be_followed = is_after_gap and not (last.is_believed() or last.is_denied)
            history.agreed_for = 0.0 if may_be_followed else last.agreed_for
            return
        history.agreed = history.stamp
        history.agreed_variance = diagonal_entry(history.reading.covariance, history.reading.axes[0])
        has_stepped = False
        for row in range(len(update.variances) if self.TRAITS.displaces else 0):
            has_stepped = has_stepped or update.innovation[row] ** 2 > GATE**2 * update.variances[row]
        history.unbroken_since = history.stamp if has_stepped or is_after_gap else last.unbroken_since
        elapsed = (history.stamp - last.stamp) / SECOND
        history.agreed_for = 0.0 if has_stepped else last.agreed_for + min(elapsed, LONGEST_UNWATCHED)

    def _spells(self, state: FilterState) -> tuple[Spell, ...]:
        spells = []
        slipping = STUCK if state.bank.probability_of(STUCK) > state.bank.probability_of(SLIPPING) else SLIPPING
        for kind, mode, entries in (('slip', slipping, self.structure.slip), ('pushed', PUSHED, self.structure.push)):
            probability = state.bank.probability_of(mode)
            if probability > 0.0:
                x = state.bank.likeliest_in(mode).x
                speed = math.sqrt(sum([x.at(i) ** 2 for i in entries]))
                wheels = state.rates.live(FORWARD, state.stamp) if mode == slipping else None
                spells.append(Spell(kind, self.source.input if wheels is None else wheels.of.owner, probability, speed))
        return tuple(spells)

    def is_contested(self, state: FilterState) -> bool:
        """It has never agreed with the estimate, and only one other source stands behind that."""
        return False

    def fixes_the_pose(self, state: FilterState) -> bool:
        return self.IS_ABSOLUTE

    def pivot(self, reading: Measurement) -> Pivot | None:
        """The point whose place it shows."""
        return None

    def _count_for_checkpoint(self, state: FilterState, stamp: Stamp) -> None:
        if state.weighed_fixes and stamp // _CHECKPOINT_PERIOD != state.last_fix.stamp // _CHECKPOINT_PERIOD:
            checkpoint.end_period(state)
        history = state.histories[self.number]
        state.weighed_fixes += 1
        state.predicted_fixes += history.is_believed() and (history.follower is None or history.follower.lead == 0.0)

    def _note_fix(self, state: FilterState, record: StepRecord) -> None:
        before = state.last_fix
        leader = state.bank.leader()
        fix = LastFix(record.reading.stamp, self.number)
        fix.pivot = self.pivot(record.reading) or before.pivot
        tick: float = min((fix.stamp - before.stamp) / SECOND, TICK)
        if record.was_pushed and leader.is_in(PUSHED):
            fix.pushed_for = before.pushed_for + tick
        if record.was_slipping and slips(leader):
            fix.slipped_for = before.slipped_for + tick

        each: list[Unobserved] = []
        for number, history in state.histories.items():
            sensor: Sensor = state.sensors[number]
            if sensor.IS_FIX and state.stamp - history.stamp < _RECENT:
                each.append(sensor.unobserved(state, history))
        fix.unobserved = _combined(each)
        sway = _sway(state)
        if sway:
            fix.unobserved = fix.unobserved._replace(bias=fix.unobserved.bias + sway)
        state.last_fix = fix

    def unobserved(self, state: FilterState, history: SourceHistory) -> Unobserved:
        """What one source of fixes leaves open. Its bias is infinite if it has no say, and `stray` is None."""
        raise NotImplementedError

    def turn_odom(
        self, state: FilterState, reading: Measurement, weight: float, H: Matrix, K: Matrix, S: Matrix
    ) -> None:
        """With no gyro, the odom frame takes its turns from any source of headings alone."""
        if state.odom is None:
            return
        if state.coasting.has_gyro(reading.stamp, state.context.coasting_limit):
            state.odom = state.odom.without_compasses() if state.odom.compasses else state.odom
        elif self.reads_heading_alone(reading):
            yaw = H.height - 1
            gain = weight * H.product_transposed(K).at(yaw, yaw)
            state.odom = state.odom.turned_with(reading, gain, S.at(yaw, yaw))

    # Under the exact methods

    def start_exact(self, method: Any, state: FilterState, record: StepRecord) -> Sequence[int]:
        """As `prepare`. Returns the axes that are new, and so have nothing to be held against."""
        new = [axis for axis in record.reading.axes if ('pose', axis) not in state.placed] if self.PLACES else []
        if new:
            method.place(state, self, record.reading._replace(axes=tuple(new)))
            state.placed |= {('pose', axis) for axis in new}
        return new

    def opening(self, observation: Observation, rows: list[int]) -> Array | float:
        """The covariance to add, so that the first reading on those rows decides alone."""
        return 0.0

    def angle_rows(self, reading: Measurement) -> list[int]:
        return [row for row, axis in enumerate(reading.axes) if axis >= ROLL]

    def move_odom(self, state: FilterState, before: Transform) -> bool:
        """If what the update did to the pose is motion, add that to the odom frame, and say so."""
        return False


def add_source(state: FilterState, kind: type[Sensor], source: Source) -> int:
    """Give a source its states in every hypothesis. Returns its number."""
    structure = state.bank.structure.extended(kind.declaration(state.bank.structure.model, source))
    editing.extend(state.bank, structure)
    if structure.sensors is None:  # a rewind asks again
        kinds = [*[type(sensor) for sensor in state.sensors], kind]
        structure.sensors = [kinds[number](structure, each, number) for number, each in enumerate(structure.sources)]
    state.sensors = structure.sensors
    return len(structure.sources) - 1


def telling_axes(reading: Measurement) -> tuple[int, ...]:
    """Its axes, less any angle that it says could be anything."""
    return tuple(
        [axis for axis in reading.axes if axis < ROLL or diagonal_entry(reading.covariance, axis) < UNKNOWN_HEADING]
    )


def _means(state: FilterState) -> list[Vector]:
    return [hypothesis.x for hypothesis in state.bank.hypotheses]


def _sway(state: FilterState) -> float:
    """That of the sharpest source of positions, which the estimate follows."""
    least = math.inf
    sway = 0.0
    for number, history in state.histories.items():
        reading = history.reading
        if state.sensors[number].LOCATES and state.stamp - history.stamp < _RECENT:
            variance = diagonal_entry(reading.covariance, reading.axes[0])
            if variance < least:
                least = variance
                sway = reading.sway
    return sway


def _combined(each: list[Unobserved]) -> Unobserved:
    """The least of the biases, all the rivals, and stray if all that have a say are."""
    bias = min([one.bias for one in each], default=math.inf)
    rivals = [rival for one in each for rival in one.rivals]
    strays = [one.stray for one in each if one.stray is not None]
    return Unobserved(0.0 if math.isinf(bias) else bias, tuple(rivals), bool(strays) and all(strays))
