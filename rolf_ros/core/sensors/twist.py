"""Twists: what gyros, odometry and increments share."""

from functools import lru_cache

import numpy as np

from rolf_ros.core import faults
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.constants import (
    CRAWL,
    SIDE_SLIP,
    SLIP_DECAY,
    TURN_SCALE,
    UNSEEN_CHANGE,
    WHEEL_SCALE,
    WRONG_LENGTHS,
    WRONG_SCALE,
    WRONG_YAW_RATE_BIAS,
    YAW_RATE_BIAS,
)
from rolf_ros.core.layout import State, Tail
from rolf_ros.core.motion.coasting import Coverage
from rolf_ros.core.motion.models import ABSENT, Model
from rolf_ros.core.motion.preintegration import Axis, Linear
from rolf_ros.core.records import FORWARD, LEFT, ROLL_RATE, YAW_RATE, Measurement, Observation, Traits
from rolf_ros.core.sensors.declaring import calibration, suspected
from rolf_ros.core.sensors.rate import Rate, rates_in_base
from rolf_ros.maths.arrays import Array, identity
from rolf_ros.maths.geometry import Transform, skew, to_matrix
from rolf_ros.maths.matrices import Matrix, Vector, matrix_of, vector_of


class Twist(Rate):
    """(1 + κ) reading = R_mountᵀ (v + slip + ω × l) for a speed, and R_mountᵀ ω + bias for a turn rate.

    The scale corrects the reading, and not the prediction, so the residual is linear in every state. As it stands, this
    is odometry: the bias of its yaw rate acts only while it drives, and it may slip sideways.
    """

    TRAITS = Traits(('m/s', 'rad/s'), is_rate=True)

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        Rate.__init__(self, structure, source, number)
        self.kappas: list[int] = [self.entry('speed_scale')] * 3 + [self.entry('turn_scale')] * 3  # κ of each axis
        self.biases: list[int] = [ABSENT] * 6  # that it also has at rest
        self.side_slip: list[int] = self.own('side_slip') + self.own('skid')
        self.yaw_rate_bias = self.entry('veer')
        self._mount: Transform | None = None  # the last
        self._constant = Matrix(0, 0)  # the part of H that does not depend on the reading, for all six axes

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        states: list[State] = []
        if 'orientation' not in model.axes:  # the point model's velocity is in the world's axes, and has no wheels
            return states
        if source.axes[0] < ROLL_RATE:
            states.append(calibration('speed_scale', WHEEL_SCALE, tail=Tail(WRONG_LENGTHS)))
            states.append(State(faults.SLIP, lifetime=SLIP_DECAY, change=UNSEEN_CHANGE, shared=True))
        if LEFT in source.axes:
            side_slip = suspected('side_slip', SIDE_SLIP)
            if not source.side_slip_shows:  # it would turn the heading and a lever arm along with it, unobserved
                side_slip = side_slip._replace(tail=None)
            states += [side_slip, suspected('skid', SIDE_SLIP)]
        if source.axes[-1] >= ROLL_RATE:
            states.append(calibration('turn_scale', TURN_SCALE, tail=Tail(WRONG_SCALE)))
        if YAW_RATE in source.axes:
            states.append(calibration('veer', YAW_RATE_BIAS, tail=Tail(WRONG_YAW_RATE_BIAS)))
        return states

    def entry(self, name: str) -> int:
        return next(iter(self.own(name)), ABSENT)

    def describe(self, of: Axis) -> None:
        of.kappa = self.kappas[of.axis]
        of.bias = self.biases[of.axis]
        of.unsteadiness = (WRONG_SCALE if of.axis >= ROLL_RATE else WHEEL_SCALE) ** 2

    def measures(self, reading: Measurement) -> Coverage:
        rates = rates_in_base(reading)
        return Coverage(rates, rates & {FORWARD, YAW_RATE}, rates - {FORWARD, YAW_RATE})

    def residual(self, x: Array, reading: Measurement) -> Observation:
        linear = self.linearised(vector_of(x), reading, 0.0)
        if self.source.may_be_tilted:
            self.allow_for_tilt(linear, vector_of(x), reading)
        H = linear.H.array()
        return Observation(linear.y.array() - H.dot(x), H, self.stated_noise(reading))

    def linearised(self, x: Vector, reading: Measurement, gravity: float) -> Linear:
        if reading.mount is not self._mount:
            self._take_mount(reading.mount)
        linear = Linear(len(reading.axes), x.size)
        for row, axis in enumerate(reading.axes):
            linear.y.values[row] = reading.values[axis]
            linear.H.add_row(row, self._constant, axis, 1.0)
        self.add_calibration(linear.H, reading)
        return linear

    def add_calibration(self, H: Matrix, reading: Measurement) -> None:
        """Fill in the columns that depend on the reading."""
        values = reading.values
        speed: float = values[FORWARD]
        for row, axis in enumerate(reading.axes):
            if self.kappas[axis] != ABSENT:
                H.put(row, self.kappas[axis], -values[axis])
            if axis == LEFT and self.side_slip:
                by_speed, by_turn_rate = self.side_slip
                H.put(row, by_speed, speed)
                H.put(row, by_turn_rate, values[YAW_RATE])
            if axis == YAW_RATE and self.yaw_rate_bias != ABSENT:
                H.put(row, self.yaw_rate_bias, speed / (abs(speed) + CRAWL))

    def _take_mount(self, mount: Transform) -> None:
        if mount != self._mount:
            twist = self.model.basis('twist').copy()
            twist[FORWARD, self.structure.slip] = 1.0
            self._constant = matrix_of(view(mount).dot(twist))
            for axis, bias in enumerate(self.biases):
                if bias != ABSENT:
                    self._constant.put(axis, bias, 1.0)
        self._mount = mount


@lru_cache(maxsize=256)
def view(mount: Transform) -> Array:
    """From the base's twist to that of a mounted sensor, in its own axes."""
    matrix = np.kron(identity(2), to_matrix(mount.rotation).T).astype(float)
    matrix[:3, 3:] = -matrix[:3, :3] @ skew(mount.translation)
    matrix.flags.writeable = False
    return matrix
