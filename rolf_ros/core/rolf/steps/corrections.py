"""What becomes of a reading that the bank weighs: any that is no rate, and a speed beside an accelerometer."""

import math
from functools import lru_cache, partial

import numpy as np

from rolf_ros.core import coasting, faults, multilateration, roles, start
from rolf_ros.core import constants as tuned
from rolf_ros.core.filter import Snapshot
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, identity, outer, sandwich
from rolf_ros.core.records import SECOND, Measurement, Update
from rolf_ros.core.rolf import episodes, follower
from rolf_ros.core.rolf.belief import Belief, History
from rolf_ros.core.rolf.hypotheses import heading, learning
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.branching import Branches, branches
from rolf_ros.core.rolf.hypotheses.effects import Evidence
from rolf_ros.core.rolf.hypotheses.fault_table import fault_table
from rolf_ros.core.rolf.hypotheses.reduction import reduced
from rolf_ros.core.rolf.hypotheses.structure import HEADING_LOST, PUSHED, RATE_NOISE, SLIPPING, SourceKey, Structure
from rolf_ros.core.rolf.prediction.channels import YAW_RATE, measured
from rolf_ros.core.rolf.steps import conditions, origins, placing, pooling, ranging, repeats, slow_error
from rolf_ros.core.rolf.steps.predictor import Hooked, Predictor
from rolf_ros.core.rolf.steps.restraint import about_the_vertical, restraint
from rolf_ros.core.rolf.steps.unobserved import unobserved
from rolf_ros.core.sensors.base import residuals
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.schema import PerQuantity

_NO_WEIGHT = 1e-12


