"""Outputs between two steps of the bank, at a fraction of a step's cost.

Over so short a time the calibration and the weights of redundant rates stand still, and Σ grows as in the last step.
"""

from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.records import SECOND
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.prediction.channels import ChannelKey
from rolf_ros.core.rolf.prediction.drive import Felt, drive, since

LONGEST = 2 * tuned.LONGEST_STEP * SECOND


class Extrapolation(NamedTuple):
    """From the robot's own states at the bank's stamp."""

    x: Array
    Sigma: Array
    felt: Felt
    keys: list[ChannelKey]
    slopes: list[float]  # the residual of a value z of each channel is slope z + intercept
    intercepts: list[float]
    K: Array

    def at(self, belief: Belief, stamp: int) -> tuple[Array, Array]:
        dt, errors = max((stamp - belief.stamp) / SECOND, 1e-6), []
        for key, slope, intercept in zip(self.keys, self.slopes, self.intercepts, strict=True):
            channel, mark = belief.channels[key], belief.marks[key]
            if channel.count == mark.count or channel.frozen:
                errors.append((0.0, 0.0))
            else:
                row = since(channel, mark, stamp)
                errors.append(((slope * row.mean + intercept) * row.span / dt, slope * channel.value + intercept))
        to_mean, to_last = self.K.dot(errors).T
        x, F = belief.structure.robot.transition(self.x + to_mean, dt, self.felt.inertial)
        assert belief.growth is not None
        return x + (to_last - to_mean), F.dot(self.Sigma).dot(F.T) + belief.growth * dt


def prepared(belief: Belief, x: Array, own: Array, Sigma: Array, felt: Felt) -> Extrapolation | None:
    """`x` is the whole state, and `own` the robot's part as published. None where no rate drives the prediction."""
    marks, structure = belief.marks, belief.structure
    plan = drive(structure, x, marks, marks, belief.readings, belief.stamp, 0.0, felt, belief.standing, ahead=True)
    if plan is None:
        return None
    rows = len(plan.keys)
    scales = (structure.sensors[key[:2]].scale(key[2]) for key in plan.keys)
    slopes = [1.0 if scale is None else 1.0 + x.item(scale) for scale in scales]
    intercepts = plan.y[rows:] - plan.H[rows:].dot(x) - np.multiply(slopes, [marks[key].value for key in plan.keys])
    return Extrapolation(own, Sigma, felt, plan.keys, slopes, intercepts.tolist(), plan.K[: len(own)])
