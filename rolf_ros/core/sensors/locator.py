"""Sensors that show where the robot is. Each has a slow error and may lag, and each may repeat its last value."""

import math
from typing import ClassVar

from rolf_ros.core import faults
from rolf_ros.core.bank import heading
from rolf_ros.core.bank.bank import Noise, Walk
from rolf_ros.core.bank.branching import Branches, Evidence, Exposure
from rolf_ros.core.bank.editing import admit_bias, forget_lag
from rolf_ros.core.bank.heading import Pivot
from rolf_ros.core.bank.kalman import Innovation, Residual, residual_of
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.constants import (
    ELSEWHERE,
    GATE,
    LEAST_LOCALISER_POSES,
    NEW_REGIME,
    REPEAT_PERIOD,
    SHOWN_SHARE,
    SLOW_ERROR_TIME,
    STEADY_FIXES,
    VOUCHED,
)
from rolf_ros.core.motion.models import Inertial
from rolf_ros.core.records import FORWARD, ROLL, SECOND, YAW, Measurement, Observation, Unobserved, Update, X, Y
from rolf_ros.core.recovery import lock_out
from rolf_ros.core.recovery.first_reading import split_on_baseline
from rolf_ros.core.sensors.base import Sensor, telling_axes
from rolf_ros.core.state import FilterState, SourceHistory, StepRecord
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform, added, dot, rotate, rows_of
from rolf_ros.maths.matrices import Jacobian, Matrix, Vector, diagonal_entry, identity_rows, matrix_of, vector_of

_FAR_BETTER = 100.0  # factor on a stated variance, as from plain GNSS to RTK
_LEAST_LEVER_ARM = 1e-4  # m; a smaller error is not worth a new mount


