"""What becomes of a reading that the bank weighs: a fix, an attitude, or a speed beside an accelerometer."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults, roles, start
from rolf_ros.core.filter import Snapshot
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, diagonal, identity, outer, sandwich
from rolf_ros.core.records import SECOND, Measurement, Update
from rolf_ros.core.rolf import conditions, episodes, follower, heading, learning, placing, pooling
from rolf_ros.core.rolf.bank import Bank
from rolf_ros.core.rolf.belief import Belief, History
from rolf_ros.core.rolf.branching import Branches, Evidence, branches
from rolf_ros.core.rolf.channels import FORWARD, measured
from rolf_ros.core.rolf.fault_table import fault_table
from rolf_ros.core.rolf.predictor import Hooked, Predictor
from rolf_ros.core.rolf.reduction import reduced
from rolf_ros.core.rolf.restraint import restraint
from rolf_ros.core.rolf.structure import PROCESS_NOISE, PUSHED, RATE_NOISE, SLIPPING, TURN_PROCESS_NOISE, SourceKey
from rolf_ros.schema import PerQuantity

VOUCHED = 5  # accepted fixes, after which a source that leaves the others is the one that moved
_NO_WEIGHT = 1e-12
_ANGLE_GUESS = -(1 + math.log(tuned.LONGEST_TURN)) / 2  # the log likelihood that the follower is granted for an angle


class Corrector:
    def __init__(self, predictor: Predictor) -> None:
        self._predictor, self._settings = predictor, predictor.settings
        self._lists_odometry = any(map(roles.gives_travel, self._settings.sensors.values()))

    def fuse_pose(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, reading: Measurement
    ) -> tuple[Belief, start.Axes, Update]:
        history, seen, age, arrived = belief.histories.get(key), snapshot.seen, 0.0, reading
        if history and key[1] == 'attitude' and not self._predictor.has_hooks:
            driven = 5 in measured(belief.channels, reading.stamp)
            belief, mean, age = _pooled(belief, key, history, reading, tuned.POOL_TIME * (1 + driven))
            if mean is None:
                return belief, seen, _as_before(reading, history)
            reading = mean
        repeated = bool(history and reading.axes[:2] == (0, 1) and history.reading.values == reading.values)
        residual = belief.structure.sensors[key].residual
        hooked = Hooked(reading, residual) if self._predictor.has_hooks else None
        belief, omega2 = self._predictor.advance_to(snapshot, belief, reading.stamp, hooked)
        if history and repeated and (ignored := self._as_repeat(belief, key, history, reading)):
            return ignored[0], seen, ignored[1]

        belief, placed = placing.placed(belief, key, reading, seen, self._settings.sensors[key[0]].relative)
        omega2 = omega2 if placed is seen else 1.0
        if omega2 < _NO_WEIGHT:
            return belief, placed, Update(arrived, 'outlier', 0.0, 1.0, residual(belief.bank.x[0], reading).e)
        if history and history.follower and self._is_locked_out(belief, reading.stamp):
            before, belief = (
                belief.bank.x[0],
                placing.taken_over(belief, key, reading, history.follower, self._settings),
            )
        else:
            before = belief.bank.x[0]
        if key[1] == 'fix':
            if reading.drifting and history and reading.stamp - history.reading.stamp > 2 * tuned.SLOW_PERIOD * SECOND:
                belief = belief._replace(bridged=reading.stamp)
            belief = belief._replace(fixed=reading.stamp, arm=reading.mount.translation)
        belief, update = self._correct(belief, key, reading, age, omega2, before)
        return (
            belief._replace(support=belief.support + (not repeated and update.outcome == 'fused')),
            placed,
            update._replace(measurement=arrived),
        )

    def fuse_speeds(
        self, snapshot: Snapshot[Belief], belief: Belief, key: SourceKey, reading: Measurement
    ) -> tuple[Belief, Update]:
        age = 0.0
        if history := belief.histories.get(key):
            belief, mean, age = _pooled(belief, key, history, reading, 2 * tuned.POOL_TIME)
            if mean is None:
                return belief, _as_before(reading, history)
            reading = mean
        belief = self._predictor.advance(snapshot, belief, reading.stamp)
        return self._correct(belief, key, reading, age, 1.0, belief.bank.x[0])

    def _correct(
        self, belief: Belief, key: SourceKey, reading: Measurement, age: float, omega2: float, before: Array
    ) -> tuple[Belief, Update]:
        structure, history, is_fix = belief.structure, belief.histories.get(key), key[1] == 'fix'
        felt = self._predictor.felt(belief, reading.stamp)
        known = conditions.conditions(belief, key, reading, bool(felt.quantities), self._lists_odometry)
        if is_fix:
            belief = _with_slow_error(belief, key, reading, history, 'witness' in known)
        bank, levels = belief.bank, self._levels_of_rows(belief, key, reading)
        observation = self._observe(belief, key, reading, age, np.exp(bank.levels) @ levels / omega2)
        if is_fix and reading.axes[:2] == (0, 1):
            bank = bank.with_states(bank.x, bank.Sigma + heading.curvature(structure, bank.Sigma, observation.H[:, :2]))

        wheels, change = conditions.wheels(belief, reading.stamp), 0.0
        speed = wheels[1].value * wheels[1].sign if wheels else None
        elapsed = (reading.stamp - history.reading.stamp) / SECOND if history else tuned.TICK
        if wheels and history and history.speed is not None and key[1] != 'attitude' and elapsed <= tuned.REVIEW_PERIOD:
            change = conditions.speed_change(wheels[1], history.speed)
        exposure = conditions.exposure(belief, history, reading, bool(change), self._settings.robust.patience)
        evidence = Evidence(
            observation,
            levels,
            fault_table(structure, key, reading.axes, known),
            exposure,
            min(max(elapsed, 1e-3), tuned.REVIEW_PERIOD) / 2,
            partial(self._predictor.motion(structure).kinematics, bank.x, felt=felt),
            change,
            belief.sensitivities and belief.sensitivities.dSigma,
            _slow_variance(belief, key, reading) if is_fix and 'witness' in known else 0.0,
            None if is_fix else restraint(bank, reading.block == 'pose' or len(structure.position) == 3),
        )
        found = branches(bank, evidence)
        after, shares = reduced(found.bank)
        weight = float(np.clip(shares @ found.honest, 0.0, 1.0))
        after, sensitivities = self._learned(belief, after, found, evidence, is_fix)

        (e, H, R), S = (part[0] for part in observation), found.S
        usual, widened = (max(float(sandwich(H, Sigma).trace()), 1e-300) for Sigma in (bank.Sigma[0], found.Sigma))
        if is_fix and after.ages[0, evidence.table.offset or 0] > 0 and evidence.table.offset:
            widened = usual
        offsets = structure.model.layout.indices(f'{key[0]}.offset', f'{key[0]}.turned')
        scale = conditions.shown(belief, key) if is_fix else float(np.exp(after.levels[0]) @ levels[:, 0])
        outcome = 'fused' if weight * omega2 >= 0.5 else 'outlier'
        update = Update(
            reading,
            outcome,
            weight * omega2,
            max(1.0, widened / usual),
            e + H[:, offsets] @ bank.x[0, offsets],
            S,
            scale,
        )

        changed = history is None or history.reading.values != reading.values
        record = History(
            reading,
            exposure.before + exposure.now,
            update.weight,
            (history.accepted if history else 0) + (changed and outcome == 'fused'),
            speed,
            reading.stamp if changed and history else history and history.changed,
            belief.travel if changed or history is None else history.travel,
            _followed(history, reading, elapsed, found.log_evidence) if is_fix else None,
        )
        belief = belief._replace(bank=after, sensitivities=sensitivities, histories={**belief.histories, key: record})
        moved = structure.model.minus(after.x[0], before)[: len(structure.robot.layout)]
        return _with_episodes(belief, key, update, found.fault.name, H[:, : len(moved)] @ moved)

    def _levels_of_rows(self, belief: Belief, key: SourceKey, reading: Measurement) -> Array:
        level_of = belief.structure.level_of
        rows = [
            level_of[f'{key[0]}.{"noise" if axis < 3 else "angle noise"}'] if reading.block == 'pose' else RATE_NOISE
            for axis in reading.axes
        ]
        return identity(len(level_of))[:, rows]

    def _observe(self, belief: Belief, key: SourceKey, reading: Measurement, age: float, factors: Array) -> Observation:
        """The reading as each hypothesis sees it. It is `age` seconds older than they are."""
        x, F, sensor = belief.bank.x, None, belief.structure.sensors[key]
        if age:
            x, F = belief.structure.model.transition(x, -age, self._predictor.felt(belief, reading.stamp).inertial)
        e, H, R = zip(*(sensor.residual(each, reading) for each in x), strict=True)
        return Observation(np.array(e), np.array(H) if F is None else H @ F, R[0] * outer(np.sqrt(factors)))

    def _learned(
        self, belief: Belief, bank: Bank, found: Branches, evidence: Evidence, is_fix: bool
    ) -> tuple[Bank, learning.Sensitivities | None]:
        sensitivities, step = belief.sensitivities, 0.0
        least, most = np.log([level[2:] for level in bank.structure.levels]).T
        stated = self._settings.process_noise
        if stated != PerQuantity():  # noise that the file states is a floor
            least[[PROCESS_NOISE, TURN_PROCESS_NOISE]] = 0.0
        if sensitivities:
            if found.A is not None:
                sensitivities = sensitivities.mapped(found.A)
                sensitivities = sensitivities._replace(dSigma=sensitivities.dSigma * found.raised[:, None, None])
            R_parts = evidence.levels * diagonal(evidence.observation.R[found.parents[0]]) * found.raised[:, None]
            if is_fix:
                free = np.array([found.bank.levels[0] > least, found.bank.levels[0] < most])
                ticks = evidence.exposure.tick / tuned.TICK
                sensitivities, step = learning.learn(
                    sensitivities, found.Sigma, found.observation, R_parts, ticks, free
                )
            sensitivities = sensitivities.corrected(found.Sigma, found.observation, found.K, R_parts)
        return replace(bank, levels=np.minimum(np.maximum(bank.levels + step, least), most)), sensitivities

    def _as_repeat(
        self, belief: Belief, key: SourceKey, history: History, reading: Measurement
    ) -> tuple[Belief, Update] | None:
        """A repeated value is no new evidence. It is frozen if the robot has moved on, and else weighed now and then."""
        others = conditions.others_than(belief, key, reading.stamp)
        has_odometry = FORWARD in measured(belief.channels, reading.stamp)
        witnessed = has_odometry or any((other.changed or 0) > history.reading.stamp for other in others)
        moved_on = math.dist(belief.travel, history.travel) > tuned.ELSEWHERE * reading.covariance[0] ** 0.5
        if history.changed and witnessed and moved_on:
            e, H, R = belief.structure.sensors[key].residual(belief.bank.x[0], reading)
            update = Update(reading, 'frozen', 0.0, 1.0, e, sandwich(H, belief.bank.Sigma[0]) + R)
            return belief._replace(runs=episodes.after_repeat(belief.runs, update, math.hypot(*e[:2]))), update
        carries_on = has_odometry or others or self._predictor.felt(belief, reading.stamp).quantities
        if reading.stamp - history.reading.stamp < 2 * tuned.SLOW_PERIOD * SECOND and (
            carries_on or history.weight < 0.5
        ):
            return belief, _as_before(reading, history)
        return None

    def _is_locked_out(self, belief: Belief, stamp: int) -> bool:
        """One source that the bank cannot predict may be at fault itself; all of them at once are not."""
        fixes = (
            each
            for key, each in belief.histories.items()
            if key[1] == 'fix' and stamp - each.reading.stamp < conditions.RECENT
        )
        verdicts = [bool(each.follower and each.follower.takes_over(self._settings.robust.patience)) for each in fixes]
        return bool(verdicts) and all(verdicts)


def _pooled(
    belief: Belief, key: SourceKey, history: History, reading: Measurement, window: float
) -> tuple[Belief, Measurement | None, float]:
    """The mean to fuse now and its age, or None while the pool fills."""
    pool = pooling.pooled(history.pool, history.reading, reading)
    if pool and reading.stamp - history.reading.stamp < window * SECOND:
        return belief._replace(histories={**belief.histories, key: history._replace(pool=pool)}), None, 0.0
    return belief, *pooling.averaged(pool or (reading,))


def _as_before(reading: Measurement, history: History) -> Update:
    return Update(reading, 'fused' if history.weight >= 0.5 else 'outlier', history.weight)


def _slow_variance(belief: Belief, key: SourceKey, reading: Measurement) -> float:
    """Of the slow error; or of the error that the source states and has not shown yet, which may come at any time."""
    slow = math.exp(belief.bank.levels[0, belief.structure.level_of[f'{key[0]}.slow error']])
    return max(slow, 1 - conditions.shown(belief, key)) * reading.covariance[7 * reading.axes[0]]


def _with_slow_error(
    belief: Belief, key: SourceKey, reading: Measurement, history: History | None, witness: bool
) -> Belief:
    """b ← φ b + w: a Gauss-Markov process, in proportion to the stated variance. With no witness it is not told from motion."""
    bank, sensor = belief.bank, belief.structure.sensors[key]
    entries = dict(zip(sensor.source.axes, sensor.own('slow error') + sensor.own('slow angle'), strict=True))
    fade = math.exp((history.reading.stamp - reading.stamp) / SECOND / tuned.SLOW_ERROR_TIME) if history else 0.0
    kept, parts = np.ones(bank.x.shape[1]), np.zeros((len(bank.structure.levels), bank.x.shape[1]))
    for axis in reading.axes:
        stated, before = reading.covariance[7 * axis], history.reading.covariance[7 * axis] if history else 0.0
        kept[entries[axis]] = phi = fade * (1 / tuned.NEW_REGIME < before / stated < tuned.NEW_REGIME)
        level = bank.structure.level_of[f'{key[0]}.{"slow error" if axis < 3 else "slow angle"}']
        parts[level, entries[axis]] = (1 - phi * phi) * stated * witness
    factors, both, eye = np.exp(bank.levels), outer(kept), identity(len(kept))
    assert belief.sensitivities is not None
    dx, dSigma, information = belief.sensitivities
    sensitivities = learning.Sensitivities(
        dx * kept, dSigma * both + (factors[0, :, None] * parts)[:, :, None] * eye, information
    )
    bank = bank.with_states(bank.x * kept, bank.Sigma * both + (factors @ parts)[:, :, None] * eye)
    return belief._replace(bank=bank, sensitivities=sensitivities)


def _followed(
    history: History | None, reading: Measurement, elapsed: float, log_evidence: float
) -> follower.Follower | None:
    axes = [axis for axis in reading.axes if axis < 3]
    if not axes:
        return None
    position, variance = (
        [reading.values[axis] for axis in axes],
        sum(reading.covariance[7 * axis] for axis in axes) / len(axes),
    )
    if history is None or history.follower is None or history.reading.axes != reading.axes:
        return follower.started(position, variance)
    return follower.followed(
        history.follower, position, variance, elapsed, log_evidence - _ANGLE_GUESS * (len(reading.axes) - len(axes))
    )


def is_contested(belief: Belief, key: SourceKey, stamp: int) -> bool:
    """This source has never agreed with the estimate, and only one other stands behind that."""
    backers = [
        each for each in conditions.others_than(belief, key, stamp) if each.reading.axes[0] < 3 and each.weight >= 0.5
    ]
    return key[1] == 'fix' and belief.histories[key].accepted < VOUCHED and len(backers) == 1


def _with_episodes(belief: Belief, key: SourceKey, update: Update, fault: str, moved: Array) -> tuple[Belief, Update]:
    bank, stamp, spells = belief.bank, update.measurement.stamp, []
    for kind, mode, state in (
        (('slip', SLIPPING, faults.SLIP), ('pushed', PUSHED, faults.PUSH)) if key[1] != 'attitude' else ()
    ):
        on = bank.weight * (bank.ages[:, mode] > 0)
        if on.any() or ('', kind) in belief.runs:
            wheels = conditions.wheels(belief, stamp) if kind == 'slip' else None
            speed = math.hypot(*bank.x[on.argmax(), bank.structure.model.layout.slices[state]])
            spells.append(episodes.Spell(kind, wheels[0] if wheels else key[0], float(on.sum()), speed))
    contested = update.outcome != 'fused' and is_contested(belief, key, stamp)
    runs, told = episodes.after_step(belief.runs, episodes.StepRecord(update, fault, moved, tuple(spells), contested))
    return belief._replace(runs=runs), update._replace(episodes=told)
