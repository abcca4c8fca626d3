"""The velocity over the ground in the world's axes, as a GNSS receiver measures it by Doppler shift."""

import math

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank import editing, heading
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.layout import NoiseScale, State
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import ROLL, ROLL_RATE, YAW, Measurement, Observation, Stamp, Traits, Update, X, Y
from rolf_ros.core.recovery.restart import has_only_own_maps, restart
from rolf_ros.core.sensors import witness, zeros
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.sensors.declaring import unseen_motion
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import skew, to_matrix
from rolf_ros.maths.matrices import diagonal_entry


class WorldVelocity(Sensor):
    """It reads R (v + ω × l) + push + current."""

    NAME = 'world velocity'
    FAULTS = (*faults.OUTLIERS, *faults.OF_ODOMETRY, faults.NOISIER, faults.NOISY_FROM_THE_START, *faults.DRIFT_RISES)
    TRAITS = Traits(('m/s', 'rad/s'), displaces=False)
    THRESHOLD = 'twist'
    IS_ABSOLUTE = True
    IS_ANCHORED = True
    SEES_GROUND = True

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        self._unseen = np.zeros((3, structure.size))
        for first in structure.unseen:
            for axis in range(self.model.dimensions):
                self._unseen[axis, first + axis] = 1.0

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        return unseen_motion(model)

    @classmethod
    def noise_scales(cls, source: Source) -> list[NoiseScale]:
        return [NoiseScale('noise', least=tuned.LEAST_FIX_NOISE)]

    def residual(self, x: Array, reading: Measurement) -> Observation:
        twist = self.model.basis('twist')
        at_the_antenna = twist[:ROLL_RATE] - skew(reading.mount.translation).dot(twist[ROLL_RATE:])
        in_world = to_matrix(self.model.pose(x).rotation).dot(at_the_antenna)
        H = in_world + self._unseen
        e = np.subtract(reading.values[:3], H.dot(x))
        H -= skew(in_world.dot(x).tolist()).dot(self.model.basis('pose')[ROLL:])
        return Observation(e.take(reading.axes), H.take(reading.axes, axis=0), self.stated_noise(reading))

    def drift(self, state: FilterState, start: Stamp, end: Stamp, seconds: float) -> float:
        history = state.histories.get(self.number)
        if history is None or self.source.axes[:2] != (X, Y) or not witness.has_watched(history, start, end):
            return math.inf
        variance = history.noise_scale * diagonal_entry(history.reading.covariance, history.reading.axes[0])
        return tuned.SURPRISE * math.sqrt(variance * tuned.VELOCITY_ERROR_TIME * seconds)

    def skip_repeat(self, state: FilterState, record: StepRecord) -> None:
        """Zeros are frozen while an accelerometer shows no stop."""
        reading = record.reading
        history = state.histories.get(self.number)
        were_false = state.tied.get(self.number, False)
        are_false = False
        is_zero = not any(reading.values[axis] for axis in reading.axes)
        if is_zero and history is not None and state.rates.inertial(reading.stamp).speeds:
            before = np.take(history.reading.values, reading.axes)
            are_false = zeros.moves_on(state, self, reading, before, were_false)
        if are_false != were_false:
            state.tied = {**state.tied, self.number: are_false}
        if are_false:
            e = self.residual(state.bank.leader().x.array(), reading).e
            record.settle(Update(reading, 'frozen', 0.0, 1.0, e.tolist()))

    def prepare(self, state: FilterState, record: StepRecord) -> bool:
        """It ties the robot to the world, where it may face any way."""
        needs_heading = not state.is_anchored() and ('pose', YAW) not in state.placed and bool(self.structure.heading)
        if has_only_own_maps(state):  # which are tied anew
            before = state.bank.copy()
            restart(state, *before.leader().gaussian(), needs_heading)
            editing.continue_trail(state.bank, before)
        elif needs_heading:
            editing.set_heading_lost(state.bank, True)
        if state.bank.has_lost_heading() and state.rates.travels(record.reading.stamp, False):
            heading.split(state.bank, state.last_fix.pivot, inertial=False)  # or the turn would pass for a current
        return True
