"""Outputs between two steps of the bank, at a fraction of a step's cost.

Over so short a time the calibration and the weights of redundant rates stand still, and Σ grows as in the last step:
after a share s of that step's length, it is (I + s A) Σ (I + s A)ᵀ + s Q, with A = Φ − I.
"""

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import identity
from rolf_ros.core.records import SECOND
from rolf_ros.core.rolf.belief import Belief, LastStep
from rolf_ros.core.rolf.hypotheses import heading
from rolf_ros.core.rolf.prediction.channels import QUANTITIES, ChannelKey
from rolf_ros.core.rolf.prediction.drive import INSTANT, Drive, Felt, density, gain, mean_since


def reaches(belief: Belief, dt: float) -> bool:
    """Whether the last step says enough about the `dt` seconds after it."""
    last, standing = belief.last_step, belief.standing
    if last is None or last.standing != standing or dt >= 2 * tuned.LONGEST_STEP:
        return False
    if standing:
        return not belief.structure.robot.accelerates
    mixture = belief.bank.mixture
    if belief.fixed and (mixture.heading_lost or heading.is_unsure(belief.structure, mixture.Sigma)):
        return False  # the leader's Φ does not stand for the others
    return last.drive is not None or (belief.marks is belief.channels and dt < 2 * last.dt)


class Extrapolation:
    def __init__(self, belief: Belief, last: LastStep, x: Array, own: Array, Sigma: Array, felt: Felt) -> None:
        """`x` is the whole state at the bank's stamp. `own` and `Sigma` are the robot's part, as it is published."""
        self._robot, self._first_rate = belief.structure.robot, belief.structure.rates.start
        self._state, self._inertial, self._dt = own.tolist(), felt.inertial, last.dt
        A = last.Phi - identity(len(own))
        half = A.dot(Sigma)
        self._terms = np.array((Sigma, half + half.T + last.Q, half.dot(A.T))).reshape(3, -1)
        self._rows, self._K = _linearised(belief, last.drive, x) if last.drive else ([], A)

    def at(self, belief: Belief, stamp: int) -> tuple[list[float], Array]:
        dt, state, first = max((stamp - belief.stamp) / SECOND, INSTANT), self._state.copy(), self._first_rate
        changes = self._K.dot(self._errors(belief, stamp, dt)).tolist() if self._rows else ()
        for i, (to_mean, _) in enumerate(changes, first):
            state[i] += to_mean
        state = self._robot.moved(state, dt, self._inertial)
        for i, (to_mean, to_last) in enumerate(changes, first):
            state[i] += to_last - to_mean
        share = dt / self._dt
        return state, np.array((1.0, share, share * share)).dot(self._terms).reshape(len(state), -1)

    def _errors(self, belief: Belief, stamp: int, dt: float) -> list[tuple[float, float]]:
        """The residual of each channel's mean, and of its last reading."""
        channels, marks, errors = belief.channels, belief.marks, []
        for key, slope, intercept in self._rows:
            channel, mark = channels[key], marks[key]
            if channel.count == mark.count or channel.frozen:
                errors.append((0.0, 0.0))
            else:
                mean, span = mean_since(channel, mark, stamp)
                errors.append(((slope * mean + intercept) * span / dt, slope * channel.value + intercept))
        return errors


def _linearised(belief: Belief, drive: Drive, x: Array) -> tuple[list[tuple[ChannelKey, float, float]], Array]:
    """The residual of a value z of each channel, as slope z + intercept; and the gain, given that a turn may begin."""
    structure, count, sizes = belief.structure, len(drive.keys), [tuned.CRAWL] * QUANTITIES
    marks = [belief.marks[key] for key in drive.keys]
    for mark in marks:
        sizes[mark.quantity] = max(sizes[mark.quantity], abs(mark.value))
    rows, weights, residuals = [], [], (drive.y - drive.H.dot(x[: drive.H.shape[1]])).tolist()
    for key, mark, residual in zip(drive.keys, marks, residuals[count:], strict=True):
        sensor = structure.sensors[key[:2]]
        slope = 1.0 if (scale := sensor.scale(key[2])) is None else 1.0 + x.item(scale)
        rows.append((key, slope, residual - slope * mark.value))
        weights.append(1 / density(mark, sensor.unsteadiness(key[2]), sizes[mark.quantity]))
    return rows, gain(structure.robot, drive.C, weights)
