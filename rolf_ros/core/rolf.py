"""The default method. `step` is its loop, and docs/method.md explains each line."""

import math
from typing import Any

from rolf_ros.core.bank import editing, heading, tails
from rolf_ros.core.bank.branching import Branches, Evidence, branch
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.constants import BELIEVED, SCALE_MEMORY, SHORTEST_STEP, STRAIGHT_HEADING, SURPRISE, TICK
from rolf_ros.core.filter import Filter
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.motion import prediction
from rolf_ros.core.motion.control import Command
from rolf_ros.core.motion.models import MODELS
from rolf_ros.core.motion.rest import Rest, give_back, set_rest
from rolf_ros.core.outputs import learned, published
from rolf_ros.core.outputs.readout import Robot
from rolf_ros.core.records import FORWARD, SECOND, YAW_RATE, Insight, Measurement, Update
from rolf_ros.core.recovery import restart
from rolf_ros.core.sensors import joining, kinds, listed
from rolf_ros.core.sensors.base import Sensor, add_source
from rolf_ros.core.state import NO_SOURCE, FilterState, StepRecord, slips
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform
from rolf_ros.schema import Settings

_NO_WEIGHT = 1e-12
_REVIEW_PERIOD = round(2 * TICK * SECOND)  # of the priors, while the readings are no surprise


def step(state: FilterState, sensor: Sensor, record: StepRecord) -> None:
    """One reading, until a line has settled it."""
    sensor.collect(state, record)  # a rate joins the preintegration, or is fused at once if it is slow
    if record.is_settled:
        return
    _predict(state, sensor, record)
    sensor.skip_repeat(state, record)
    if record.is_settled:
        return
    _prepare(state, sensor, record)
    if record.is_settled:
        return
    sensor.recover_if_locked_out(state, record)

    evidence = sensor.observe(state, record)  # e, H and R, and the faults that are possible
    branches = branch(state.bank, evidence)  # weigh each fault, and take the Kalman steps
    _reduce(state, evidence, branches)
    _learn_noise(state, sensor, evidence, branches)
    _review_priors(state, sensor, evidence)
    sensor.remember(state, record, evidence, branches)


def _predict(state: FilterState, sensor: Sensor, record: StepRecord) -> None:
    reading = record.reading
    record.omega2 = state.predict(reading.stamp, reading if record.is_hooked else None, sensor)


def _prepare(state: FilterState, sensor: Sensor, record: StepRecord) -> None:
    placed = state.placed
    if not sensor.prepare(state, record):
        record.settle(Update(record.arrived, 'reference'))
    elif state.placed is not placed:  # a first reading has nothing to be held against
        record.omega2 = 1.0
    elif record.omega2 < _NO_WEIGHT:
        e = sensor.residual(state.bank.leader().x.array(), record.reading).e
        record.settle(Update(record.arrived, 'outlier', 0.0, 1.0, e.tolist()))


def _reduce(state: FilterState, evidence: Evidence, branches: Branches) -> None:
    branches.shares = state.bank.reduce(branches.hypotheses, branches.favours(evidence))


def _learn_noise(state: FilterState, sensor: Sensor, evidence: Evidence, branches: Branches) -> None:
    fading = math.exp(-evidence.exposure.tick / TICK / SCALE_MEMORY)
    state.bank.learn_noise(branches.leading_step(), fading, sensor.IS_ABSOLUTE, state.context.process_noise_is_stated)


def _review_priors(state: FilterState, sensor: Sensor, evidence: Evidence) -> None:
    """A constant would soak up a slip, a wrong leader, or a heading that is too unsure to linearise about."""
    leader = state.bank.leader()
    if not sensor.IS_ABSOLUTE:
        return
    structure = state.bank.structure
    travels: bool = evidence.travels and not slips(leader)
    for yaw in structure.heading:
        travels = travels and leader.Sigma.at(yaw, yaw) < 2 * STRAIGHT_HEADING

    is_due = state.stamp // _REVIEW_PERIOD != state.last_fix.stamp // _REVIEW_PERIOD
    residual = evidence.residuals[0]
    if leader.weight < BELIEVED or (not is_due and residual.e.dot(residual.e) < SURPRISE**2 * residual.R.trace()):
        return
    for constant in structure.tails:
        if travels or not constant.needs_travel:
            tails.review(state.bank, constant)


class RolfFilter(Filter):
    PROCESS_NOISE = prediction.PROCESS_NOISE
    LEAST_SPAN = SHORTEST_STEP

    def __init__(self, settings: Settings, hooks: Hooks) -> None:
        accelerates = bool(listed.selected(settings, 'acceleration'))
        super().__init__(settings, hooks, MODELS[settings.motion_model](accelerates, inertial=True))
        self._kinds: dict[Any, type[Sensor]] = {}

    def step(self, state: FilterState, record: StepRecord) -> None:
        arrived = record.arrived
        if arrived.differential or arrived.drifting or arrived.sensor in self.relative:
            self.refer(state, record)
        if not record.is_settled:
            sensor: Sensor = self.sensor_for(state, record.reading)
            record.traits = sensor.TRAITS
            record.is_hooked = self.context.has_hooks
            step(state, sensor, record)
            sensor.note_coverage(state, record.arrived)

    def sensor_for(self, state: FilterState, reading: Measurement) -> Sensor:
        """A source gets its states when it first speaks."""
        key = (reading.sensor, reading.block, reading.kind, reading.axes, reading.differential, reading.span != 0)
        kind = self._kinds.get(key)
        if kind is None:
            kind = self._kinds[key] = kinds.kind_of(reading, self.settings)
        number = kind.find(state, reading)
        if number == NO_SOURCE:
            number = joining.join(state, kind, reading)
        return state.sensors[number]

    def predict(self, state: FilterState, stamp: int) -> None:
        state.predict(stamp)

    def robot(self, state: FilterState, stamp: int | None = None) -> Robot:
        return published.robot(state, stamp)

    def insight(self, state: FilterState) -> Insight:
        return learned.insight(state)

    def replace_pose(self, state: FilterState, pose: Transform, covariance: Array) -> None:
        restart.set_pose(state, pose, covariance)

    def begin_increment(self, state: FilterState, reading: Measurement) -> None:
        self.sensor_for(state, reading).begin(state, reading.stamp)

    def new_state(self, stamp: int, x: Array, Sigma: Array) -> FilterState:
        is_lost = heading.is_unknown(self.structure, Sigma)
        state = super().new_state(stamp, x, heading.without_heading(self.structure, Sigma) if is_lost else Sigma)
        editing.set_heading_lost(state.bank, is_lost)
        for kind in kinds.constraints(self.settings):
            add_source(state, kind, Source(kind.NAME, kind.NAME, ()))
        could_show_motion = {FORWARD, YAW_RATE} <= listed.selected(self.settings, 'twist')
        if could_show_motion and not x[self.structure.twist].any():
            set_rest(state.rates, Rest(state.rates.channels, stamp, True, True))
        return state

    def obey(self, state: FilterState, command: Command) -> None:
        """A robot that is told to move is not at rest."""
        super().obey(state, command)
        rest = state.rates.rest
        if rest is not None and state.command is command and any(command.twist):
            if rest.standing:
                give_back(state.rates, rest.kept_back(state.rates.channels))
            set_rest(state.rates, None)