class Locator(Sensor):
    IS_ABSOLUTE: ClassVar[bool] = True
    IS_ANCHORED: ClassVar[bool] = True
    LOCATES: ClassVar[bool] = True
    GIVES_POSE: ClassVar[bool] = True

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        Sensor.__init__(self, structure, source, number)
        self.lag: list[int] = self.own('lag')
        self.lever_arm: list[int] = self.own_axes('lever_arm')
        self.slow_position: list[int] = self.own('slow error')
        slow = self.slow_position + self.own('slow angle')
        self.slow_entries: dict[int, int] = dict(zip(source.axes, slow, strict=False))  # by axis
        self.white_scale: int = structure.scale_numbers.get(f'{source.input}.noise', 0)
        self.slow_scale: int = structure.scale_numbers.get(f'{source.input}.slow error', 0)
        self.slow_angle_scale: int = structure.scale_numbers.get(f'{source.input}.slow angle', 0)

    def ideal_residual(self, x: Array, reading: Measurement) -> Observation:
        """Of a sensor that is on time, and where the reading's mount says."""
        raise NotImplementedError

    def residual(self, x: Array, reading: Measurement) -> Observation:
        observation = self.ideal_residual(x, self.mounted(x, reading))
        return self._lagged(x, self._with_lever_arm(x, observation))

    def mounted(self, x: Array, reading: Measurement) -> Measurement:
        """With what has been learned of the lever arm."""
        arm = list(reading.mount.translation)
        has_moved = False
        for axis, entry in enumerate(self.lever_arm):
            error: float = x.item(entry)
            arm[axis] += error
            has_moved = has_moved or abs(error) > _LEAST_LEVER_ARM
        if not has_moved:
            return reading
        return reading._replace(mount=Transform((arm[0], arm[1], arm[2]), reading.mount.rotation))

    def _with_lever_arm(self, x: Array, observation: Observation) -> Observation:
        """The sensor is at p + R l, so ∂h/∂l = ∂h/∂p R."""
        if not self.lever_arm:
            return observation
        H: Matrix = matrix_of(observation.H)
        R = rows_of(self.model.attitude_at(vector_of(x)))
        for row in range(H.height):
            for axis, entry in enumerate(self.lever_arm):
                for i in self.structure.position:
                    H.row(row)[entry] += H.at(row, i) * R[i][axis]
        e: Vector = vector_of(observation.e)
        if max([abs(x.item(entry)) for entry in self.lever_arm]) <= _LEAST_LEVER_ARM:  # so `mounted` has left it out
            for entry in self.lever_arm:
                e.add(H.column(entry), -x.item(entry))
        return Observation(e.array(), H.array(), observation.R)

    def _lagged(self, x: Array, observation: Observation) -> Observation:
        """Given that the reading shows where the robot was a moment ago."""
        if not self.lag:
            return observation
        state: Vector = vector_of(x)
        attitude = self.model.attitude_at(state)
        in_world = rotate(attitude, self.model.velocity(state)) + rotate(attitude, self.model.turn_rate(state))
        change = Vector(state.size)
        for axis, entry in enumerate(self.model.pose_entries):
            if entry >= 0:
                change.put(entry, in_world[axis])
        rate = matrix_of(observation.H).times(change).array()
        observation.H[:, self.lag[0]] = -rate
        return Observation(observation.e + state.at(self.lag[0]) * rate, observation.H, observation.R)

    def pivot(self, reading: Measurement) -> Pivot | None:
        return Pivot(reading.mount.translation, None, tuple(self.lever_arm[:2]))

    # Repeats

    def skip_repeat(self, state: FilterState, record: StepRecord) -> None:
        """It is frozen if the robot has moved on. Otherwise it is weighed now and then."""
        reading = record.reading
        history = state.histories.get(self.number)
        if history is None or history.reading.values != reading.values or not self.may_repeat(reading):
            return
        record.is_repeat = True
        others = self.other_poses(state, reading.stamp)
        has_odometry = state.rates.measures(FORWARD, reading.stamp)
        is_inertial = bool(state.rates.inertial(reading.stamp).speeds)
        is_coasting = is_inertial and heading.is_fast(state.bank)  # at rest an accelerometer's drift is no witness
        has_witness = has_odometry or is_coasting or any([other.changed > history.stamp for other in others])
        if history.changed and has_witness and self.has_moved_on(state, history, reading):
            leader = state.bank.leader()
            residual: Residual = residual_of(self.residual(leader.x.array(), reading))
            variances = Innovation(residual, leader.Sigma).S.diagonal()
            record.settle(
                Update(reading, 'frozen', 0.0, 1.0, residual.e.head(variances.size), variances.head(variances.size))
            )
            return
        is_alone = not (has_odometry or others or is_inertial)
        is_news_of_a_stop = is_alone and history.is_believed()
        if reading.stamp - history.stamp < REPEAT_PERIOD * SECOND and not is_news_of_a_stop:
            record.settle(history.as_before(reading))

    def may_repeat(self, reading: Measurement) -> bool:
        """Whether the same value twice is more than chance."""
        return reading.axes[:2] == (X, Y)

    def has_moved_on(self, state: FilterState, history: SourceHistory, reading: Measurement) -> bool:
        way = added(state.travel, history.travel, -1.0)
        return dot(way, way) > ELSEWHERE**2 * diagonal_entry(reading.covariance, X)

    # The start

    def prepare(self, state: FilterState, record: StepRecord) -> bool:
        had_position = ('pose', X) in state.placed
        Sensor.prepare(self, state, record)
        if had_position:
            self.use_baseline(state, record.reading)
        return True

    def use_baseline(self, state: FilterState, reading: Measurement) -> None:
        if state.has_fix() and state.bank.has_lost_heading():
            pivot = self.pivot(reading)
            assert pivot is not None
            split_on_baseline(state, self.residual, reading, pivot)

    # The slow error, and the curvature

    def conditions(self, state: FilterState, reading: Measurement, inertial: Inertial) -> int:
        found = Sensor.conditions(self, state, reading, inertial)
        history = state.histories.get(self.number)
        if history is not None and history.reading.values == reading.values:
            found &= ~faults.DRIVING  # a sensor that has frozen must not pass for a robot that is stuck
        return found | faults.STEADIER if self.shown_noise(state, []) < STEADY_FIXES else found

    def exposure(self, state: FilterState, reading: Measurement, speed_has_changed: bool) -> Exposure:
        """Each pose of a localiser sums up all that it has seen since the last, and so counts for all of that time."""
        history = state.histories.get(self.number)
        if history is not None and history.reading.values == reading.values:
            speed_has_changed = False  # a sensor that has frozen must not pass for wheels that slip
        exposure = Sensor.exposure(self, state, reading, speed_has_changed)
        if self.source.localiser:
            elapsed = state.elapsed(self.number, reading.stamp)
            exposure.ageing = max(exposure.ageing, min(elapsed, exposure.patience / (LEAST_LOCALISER_POSES - 1)))
        return exposure

    def shown_noise(self, state: FilterState, scales: list[int]) -> float:
        leader = state.bank.leader()
        return leader.scale(self.white_scale) + leader.scale(self.slow_scale)

    def slow_variance(self, state: FilterState, reading: Measurement) -> float:
        return state.bank.leader().scale(self.slow_scale) * diagonal_entry(reading.covariance, reading.axes[0])

    def slow_error(self, state: FilterState) -> float:
        """Its size in the leader, on the axes of position."""
        x = state.bank.leader().x
        square = 0.0
        for i in self.slow_position:
            square += x.values[i] ** 2
        return math.sqrt(square)

    def advance(self, state: FilterState, reading: Measurement, conditions: int) -> None:
        """The slow error is a Gauss-Markov process, b ← φ b + w, in proportion to the variance that is stated.

        With no witness it cannot be told from motion, and gains nothing.
        """
        history = state.histories.get(self.number)
        if history is not None and history.reading.landmark != reading.landmark:
            history = None
        if history is not None and history.accepted < VOUCHED and self.lag == self.structure.lags and self.lag:
            forget_lag(state.bank)
        if history is not None and self.IS_FIX and reading.axes[0] < ROLL:
            before = diagonal_entry(history.reading.covariance, reading.axes[0])
            if before > _FAR_BETTER * diagonal_entry(reading.covariance, reading.axes[0]):
                admit_bias(state.bank, state.last_fix.unobserved.bias)
        entries = [self.slow_entries[axis] for axis in reading.axes]
        rows = identity_rows(entries, self.structure.size)
        walks = []
        for row, axis in enumerate(reading.axes):
            stated = diagonal_entry(reading.covariance, axis)
            phi = 0.0
            if (
                history is not None
                and 1 / NEW_REGIME < diagonal_entry(history.reading.covariance, axis) / stated < NEW_REGIME
            ):
                phi = self.correlation(state, history, reading)
            rows.put(row, entries[row], phi)
            if conditions & faults.WITNESS:
                scale = self.slow_scale if axis < ROLL else self.slow_angle_scale
                walks.append(Walk(scale, entries[row], (1 - phi * phi) * stated))
        state.bank.map(Jacobian(entries, rows, True), Noise([], {}, walks, 1.0))

    def correlation(self, state: FilterState, history: SourceHistory, reading: Measurement) -> float:
        """φ: of the slow error, since the last reading."""
        return math.exp((history.stamp - reading.stamp) / SECOND / SLOW_ERROR_TIME)

    def allow_for_curvature(self, state: FilterState, reading: Measurement, residuals: list[Residual]) -> None:
        if reading.axes[0] != X or not self.IS_ANCHORED or not state.bank.heading_is_unsure():
            return
        terms = []
        for k, hypothesis in enumerate(state.bank.hypotheses):
            H = residuals[k].H.array() if reading.axes[:2] == (X, Y) else self.model.basis('pose')
            terms.append(heading.curvature(self.structure, hypothesis.Sigma, H[:2]))
        state.bank.inflate(terms)

    # Only where `IS_FIX`. They are here, and not in `Fix`, so that they are compiled.

    def holds_out(self, state: FilterState) -> bool:
        """For fixes with no angles, whose noise can pass for a turn; and not for the first few, on which a bad start
        may rest."""
        history = state.histories.get(self.number)
        if not self.IS_FIX or history is None or history.reading.axes[-1] >= ROLL:
            return False
        return not history.is_believed() and history.accepted >= VOUCHED

    def next_history(self, state: FilterState, update: Update, evidence: Evidence, branches: Branches) -> SourceHistory:
        history = Sensor.next_history(self, state, update, evidence, branches)
        reading = update.measurement
        if self.IS_FIX and reading.axes[:2] == (X, Y):
            last = state.histories.get(self.number)
            follower = last.follower if last is not None and last.reading.axes == reading.axes else None
            elapsed = state.elapsed(self.number, reading.stamp)
            is_denied = evidence.exposure.ageing == 0.0  # so the patience does not run
            is_no_lock_out = history.is_believed() or is_denied
            history.follower = lock_out.follow(follower, reading, elapsed, branches.log_evidence, is_no_lock_out)
        return history

    def recover_if_locked_out(self, state: FilterState, record: StepRecord) -> None:
        """One source that the bank cannot predict may be at fault itself; all those of its axes at once are not."""
        history = state.histories.get(self.number)
        if history is None or not _has_follower_won(state, history):
            return
        reading = record.reading
        others = self.other_poses(state, reading.stamp)
        has_heading = YAW in telling_axes(reading)
        for other in others:
            if other.reading.axes[0] == history.reading.axes[0] and not _has_follower_won(state, other):
                return
            has_heading = has_heading or YAW in telling_axes(other.reading)
        record.expected = state.bank.leader().x.cut(self.model.own)
        lock_out.take_over(
            state, history.follower, reading._replace(axes=telling_axes(reading)), self.residual, has_heading
        )

    def is_contested(self, state: FilterState) -> bool:
        if not self.IS_FIX or state.histories[self.number].accepted >= VOUCHED:
            return False
        others = self.other_poses(state, state.stamp)
        return len([other for other in others if other.reading.axes[0] < ROLL and other.is_believed()]) == 1

    def _is_outvoted(self, state: FilterState) -> bool:
        for number in self.live_others(state, state.stamp):
            other: Sensor = state.sensors[number]
            if other.LOCATES and other.IS_ANCHORED and state.histories[number].is_believed():
                return True
        return False

    def unobserved(self, state: FilterState, history: SourceHistory) -> Unobserved:
        reading = history.reading
        bias = math.inf
        if reading.axes[0] == X:
            bias = max(SHOWN_SHARE - self.shown_noise(state, []), 0.0) * diagonal_entry(reading.covariance, X)
        if history.is_believed():
            stated = max([diagonal_entry(reading.covariance, axis) for axis in range(ROLL)])
            return Unobserved(bias, (), self.slow_error(state) ** 2 > GATE**2 * stated)

        offset = state.bank.leader().x.array()[self.own('offset')]
        if not (offset.any() and (self.is_contested(state) or (history.is_denied and not self._is_outvoted(state)))):
            return Unobserved(bias, (), None)
        basis = self.structure.robot.basis('pose')
        return Unobserved(bias, (offset.dot(basis[list(self.source.axes[: len(offset)])]),), None)


def _has_follower_won(state: FilterState, history: SourceHistory) -> bool:
    return history.follower is not None and history.follower.takes_over(state.context.patience)
