"""A robot on wheels turns about its own z axis. So the axis about which its gyro turns shows the IMU's tilt.

On a spiral ramp, in a banked bend, or with a wrong bias, the axis is off too, but not alike in turns to the left and to
the right. So only turns to both sides that agree are a measurement.
"""

from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank.bank import Hypothesis
from rolf_ros.core.bank.kalman import residual_of
from rolf_ros.core.motion.preintegration import Channel
from rolf_ros.core.records import PITCH_RATE, ROLL_RATE, SECOND, UP, YAW_RATE, Observation, Stamp
from rolf_ros.core.sensors import tilt
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import Array, identity, indicator
from rolf_ros.maths.geometry import Quaternion, Triple, added, rotate, to_matrix
from rolf_ros.maths.matrices import jacobian_of

ARC = 0.4  # rad of a turn that make one sample of its axis
FEWEST_ARCS = 6  # to each side, that make a measurement
MOST_ARCS = 36
ARCS_ALIKE = 3.0  # that count as one, since they share the lie of the ground
CROSS_AXIS = 0.002  # rad by which a gyro's axes differ from those of the rest of the IMU


class Arc(NamedTuple):
    angles: Triple  # the integrals of the gyro's readings
    seconds: float


class Turns(NamedTuple):
    """Of one gyro, since its last measurement."""

    since: Stamp  # the start of the arc that it is in
    integrals: Triple  # at that stamp
    left: tuple[Arc, ...] = ()
    right: tuple[Arc, ...] = ()


class TurnAxis(Sensor):
    NAME = 'turn axis'
    CONSTRAINS = True

    def constrain(self, state: FilterState, dt: float) -> None:
        for number, heard in state.rates.sources.items():
            gyro: Sensor = state.sensors[number]
            if gyro.source.may_be_tilted and heard.reading.axes == (ROLL_RATE, PITCH_RATE, YAW_RATE):
                channels = [state.rates.channels[heard.numbers[axis]] for axis in heard.reading.axes]
                self._follow(state, gyro, channels, heard.reading.mount.rotation)

    def _follow(self, state: FilterState, gyro: Sensor, channels: list[Channel], mount: Quaternion) -> None:
        key = (TurnAxis, gyro.number)
        x, y, z = (channel.integral for channel in channels)
        start = Turns(channels[0].stamp, (x, y, z))
        before: Turns = state.memory.get(key, start)
        arc = Arc(added(start.integrals, before.integrals, -1.0), (start.since - before.since) / SECOND)
        turn = rotate(mount, arc.angles)[2]
        is_usable = arc.seconds < tuned.RECENT and all(channel.is_live(state.stamp) for channel in channels)
        if before is not start and is_usable and abs(turn) < ARC:
            return

        turns = start._replace(left=before.left, right=before.right)
        if is_usable and abs(turn) >= ARC and _is_on_wheels(state):
            if turn > 0:
                turns = turns._replace(left=(*turns.left, arc)[-MOST_ARCS:])
            else:
                turns = turns._replace(right=(*turns.right, arc)[-MOST_ARCS:])
            measured = _measure(state.bank.leader(), turns, [channel.of.bias for channel in channels], mount)
            if measured is not None and self._fuse(state, tilt.entries(gyro), *measured):
                turns = start
        state.memory = {**state.memory, key: turns}

    def _fuse(self, state: FilterState, entries: list[int], measured: Array, variance: float) -> bool:
        """False if that is no news. The ground may be the same on each lap, so like measurements do not add up."""
        x, Sigma = state.bank.leader().gaussian()
        e = measured - x[entries]
        is_clear = e * e > tuned.SURPRISE**2 * variance
        variances = np.where(is_clear, variance, variance + e * e)
        if not (is_clear | (2 * variances < Sigma[entries, entries])).any():
            return False
        measured = np.where(is_clear, measured, x[entries])  # noise must not tilt an IMU that is straight

        structure = self.structure
        H = identity(structure.size)[entries]
        residuals = [
            residual_of(Observation(measured - each.x.array()[entries], H, np.diag(variances)))
            for each in state.bank.hypotheses
        ]
        # In dead reckoning, a correction of the path that has been driven would be a step in odom.
        path = [] if structure.has_fixes else structure.place
        clones = [clone for entry in path for clone in structure.clones[entry]]
        state.bank.correct(residuals, jacobian_of(1 - indicator(structure.size, path + clones)), [], [])
        return True


def _measure(leader: Hypothesis, turns: Turns, biases: list[int], mount: Quaternion) -> tuple[Array, float] | None:
    """δ and the variance of each part. None if the sides differ by more than their scatter and the bias explain."""
    if min(len(turns.left), len(turns.right)) < FEWEST_ARCS:
        return None
    x, Sigma = leader.gaussian()
    left = _tilts(turns.left, x[biases], mount)
    right = _tilts(turns.right, x[biases], mount)
    scatter = (left.var(axis=0, ddof=1) / len(left) + right.var(axis=0, ddof=1) / len(right)).max() / 4
    disagreement = np.max((left.mean(axis=0) - right.mean(axis=0)) ** 2) / 4

    seconds = np.mean([arc.seconds for arc in turns.left + turns.right])
    in_base = to_matrix(mount)[:2]
    of_bias = (in_base @ Sigma[np.ix_(biases, biases)] @ in_base.T).diagonal().max() * (seconds / ARC) ** 2
    if disagreement > tuned.SURPRISE**2 * (scatter + of_bias):
        return None
    variance = ARCS_ALIKE * scatter + disagreement + CROSS_AXIS**2
    return (left.mean(axis=0) + right.mean(axis=0)) / 2, float(variance)


def _is_on_wheels(state: FilterState) -> bool:
    """Wheels read a turn, and exactly no climb, roll or pitch. The odometry of a drone or a submarine does not."""
    for channel in state.rates.channels:
        if channel.of.rate <= YAW_RATE:
            values = state.rates.sources[channel.of.source].reading.values
            is_flat = values[YAW_RATE] != 0.0 and not any(values[UP:YAW_RATE])
            if is_flat and not channel.of.is_gyro() and channel.is_live(state.stamp):
                return True
    return False


def _tilts(arcs: tuple[Arc, ...], biases: Array, mount: Quaternion) -> Array:
    """For each arc, the δ that takes its axis to the base's z."""
    axes = np.array([np.subtract(arc.angles, biases * arc.seconds) for arc in arcs]) @ to_matrix(mount).T
    return np.arctan(np.column_stack((axes[:, 1], -axes[:, 0])) / axes[:, 2:])