class Corrector:
    def __init__(self, predictor: Predictor) -> None:
        self._predictor, self._settings = predictor, predictor.settings
        self._lists_odometry = any(map(roles.gives_travel, self._settings.sensors.values()))
        self._states_noise = self._settings.process_noise != PerQuantity()

    def fuse(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, arrived: Measurement
    ) -> tuple[Belief, start.Axes, Update]:
        predictor, reading, age, stamp = self._predictor, arrived, 0.0, arrived.stamp
        sensor = belief.structure.sensors[key]
        if sensor.POOLS and not predictor.has_hooks:
            driven = YAW_RATE in measured(belief.channels, stamp)
            belief, mean, age = pooling.pooled(belief, key, arrived, tuned.POOL_TIME * (1 + driven))
            if mean is None:
                return belief, snapshot.seen, belief.histories[key].as_before(arrived)
            reading = mean
        residual, repeated = sensor.residual, repeats.is_repeat(belief, key, reading)
        hooked = Hooked(reading, residual) if predictor.has_hooks else None
        belief, omega2 = predictor.advance_to(snapshot, belief, stamp, hooked)
        if repeated and (
            passed := repeats.passed_over(belief, key, reading, bool(predictor.felt(belief, stamp).quantities))
        ):
            return passed[0], snapshot.seen, passed[1]

        is_first = bool(sensor.ORIGIN) and key not in belief.tied
        if (ready := self._prepared(snapshot, belief, key, reading)) is None:
            return belief, snapshot.seen, Update(arrived, 'reference')
        belief, seen = ready
        if is_first or seen is not snapshot.seen:  # a first reading has nothing to be held against
            omega2 = 1.0
        if omega2 < _NO_WEIGHT:
            return belief, seen, Update(arrived, 'outlier', 0.0, 1.0, residual(belief.bank.x[0], reading).e.tolist())
        before, history = belief.bank.x[0], belief.histories.get(key)
        if history and history.follower and _is_locked_out(belief, key, self._settings.robust.patience):
            restarted = placing.taken_over(belief, key, reading, history.follower, self._settings)
            belief = restarted.replacing(belief, Break('rigid', fault='taken over', sensor=reading.sensor))
        modes_before = belief.bank.ages[0]
        belief, update = self._correct(belief, key, reading, age, omega2, before)
        if belief.odom and belief.odom.compasses and coasting.has_gyro(snapshot.periods, stamp, self._settings):
            belief = belief._replace(odom=belief.odom.without_compasses())

        support = belief.support + (not repeated and update.outcome == 'fused')
        if sensor.TEACHES and not (sensor.ORIGIN and belief.bank.ages[0, HEADING_LOST]):
            after_gap = reading.drifting and history and stamp - history.reading.stamp > 2 * tuned.SLOW_PERIOD * SECOND
            bridged = stamp if after_gap else belief.bridged
            pivot = placing.pivot_of(belief, key, reading) if sensor.LOCATES else belief.pivot
            goes_on, tick = modes_before * belief.bank.ages[0] > 0, min((stamp - belief.fixed) / SECOND, tuned.TICK)
            belief = belief._replace(
                support=support,
                fixed=stamp,
                fixed_by=key,
                pivot=pivot,
                bridged=bridged,
                unobserved=unobserved(belief),
                pushed_for=belief.pushed_for + tick if goes_on[PUSHED] else 0.0,
                slipped_for=belief.slipped_for + tick if goes_on[SLIPPING] else 0.0,
            )
        else:
            belief = belief._replace(support=support)
        return belief, seen, update if reading is arrived else update._replace(measurement=arrived)

    def _prepared(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, reading: Measurement
    ) -> tuple[Belief, start.Axes] | None:
        """With a start for all that the reading is to be held against; or None if it has to wait for one."""
        sensor, seen = belief.structure.sensors[key], snapshot.seen
        if sensor.ORIGIN:
            return origins.followed(belief, key, reading, seen, self._lists_odometry)
        if reading.block == 'range':
            ranges = multilateration.with_range(snapshot.ranges, reading)
            if free := start.unplaced(sensor.model, seen):
                if len(ranges) == len(snapshot.ranges):  # every anchor in reach has had its turn
                    placed, seen = ranging.started(belief, ranges, seen, free)
                    belief = placed.replacing(belief, _first_reading(belief, placed))
                return None if seen is snapshot.seen else (belief, seen)
            belief = ranging.with_rivals(belief, ranges, reading.stamp, self._settings.robust.patience)
        elif sensor.PLACES:
            placed, seen = placing.placed(belief, key, reading, seen, self._settings.sensors[reading.sensor].relative)
            belief = belief if placed is belief else placed.replacing(belief, _first_reading(belief, placed))
        elif not belief.fixed and ('pose', 5) not in seen and belief.structure.heading:  # a velocity in the world
            belief = belief._replace(bank=heading.with_lost_heading(belief.bank, True))
        second_point = sensor.LOCATES and ('pose', 0) in snapshot.seen
        return placing.with_baseline(belief, key, reading) if second_point else belief, seen

    def fuse_speeds(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, reading: Measurement, is_steady: bool
    ) -> tuple[Belief, Update]:
        """Only steady speeds are pooled: the mean over part of a stride is not the speed in the middle of it."""
        belief, mean, age = pooling.pooled(belief, key, reading, is_steady * (tuned.LONGEST_STEP - tuned.POOL_TIME / 2))
        if mean is None:
            return belief, belief.histories[key].as_before(reading)
        belief = self._predictor.advance(snapshot, belief, reading.stamp)
        return self._correct(belief, key, mean, age, 1.0, belief.bank.x[0])

    def _correct(
        self, belief: Belief, key: SourceKey, reading: Measurement, age: float, omega2: float, before: Array
    ) -> tuple[Belief, Update]:
        """Branch, reduce, learn, and record. The reading is `age` seconds old; `before` is what the leader expected."""
        belief, evidence = self._evidence(belief, key, reading, age, omega2)
        found = branches(belief.bank, evidence)
        favour = _for_holding_out(belief, key, found.bank, evidence)
        bank, shares = reduced(found.bank, len(found.bank.x) > len(belief.bank.x), favour)
        bank, sensitivities = learning.learned(
            bank, belief.sensitivities, found, evidence, belief.structure.sensors[key].TEACHES, self._states_noise
        )

        update = _record(belief, key, reading, found, evidence, min(float(shares.dot(found.honest)), 1.0) * omega2)
        histories = {**belief.histories, key: _history(belief, key, update, evidence, found.log_evidence)}
        belief = belief._replace(bank=bank, sensitivities=sensitivities, histories=histories)
        if belief.odom and roles.is_compass_reading(reading):
            gain = update.weight * found.observation.H[-1].dot(found.K[:, -1])
            belief = belief._replace(odom=belief.odom.turned_with(reading, gain, found.S[-1, -1]))
        robot = bank.structure.robot
        moved = evidence.observation.H[0, :, : robot.own].dot(robot.minus(bank.x[0, : robot.own], before[: robot.own]))
        return _with_episodes(belief, key, update, found.fault.name, moved)

    def _evidence(
        self, belief: Belief, key: SourceKey, reading: Measurement, age: float, omega2: float
    ) -> tuple[Belief, Evidence]:
        structure, sensor = belief.structure, belief.structure.sensors[key]
        is_fix, felt = sensor.LOCATES, self._predictor.felt(belief, reading.stamp)
        known = conditions.conditions(belief, key, reading, bool(felt.quantities), self._lists_odometry)
        if is_fix:
            belief = slow_error.advanced(belief, key, reading, 'witness' in known)

        bank, levels = belief.bank, _levels_of(structure, key, reading.block, reading.axes)
        x, F = structure.model.transition(bank.x, -age, felt.inertial) if age else (bank.x, None)
        e, H, R = residuals(sensor, x, reading)
        deviations = np.sqrt(np.exp(bank.levels.dot(levels)) / omega2)
        observation = Observation(e, H if F is None else H @ F, R * outer(deviations))
        if is_fix and reading.axes[0] == 0 and not sensor.ORIGIN and heading.is_unsure(structure, bank.Sigma):
            place = observation.H[:, :2] if reading.axes[:2] == (0, 1) else structure.model.basis('pose')[:2]
            Sigma = bank.Sigma + heading.curvature(structure, bank.Sigma, place)
            bank = bank.moved(bank.x, Sigma, np.ones(bank.x.shape[1]))
            belief = belief._replace(bank=bank)
        if (misfit := sensor.misfit(bank.x, bank.Sigma, reading, observation)) is not None:
            observation = observation._replace(R=observation.R + misfit)

        elapsed, speed_change = (
            conditions.unwatched(belief, key, reading),
            conditions.speed_change(belief, key, reading.stamp),
        )
        return belief, Evidence(
            observation,
            levels,
            fault_table(structure, key, reading.axes, known),
            conditions.exposure(belief, key, reading, bool(speed_change), self._settings.robust.patience),
            min(max(elapsed, 1e-3), tuned.REVIEW_PERIOD) / 2,
            partial(self._predictor.motion(structure).kinematics, bank.x, felt=felt),
            speed_change,
            belief.sensitivities.dSigma if belief.sensitivities else None,
            slow_error.usual(belief, key, reading) if is_fix and 'witness' in known else 0.0,
            None if sensor.TEACHES else _restraint(belief, reading),
            sensor.source,
        )


