"""Accelerometers."""

import math
from typing import Any

import numpy as np

from rolf_ros.core.bank import editing
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.constants import ACCELEROMETER_BIAS, LEVELLING_TOLERANCE, UNMODELLED_TILT
from rolf_ros.core.layout import State
from rolf_ros.core.motion.coasting import Coverage
from rolf_ros.core.motion.models import Inertial, Model, put_at
from rolf_ros.core.motion.preintegration import Linear
from rolf_ros.core.records import (
    ACCELERATION,
    FORWARD,
    LEFT,
    PITCH,
    ROLL,
    ROLL_RATE,
    Measurement,
    Observation,
    Stamp,
    Traits,
)
from rolf_ros.core.recovery.placing import base_by_tilt
from rolf_ros.core.sensors import tilt
from rolf_ros.core.sensors.declaring import calibration
from rolf_ros.core.sensors.rate import Rate, rates_in_base
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import (
    UNITS,
    ZERO,
    Transform,
    added,
    cross,
    dot,
    from_euler,
    rotate,
    skew,
    to_matrix,
    yaw_of,
)
from rolf_ros.maths.matrices import Matrix, Vector, vector_of

_BIASES = ('accelerometer_bias.x', 'accelerometer_bias.y', 'accelerometer_bias.z')
_LEAST_SINGULAR_VALUE = 0.1  # an axis that lies almost outside the model's space says nothing of it


