"""`rolf` as a `Filter`: it gives a source its states when it first speaks, and sends each reading on by its role."""

from collections.abc import Iterable

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import roles, start
from rolf_ros.core.control import Command
from rolf_ros.core.filter import Filter, Robot, Snapshot, bounded, is_sound
from rolf_ros.core.geometry import Array, Transform
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.models import MODELS
from rolf_ros.core.odom_pose import OdomPose
from rolf_ros.core.records import Insight, Measurement, Update
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.heading import with_lost_heading
from rolf_ros.core.rolf.hypotheses.structure import SourceKey, Structure
from rolf_ros.core.rolf.outputs import learned, published
from rolf_ros.core.rolf.prediction import noise, rest
from rolf_ros.core.rolf.prediction.channels import Channels
from rolf_ros.core.rolf.steps import calibrating, course, landmarks, placing
from rolf_ros.core.rolf.steps.corrections import Corrector
from rolf_ros.core.rolf.steps.predictor import Predictor
from rolf_ros.core.rolf.steps.rates import Rates
from rolf_ros.core.sensors.base import Source
from rolf_ros.schema import Settings


class RolfFilter(Filter[Belief]):
    PROCESS_NOISE = noise.PROCESS_NOISE
    LEAST_SPAN = tuned.POOL_TIME

    def __init__(self, settings: Settings, hooks: Hooks) -> None:
        accelerates = bool(start.selected(settings, 'acceleration'))
        super().__init__(settings, hooks, MODELS[settings.motion_model](accelerates, inertial=True))
        self._robot = Structure(self.model)
        self._structure = self._robot.extended(course.SOURCE) if settings.nonholonomic else self._robot

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        self._predictor = Predictor(settings, self._hooks, self._points, self.model.accelerates)
        self._corrector = Corrector(self._predictor)
        self._outputs = published.Outputs(self._predictor)
        self._rates = Rates(self._predictor, self._corrector)

    def _fuse(self, snapshot: Snapshot[Belief], measurement: Measurement) -> tuple[Snapshot[Belief], Update]:
        belief, key = self._with_source(snapshot.belief, measurement)
        if measurement.block not in ('twist', 'acceleration'):
            belief, seen, update = self._corrector.fuse(snapshot, belief, key, measurement)
        else:
            seen, (belief, update) = snapshot.seen, self._rates.fuse(snapshot, belief, key, measurement)
        if update.outcome == 'frozen' and measurement.block in roles.RATES:
            measurement = measurement._replace(axes=_still_measured(belief, key, measurement))
        return snapshot.after(measurement, belief, seen, self.settings), update

    def integrate(
        self, snapshot: Snapshot[Belief], events: Iterable[Measurement | Command]
    ) -> tuple[Snapshot[Belief], list[Update]]:
        return self._rates.integrate(snapshot, events)

    def _begin_increment(self, snapshot: Snapshot[Belief], measurement: Measurement) -> Snapshot[Belief]:
        belief, key = self._with_source(snapshot.belief, measurement)
        return snapshot.with_belief(self._predictor.advance(snapshot, belief, measurement.stamp).cloned(key))

    def obey(self, snapshot: Snapshot[Belief], command: Command) -> Snapshot[Belief]:
        """A robot that is told to move is not at rest."""
        after = super().obey(snapshot, command)
        belief = after.belief
        if belief.rest is None or after.command is not command or not any(command.twist):
            return after
        kept_back = rest.kept_back(belief.rest, belief.channels) if belief.standing else {}
        return after.with_belief(belief._replace(rest=None, marks={**belief.marks, **kept_back}))

    def _with_source(self, belief: Belief, measurement: Measurement) -> tuple[Belief, SourceKey]:
        sensor, model = self.settings.sensors[measurement.sensor], self.settings.motion_model
        key = measurement.sensor, roles.role_of(measurement, sensor, model)
        if key in belief.bank.structure.sensors:
            return belief, key
        if slot := belief.slots.get((measurement.sensor, measurement.landmark)):
            return belief, slot[:2]
        source = Source(
            *key, roles.axes_of(measurement, sensor, model), sensor.localiser, sensor.time_offset is not None
        )
        before = belief
        if measurement.landmark:
            belief, source = landmarks.with_slot(belief, source, measurement)
            if any(each.input == source.input for each in before.structure.sources):
                return calibrating.with_priors(belief, self._priors, before), source[:2]
        else:
            belief = belief.with_source(source)
        key, kind = source[:2], belief.structure.sensors[source[:2]]
        if key[1] == 'depth gauge' and (key[0], 'barometer') in before.structure.sensors:
            belief = placing.with_unknown_climb(belief)
        if 0 not in roles.absolute_axes(self.settings):
            belief = placing.with_unknown_turn_scale(belief, key)
        belief = calibrating.with_priors(belief, self._priors, before)
        if (key[1] == 'attitude' or (kind.TEACHES and not kind.ORIGIN)) and roles.can_check_a_compass(self.settings):
            belief = placing.with_compass_offsets(belief, key)
        return belief, key

    def robot(self, snapshot: Snapshot[Belief], stamp: int | None = None) -> Robot:
        return self._outputs.robot(snapshot, stamp)

    def insight(self, belief: Belief) -> Insight:
        return learned.insight(belief)

    def is_sound(self, snapshot: Snapshot[Belief], before: Snapshot[Belief] | None = None) -> bool:
        belief = snapshot.belief
        if before is None or belief.bank is not before.belief.bank:
            bank = belief.bank
            return is_sound([float(np.vdot(each, each)) ** 0.5 for each in (bank.x, bank.levels)], bank.Sigma)
        return True

    def bounded(self, snapshot: Snapshot[Belief]) -> Snapshot[Belief]:
        """The rates that were waiting are dropped too, since they may be the cause."""
        belief = snapshot.belief
        bank = belief.bank.with_states(belief.bank.x, bounded(belief.bank.Sigma))
        none = belief.sensitivities and belief.sensitivities.none(*belief.sensitivities.dx.shape)
        channels: Channels = {}
        belief = belief._replace(channels=channels, marks=channels, readings={}, rest=None, last_step=None)
        return snapshot.with_belief(belief._replace(bank=bank, sensitivities=none))

    def _start(self, stamp: int, x: Array, Sigma: Array, odom: OdomPose | None) -> Belief:
        Sigma, lost = placing.with_known_heading(self._structure, Sigma)
        bank = with_lost_heading(Bank.single(self._robot, x, Sigma), lost).extended(self._structure)
        listed = start.selected(self.settings, 'twist')
        parked = {('twist', 0), ('twist', 5)} <= listed and not (self.model.basis('twist') @ x).any()
        channels: Channels = {}
        at_rest = rest.begun(channels, stamp, standing=True, from_the_start=True) if parked else None
        return Belief(stamp, bank, channels, {}, at_rest, channels, None, {}, {}, {}, {}, odom=odom)

    def _predict(self, snapshot: Snapshot[Belief], stamp: int) -> Belief:
        return self._predictor.advance(snapshot, snapshot.belief, stamp)

    def _with_pose(self, belief: Belief, pose: Transform, covariance: Array) -> Belief:
        return placing.with_pose(belief, pose, covariance)


def _still_measured(belief: Belief, key: SourceKey, reading: Measurement) -> tuple[int, ...]:
    """A frozen axis measures nothing. But some wheels repeat their last small value for as long as they stand."""
    channels = {axis: belief.channels[(*key, axis)] for axis in reading.axes}
    return tuple(
        axis
        for axis, channel in channels.items()
        if not channel.frozen or (key[1] != 'gyro' and abs(channel.raw) <= tuned.POOR_RATE)
    )
