"""What all methods share: the start, poses that need a reference, commands, and a pose that is set by hand."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from rolf_ros.core import start
from rolf_ros.core.bank import editing
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.context import Context, Listed
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.motion.control import Command
from rolf_ros.core.motion.models import Model
from rolf_ros.core.motion.odom_pose import OdomPose
from rolf_ros.core.motion.preintegration import Preintegrator
from rolf_ros.core.outputs.readout import Robot
from rolf_ros.core.priors import Priors, merged
from rolf_ros.core.records import Insight, Measurement, Update, X
from rolf_ros.core.recovery.placing import RESUMED, pose_axes
from rolf_ros.core.sensors import listed, references
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform
from rolf_ros.schema import PerQuantity, Settings

_KEPT_BY_A_NEW_METHOD = ('position', 'orientation', 'linear_velocity', 'angular_velocity')


class Filter:
    """Holds the settings and the models, and no estimate. Its methods change the state that they are given."""

    PROCESS_NOISE: ClassVar[PerQuantity]  # where the file states none
    LEAST_SPAN: ClassVar[float]  # s between the two poses of an increment

    def __init__(self, settings: Settings, hooks: Hooks, model: Model) -> None:
        self.model = model
        self.structure = Structure(model)
        self.context = Context(settings, hooks, model, _listed(settings, model))
        self.motion_noise: Mapping[str, float] = {}  # the scales to start from, by name, if they are known
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take the settings that may change while running."""
        self.settings = settings
        self.relative = {name for name, sensor in settings.sensors.items() if sensor.relative}
        self.context.configure(settings, _listed(settings, self.model))

    def know(self, stored: Priors) -> None:
        """Take an earlier run's calibration, for the sources that have still to speak."""
        self.context.priors = merged(self.settings, stored)

    # Each method's own

    def step(self, state: FilterState, record: StepRecord) -> None:
        """Predict to the record's reading and fuse it."""
        raise NotImplementedError

    def predict(self, state: FilterState, stamp: int) -> None:
        raise NotImplementedError

    def robot(self, state: FilterState, stamp: int | None = None) -> Robot:
        """Predicted to `stamp`, if there is one. The state stays as it is."""
        raise NotImplementedError

    def replace_pose(self, state: FilterState, pose: Transform, covariance: Array) -> None:
        raise NotImplementedError

    def begin_increment(self, state: FilterState, reading: Measurement) -> None:
        """The source's next increment counts from this pose."""

    def insight(self, state: FilterState) -> Insight:
        return Insight({}, (), {})

    def new_state(self, stamp: int, x: Array, Sigma: Array) -> FilterState:
        bank = editing.single(self.structure, x, Sigma)
        for name, scale in self.motion_noise.items():
            bank.leader().log_scales.put(self.structure.scale_numbers[name], math.log(scale))
        return FilterState(self.context, stamp, bank, Preintegrator())

    # The start

    def begin(self, stamp: int) -> FilterState:
        state = self.new_state(stamp, *start.first_state(self.settings, self.model))
        state.placed = start.given_axes(self.settings)
        state.odom = OdomPose() if self.settings.has_both_frames else None
        return state

    def resume(self, stamp: int, pose: Transform, covariance: Array, sure: bool) -> FilterState:
        """Begin from an earlier run's pose. Unless that is sure, the first reading of each axis replaces it."""
        state = self.begin(stamp)
        self.set_pose(state, stamp, pose, covariance)
        state.placed = (state.placed if sure else frozenset()) | {RESUMED}
        return state

    def take_over(self, old: FilterState, robot: Robot) -> FilterState:
        """Carry on from a filter with another method, with its pose and its twist."""
        x, Sigma = start.first_state(self.settings, self.model)
        mine = self.model.layout.indices(*_KEPT_BY_A_NEW_METHOD)
        theirs = old.bank.structure.robot.layout.indices(*_KEPT_BY_A_NEW_METHOD)
        x[mine] = robot.x.array()[theirs]
        Sigma[np.ix_(mine, mine)] = robot.Sigma.array()[np.ix_(theirs, theirs)]
        state = self.new_state(robot.stamp, x, Sigma)
        state.placed = frozenset(axis for axis in old.placed if axis[0] != 'acceleration')
        state.odom = robot.odom
        state.coasting = old.coasting
        state.references = old.references
        return state

    def set_pose(self, state: FilterState, stamp: int, pose: Transform, covariance: Array) -> None:
        """Replace the pose. Velocities and calibration stay; relative inputs move along, and the rest start anew."""
        x = self.robot(state, stamp).x.array()
        shift = self.model.pose(self.model.placed(x, pose)).compose(self.model.pose(x).inverse())
        kept = {name: reference for name, reference in state.references.items() if name in self.relative}
        state.references = {name: references.moved(reference, shift) for name, reference in kept.items()}
        self.predict(state, stamp)
        before = state.bank.copy()
        self.replace_pose(state, pose, covariance)
        editing.continue_trail(state.bank, before, Break('rigid'))
        state.placed = state.placed - {RESUMED} | pose_axes(*range(6))

    # Other events

    def refer(self, state: FilterState, record: StepRecord) -> None:
        """Turn a relative, differential or drifting pose into what is fused. Settles one that leaves nothing."""
        reading = record.reading
        before = state.references.get(reading.sensor)
        resolved = references.refer(
            state, record, lambda: self.model.pose_at(self.robot(state, reading.stamp).x), self.LEAST_SPAN
        )
        if resolved is None:
            return
        record.restart = resolved.restart
        if resolved.measurement is not None:
            record.arrived = record.reading = resolved.measurement
        elif resolved.reference is before:  # the next increment includes it
            record.settle(Update(reading, 'fused', 1.0))
        else:
            self.begin_increment(state, reading)
            record.settle(Update(reading, 'reference'))

    def obey(self, state: FilterState, command: Command) -> None:
        """Commands alone do not keep the estimate moving beyond the coasting limit."""
        if command.stamp <= max(state.deadlines().last, state.stamp):
            self.predict(state, command.stamp)
            state.command = command

    def bound(self, state: FilterState) -> None:
        """After a step that failed. The rates that were waiting are dropped too, since they may be the cause."""
        editing.bound(state.bank)
        due = state.rates.due
        state.rates = Preintegrator()
        state.rates.due = due


def _listed(settings: Settings, model: Model) -> Listed:
    return Listed(
        travel=any(map(listed.gives_travel, settings.sensors.values())),
        position=X in listed.absolute_axes(settings),
        compass=any(sensor.is_compass for sensor in settings.sensors.values()),
        checks_a_compass=listed.can_check_a_compass(settings),
        needs_course=not listed.can_find_heading(replace(settings, nonholonomic=False, start=PerQuantity())),
        start_variances=start.first_state(settings, model)[1].diagonal(),
    )