class Accelerometer(Rate):
    """It reads R_mountᵀ (a + ω × ω × l + Rᵀ g) + bias, and ω × v too unless the model's `a` includes that."""

    NAME = 'accelerometer'
    TRAITS = Traits(('m/s²',), is_rate=True)
    BLOCK = 'acceleration'
    THRESHOLD = 'acceleration'
    FIRST_RATE = ACCELERATION
    SEES_GROUND = True

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        Rate.__init__(self, structure, source, number)
        self.biases: list[list[int]] = [self.own(name) for name in _BIASES]
        self._set_up: Any = None  # the axes, the mount and the gravity of the last reading
        self._inertial: Inertial | None = None  # which follows from those

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        slopes = UNMODELLED_TILT if model.dimensions == 2 else 0.0
        biases = [calibration(_BIASES[axis], ACCELEROMETER_BIAS, False, slopes) for axis in source.axes]
        return biases + tilt.states(source)

    def measures(self, reading: Measurement) -> Coverage:
        speeds = rates_in_base(reading)
        coverage = Coverage(speeds, speeds & {FORWARD})
        coverage.drifts = True
        return coverage

    def drift(self, state: FilterState, start: Stamp, end: Stamp, seconds: float) -> float:
        """It sees only changes of the velocity, so the error of that may last."""
        speeds = state.rates.inertial(end).speeds
        if FORWARD not in speeds or LEFT not in speeds:
            return math.inf
        Sigma = state.bank.leader().Sigma
        forward, left = self.structure.twist[:2]
        return math.sqrt(max(Sigma.at(forward, forward), Sigma.at(left, left), 0.0)) * seconds

    def residual(self, x: Array, reading: Measurement) -> Observation:
        e, H = self._residual(vector_of(x), reading, reading.gravity)
        if self.source.may_be_tilted:
            linear = Linear(e.size, H.width)
            self.allow_for_tilt(linear, vector_of(x), reading)
            e.add(linear.y, 1.0)
            e.add(linear.H.times(vector_of(x)), -1.0)
            H.add(linear.H, 1.0)
        return Observation(e.array(), H.array(), self.stated_noise(reading))

    def linearised(self, x: Vector, reading: Measurement, gravity: float) -> Linear:
        linear = Linear(0, 0)
        linear.y, linear.H = self._residual(x, reading, reading.gravity - gravity)
        for row in range(linear.H.height):
            for entry in range(self.model.pose_size):
                linear.H.put(row, entry, 0.0)
        linear.y.add(linear.H.times(x), 1.0)
        return linear

    def _residual(self, x: Vector, reading: Measurement, gravity: float) -> tuple[Vector, Matrix]:
        model = self.model
        arm = reading.mount.translation
        up = (0.0, 0.0, gravity)
        w = model.turn_rate(x)
        u = cross(w, arm)  # the part of the sensor's velocity whose turning `a` leaves out
        if not model.inertial:
            u = added(u, model.velocity(x))
        force = added(model.acceleration(x), cross(w, u))

        e = Vector(len(reading.axes))
        H = Matrix(e.size, x.size)
        for row, axis in enumerate(reading.axes):
            along = rotate(reading.mount.rotation, UNITS[axis])  # in the base frame
            e.values[row] = reading.values[axis] - dot(along, force)
            put_at(H, row, model.rate_entries, ACCELERATION, along)
            by_u = cross(along, w)
            put_at(H, row, model.rate_entries, ROLL_RATE, added(cross(arm, by_u), cross(u, along)))
            if not model.inertial:
                put_at(H, row, model.rate_entries, FORWARD, by_u)
            if gravity != 0.0:
                in_world = rotate(model.attitude_at(x), along)
                e.values[row] -= dot(in_world, up)
                put_at(H, row, model.pose_entries, ROLL, cross(in_world, up))
            for bias in self.biases[axis]:
                e.values[row] -= x.values[bias]
                H.put(row, bias, 1.0)
        return e, H

    def less_gravity(self, reading: Measurement, gravity: float) -> Measurement:
        return reading._replace(gravity=reading.gravity - gravity) if gravity else reading

    def inertial_of(self, reading: Measurement) -> Inertial | None:
        set_up = (reading.axes, reading.mount, reading.gravity)
        if set_up != self._set_up:
            self._set_up = set_up
            self._inertial = self._axes_in_base(reading.axes, reading.mount, reading.gravity)
        return self._inertial

    def _axes_in_base(self, axes: tuple[int, ...], mount: Transform, gravity: float) -> Inertial:
        """A model with no tilt leaves gravity to the residual."""
        view = to_matrix(mount.rotation).T[list(axes)] * self.model.basis('acceleration').sum(axis=1)
        projector = np.linalg.pinv(view, _LEAST_SINGULAR_VALUE) @ view
        lever = None if mount.translation == ZERO else projector @ skew(mount.translation)
        x, y, z = [(a, b, c) for a, b, c in projector.tolist()]
        return Inertial((x, y, z), gravity if self.model.dimensions == 3 else 0.0, lever)

    def start(self, state: FilterState, reading: Measurement) -> None:
        """Its first reading shows which way is up, unless something else does."""
        poses = [sensor.source for sensor in state.sensors if sensor.IS_FIX or sensor.IS_COMPASS]
        has_tilt = state.context.settings.start.orientation or any([{ROLL, PITCH} & set(each.axes) for each in poses])
        if self._shows_gravity(reading) and not has_tilt:
            x, Sigma = editing.means(state.bank), editing.covariances(state.bank)
            tilts = self.model.pose_entries[ROLL : PITCH + 1]
            for k in range(len(x)):
                levelled = self.levelled(x[k], reading)
                levelled[:ROLL] += base_by_tilt(self.model, Sigma[k]) @ self.model.minus(levelled, x[k])[tilts]
                x[k] = levelled
            editing.set_states(state.bank, x, Sigma)
            state.renew_clones()

    def _shows_gravity(self, reading: Measurement) -> bool:
        return self.model.dimensions == 3 and len(reading.axes) == 3 and bool(reading.gravity)

    def levelled(self, x: Array, reading: Measurement) -> Array:
        if not self._shows_gravity(reading):
            return x
        forward, left, up = rotate(reading.mount.rotation, reading.values)
        if not abs(math.hypot(forward, math.hypot(left, up)) / reading.gravity - 1) < LEVELLING_TOLERANCE:
            return x
        position, rotation = self.model.pose(x)
        attitude = from_euler(math.atan2(left, up), math.atan2(-forward, math.hypot(left, up)), yaw_of(rotation))
        return self.model.placed(x, Transform(position, attitude))