@lru_cache(maxsize=256)
def _levels_of(structure: Structure, key: SourceKey, block: str, axes: tuple[int, ...]) -> Array:
    """Picks the level that scales the noise of each axis."""
    sensor = structure.sensors[key]
    names = [f'{sensor.source.input}.{sensor.level(axis)}' for axis in axes]
    rows = [RATE_NOISE if block == 'twist' else structure.level_of[name] for name in names]
    return identity(len(structure.levels)).take(rows, axis=1)


def _for_holding_out(belief: Belief, key: SourceKey, bank: Bank, evidence: Evidence) -> Array | float:
    """A step in the fixes leaves the odds of an offset and a jump near even. The estimate must not flicker on noise.

    So an offset that is being ignored keeps the lead for the patience. This is for fixes with no angles, whose noise
    can pass for a turn; and not for the first few, on which a bad start may rest.
    """
    history, offset = belief.histories.get(key), evidence.table.offset
    if key[1] != 'fix' or offset is None or history is None or history.reading.axes[-1] >= 3:
        return 1.0
    if history.weight >= 0.5 or history.accepted < tuned.VOUCHED:
        return 1.0
    age = bank.ages[:, offset]
    return np.where((age > 0) & (age < evidence.exposure.patience), tuned.HOLD_ODDS, 1.0)


def _first_reading(before: Belief, after: Belief) -> Break:
    """Until a fix, the track is dead reckoning from an arbitrary pose. After one, only the new axes are arbitrary."""
    if before.fixed and before.bank.ages[0, HEADING_LOST] and not after.bank.ages[0, HEADING_LOST]:
        return Break('shift', mode=faults.LOST_HEADING)
    return Break('shift' if before.fixed else 'rigid', math.inf)


