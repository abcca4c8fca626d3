"""Sensors whose model a plug-in gives. Each extends the nearest kind of ours, and so has its faults and its start."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank import editing
from rolf_ros.core.bank.bank import Noise, Walk
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import FIXED, Structure
from rolf_ros.core.layout import State
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import ROLL, YAW, Measurement, Observation, Update, X, Y, Z
from rolf_ros.core.recovery import placing
from rolf_ros.core.sensors import listed, origin
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.sensors.height import Height
from rolf_ros.core.sensors.pose import Attitude, Fix
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.errors import Unusable
from rolf_ros.maths.arrays import Array, outer
from rolf_ros.maths.geometry import IDENTITY, Transform, added, from_rotation_vector, from_yaw, multiply, wrap, yaw_of
from rolf_ros.maths.matrices import Jacobian, identity_rows

AXES = {'position.x': X, 'position.y': Y, 'position.z': Z, 'orientation.z': YAW}
_STEP = 1e-6  # m, rad, or a constant's own unit; of the finite differences


class SensorModel:
    """What a new kind of sensor shows of the robot's pose. It holds no estimate, since readings are fused again."""

    fuse: ClassVar[tuple[str, ...]] = ()
    """What it measures: any of `position.x`, `position.y`, `position.z` and `orientation.z`."""

    constants: ClassVar[Mapping[str, float]] = {}
    """Its errors of calibration, each with its standard deviation about zero. They are learned, reported and stored."""

    def locate(
        self, values: Sequence[float], robot: Transform, mount: Transform, constants: Mapping[str, float]
    ) -> Sequence[float]:
        """Where a reading's `values` put the sensor: a coordinate in the world frame for each entry of `fuse`.

        `robot` is the estimated pose of the base, and `mount` that of the sensor on it. The yaw is the base's.
        """
        raise NotImplementedError


class Modelled(Sensor):
    """The reading is turned into the pose that it shows, and H gains the derivatives of that."""

    MODEL: ClassVar[SensorModel]

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        own = [
            State(name, 1, deviation, noise=deviation**2 / tuned.CALIBRATION_TIME, steady=True)
            for name, deviation in cls.MODEL.constants.items()
        ]
        return [*super().states(model, source), *own]

    def prepare(self, state: FilterState, record: StepRecord) -> bool:
        return super().prepare(state, record) if self._is_usable(state, record) else True

    def start_exact(self, method: Any, state: FilterState, record: StepRecord) -> Sequence[int]:
        return super().start_exact(method, state, record) if self._is_usable(state, record) else ()

    def _is_usable(self, state: FilterState, record: StepRecord) -> bool:
        x = state.bank.leader().x.array()
        try:
            self._located(record.reading, self.model.pose(x), self._constants(x))
        except Unusable as reason:
            record.settle(Update(record.arrived, 'reference', problem='unusable', detail=str(reason)))
        except Exception as error:
            record.settle(Update(record.arrived, 'reference', problem='plugin_raised', detail=repr(error)))
        return not record.is_settled

    def _constants(self, x: Array) -> dict[str, float]:
        return {name: float(x[self.own(name)].sum()) for name in self.MODEL.constants}

    def _located(self, reading: Measurement, robot: Transform, constants: Mapping[str, float]) -> Array:
        """On all six axes of a pose."""
        coordinates = self.MODEL.locate(reading.values, robot, reading.mount, constants)
        located = np.zeros(6)
        for name, value in zip(self.MODEL.fuse, coordinates, strict=True):
            located[AXES[name]] = value
        if not math.isfinite(located.sum()):
            raise Unusable('its model gives no finite result')
        return located

    def residual(self, x: Array, reading: Measurement) -> Observation:
        robot, constants = self.model.pose(x), self._constants(x)
        try:
            located = self._located(reading, robot, constants)
        except Exception:  # it works for the leader, so this is another hypothesis
            return self._silence(x, reading)
        rotation = multiply(from_yaw(located[YAW] + yaw_of(reading.frame.rotation)), reading.mount.rotation)
        as_pose = reading._replace(block='pose', values=(*located[:ROLL].tolist(), *rotation), frame=IDENTITY)
        e, H, R = self._residual_of_pose(x, as_pose)
        try:
            slopes = self._slopes(x, self._expected(reading, robot, constants, e) if constants else reading)
        except Exception:  # at the edge of its range
            return self._silence(x, reading)
        return Observation(e, H - slopes[list(reading.axes)], R)

    def _residual_of_pose(self, x: Array, reading: Measurement) -> Observation:
        return super().residual(x, reading)

    def _silence(self, x: Array, reading: Measurement) -> Observation:
        rows = len(reading.axes)
        return Observation(np.zeros(rows), np.zeros((rows, len(x))), self.stated_noise(reading))

    def _expected(
        self, reading: Measurement, robot: Transform, constants: Mapping[str, float], e: Array
    ) -> Measurement:
        """The reading with the values that would leave no innovation, by one Newton step.

        Derivatives at the values as read would share their noise with e. A gain would then be learned as zero, since
        that removes the noise.
        """
        values, located = np.array(reading.values), self._located(reading, robot, constants)
        by_values = np.zeros((6, len(values)))
        for i, step in enumerate(_STEP * np.eye(len(values))):
            with suppress(Exception):  # it may be a label, such as the number of a station
                nudged = reading._replace(values=tuple((values + step).tolist()))
                by_values[:, i] = self._located(nudged, robot, constants) - located
        by_values[YAW] = [wrap(each) for each in by_values[YAW].tolist()]
        noise = np.linalg.lstsq(by_values[list(reading.axes)] / _STEP, e, rcond=_STEP)[0]
        expected = reading._replace(values=tuple(np.where(by_values.any(axis=0), values - noise, values).tolist()))
        try:
            self._located(expected, robot, constants)
        except Exception:
            return reading
        return expected

    def _slopes(self, x: Array, reading: Measurement) -> Array:
        """The derivatives of what it locates, by the state."""
        robot, constants = self.model.pose(x), self._constants(x)
        located = self._located(reading, robot, constants)
        slopes = np.zeros((6, len(x)))
        for axis, entry in enumerate(self.model.pose_entries):
            if entry >= 0:
                slopes[:, entry] = self._located(reading, _nudged(robot, axis), constants) - located
        for name, value in constants.items():
            for entry in self.own(name):
                slopes[:, entry] = self._located(reading, robot, {**constants, name: value + _STEP}) - located
        slopes[YAW] = [wrap(each) for each in slopes[YAW].tolist()]
        return slopes / _STEP

    def reads_heading_alone(self, reading: Measurement) -> bool:
        return False  # the odom frame can follow only a reading that is itself an attitude