def _restraint(belief: Belief, reading: Measurement) -> Array:
    structure, is_speed = belief.structure, reading.block == 'twist'
    blind = about_the_vertical(structure, belief.channels) if 5 not in reading.axes else []
    if reading.axes == (2,) and not is_speed:
        blind += structure.heading
    return restraint(belief.bank, not is_speed or len(structure.position) == 3, blind)


def _is_locked_out(belief: Belief, key: SourceKey, patience: float) -> bool:
    """One source that the bank cannot predict may be at fault itself; all those of its axes at once are not."""
    history = belief.histories[key]
    if not (history.follower and history.follower.takes_over(patience)):
        return False
    alike = [
        each
        for each in conditions.others_than(belief, key, belief.stamp)
        if each.reading.axes[0] == history.reading.axes[0]
    ]
    return all(each.follower and each.follower.takes_over(patience) for each in alike)


def _record(
    belief: Belief, key: SourceKey, reading: Measurement, found: Branches, evidence: Evidence, weight: float
) -> Update:
    """The innovation is the leader's, and includes any offset that it has been allowing for."""
    (e, H, R), bank, inflation = evidence.observation, belief.bank, 1.0
    if found.effect is not None and weight >= 0.5:
        inflation = max(1.0, float(sandwich(H[0], found.Sigma).trace() / max((found.S - R[0]).trace(), 1e-300)))
    scale = (
        conditions.shown(belief, key)
        if belief.structure.sensors[key].LOCATES
        else math.exp(bank.levels[0] @ evidence.levels[:, 0])
    )
    outcome = 'fused' if weight >= 0.5 else 'outlier'
    offset = H[0].dot(bank.x[0] * belief.structure.sensors[key].offsets)
    return Update(reading, outcome, weight, inflation, (e[0] + offset).tolist(), found.S.diagonal().tolist(), scale)


def _history(belief: Belief, key: SourceKey, update: Update, evidence: Evidence, log_evidence: float) -> History:
    reading, last, wheels = update.measurement, belief.histories.get(key), conditions.wheels(belief)
    last = last or History(reading._replace(values=()), reading.stamp, evidence.exposure.before)
    is_new, followed = last.reading.values != reading.values, None
    if key[1] == 'fix' and reading.axes[:2] == (0, 1):
        same_axes = last.reading.axes == reading.axes
        elapsed = conditions.elapsed(belief, key, reading.stamp)
        followed = follower.after(
            last.follower if same_axes else None, reading, elapsed, log_evidence, update.weight >= 0.5
        )
    return History(
        reading,
        last.since,
        evidence.exposure.before + evidence.exposure.now,
        update.weight,
        update.noise_scale,
        last.accepted + (is_new and update.outcome == 'fused'),
        wheels[1].value * wheels[1].sign if wheels else None,
        reading.stamp if is_new and last.reading.values else last.changed,
        belief.travel if is_new else last.travel,
        followed,
    )


def _with_episodes(belief: Belief, key: SourceKey, update: Update, fault: str, moved: Array) -> tuple[Belief, Update]:
    bank, spells = belief.bank, []
    for kind, mode, state in (('slip', SLIPPING, faults.SLIP), ('pushed', PUSHED, faults.PUSH)):
        if not bank.structure.sensors[key].POOLS and (any(bank.ages[:, mode].tolist()) or ('', kind) in belief.runs):
            on = bank.weight * (bank.ages[:, mode] > 0)
            wheels = conditions.wheels(belief) if kind == 'slip' else None
            speed = math.hypot(*bank.x[on.argmax(), bank.structure.model.layout.slices[state]])
            spells.append(
                episodes.Spell(kind, wheels[0] if wheels else update.measurement.sensor, float(on.sum()), speed)
            )
    contested = update.outcome != 'fused' and conditions.is_contested(belief, key)
    runs, told = episodes.after_step(
        belief.runs, episodes.StepRecord(update, fault, moved.tolist(), tuple(spells), contested, key[1] == 'own map')
    )
    return belief if runs is belief.runs else belief._replace(runs=runs), update._replace(
        episodes=told
    ) if told else update