class ModelledPlace(Modelled, Fix):
    IS_FIX = False


class ModelledYaw(Modelled, Attitude):
    pass


_GROUND = '.ground'


class ModelledHeight(Modelled, Height):
    """A height above the ground. A step in it is the ground's or the sensor's, and never a jump of the robot.

    The ground is at zero, unless another input gives z. Then it is wherever it is found, and may slope.
    """

    PLACES = False
    PATIENCE = tuned.LANDMARK_PATIENCE
    FAULTS = (
        faults.BAD_POSITION,
        faults.OFFSET_BEGINS._replace(when=faults.POSITION),
        faults.OFFSET_ENDS,
        faults.OFFSET_WAS_REAL._replace(into=_GROUND, moves_maps=False),
        faults.Fault('bad start', tuned.BAD_START, faults.FIRST_READINGS, steps=('height',)),
        faults.Fault('manoeuvre', tuned.PUSH_RATE, faults.PER_SECOND, unless=faults.INERTIAL, kicks=('climb',)),
        faults.NOISIER,
        faults.NOISY_FROM_THE_START,
    )

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        self._ground = self.own('ground')
        self.offsets = []  # what passes below is no disagreement, so the monitor sees the innovation without it

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        return [*super().states(model, source), State('ground')]

    def _residual_of_pose(self, x: Array, reading: Measurement) -> Observation:
        e, H, R = super()._residual_of_pose(x, reading)
        H[:, self._ground] = -1.0
        return Observation(e + x[self._ground].sum(), H, R)

    def prepare(self, state: FilterState, record: StepRecord) -> bool:
        if not self._is_usable(state, record) or self.number in state.tied:
            return True
        reading = record.reading
        if state.placed & {('pose', Z), placing.HEIGHT}:
            origin.tie(state, reading, self._ground, lambda x: (-self.residual(x, reading).e).tolist())
        elif listed.has_depth_gauge(state.context.settings):
            return False
        else:
            self._give_height(state, reading)
        origin.note_tied(state, self.number, record)
        return True

    def _give_height(self, state: FilterState, reading: Measurement) -> None:
        x, Sigma = editing.means(state.bank), editing.covariances(state.bank)
        z = self.model.basis('pose')[Z]
        for mean in x:
            mean += z * self.residual(mean, reading).e.item()
        Sigma = Sigma * outer(1 - z) + placing.OPEN * self.stated_noise(reading).item() * outer(z)
        editing.set_states(state.bank, x, Sigma, 1 - z, Break('shift', math.inf))
        state.renew_clones()
        state.placed |= {placing.HEIGHT}
        state.tied = {}  # a barometer counted from the old height

    def holds_out(self, state: FilterState) -> bool:
        """A jump that a fix has left possible would explain a step as well."""
        history = state.histories.get(self.number)
        return history is not None and history.accepted >= tuned.VOUCHED

    def advance(self, state: FilterState, reading: Measurement, conditions: int) -> None:
        """The ground gains the variance of a slope for each metre travelled."""
        if listed.has_other_heights(state.context.settings, reading.sensor):
            speed = math.hypot(*self.model.velocity(state.bank.leader().x))
            variance = tuned.SLOPE**2 * speed * min(state.elapsed(self.number, reading.stamp), tuned.RECENT)
            state.bank.map(*random_walk(self.structure, self._ground[0], 1.0, variance))

    def start_exact(self, method: Any, state: FilterState, record: StepRecord) -> Sequence[int]:
        if self._is_usable(state, record) and not state.placed & {('pose', Z), placing.HEIGHT}:
            method.place(state, self, record.reading)
            state.placed |= {placing.HEIGHT}
        return ()


def random_walk(structure: Structure, entry: int, phi: float, variance: float) -> tuple[Jacobian, Noise]:
    """x ← φ x + w on one entry, for `Bank.map`."""
    rows = identity_rows([entry], structure.size)
    rows.put(0, entry, phi)
    return Jacobian([entry], rows, True), Noise([], {}, [Walk(FIXED, entry, variance)], 1.0)


def sensor_of(name: str, model: SensorModel, axes: Sequence[int]) -> type[Sensor]:
    """The kind of sensor that fuses those of the model's axes."""
    base = ModelledHeight if tuple(axes) == (Z,) else ModelledYaw if tuple(axes) == (YAW,) else ModelledPlace
    return type(base.__name__, (base,), {'NAME': f'{name} {base.NAME}', 'MODEL': model})


def _nudged(pose: Transform, axis: int) -> Transform:
    """Along or about one of the world's axes."""
    step = (_STEP * (axis % 3 == 0), _STEP * (axis % 3 == 1), _STEP * (axis % 3 == 2))
    if axis < ROLL:
        return Transform(added(pose.translation, step), pose.rotation)
    return Transform(pose.translation, multiply(from_rotation_vector(step), pose.rotation))
