"""Learning how noisy the motion and the fixes really are, by recursive maximum likelihood.

Each kind of noise j enters as exp(level_j) times a fixed part. The filter's sensitivities to the levels are carried
beside it, and give the gradient and the Fisher information of each fix's likelihood, for one Gauss-Newton step.
"""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, identity


class Level(NamedTuple):
    """Factors on a variance."""

    start: float
    least: float
    most: float
    doubt: float  # standard deviation of the logarithm, before any fix


# The motion's levels come first, and then four for each source of fixes, as factors on the variance that it states.
STATED, DRIFTS = 0, slice(1, 4)  # the drifts: of position, of heading, of calibration
WHITE, WHITE_ANGLE, WANDER, WANDER_ANGLE = range(4)
MOTION = (Level(1.0, 0.03, 1e3, 1.0), *[Level(1.0, 0.01, 1e4, 2.0)] * 3)
SOURCE = (
    Level(1.0, 0.05, 1e4, 1.5),
    Level(1.0, 0.05, 1e4, 1.5),
    Level(0.25, 0.005, 1e3, 2.0),
    Level(0.05, 0.005, 1e3, 2.0),
)

MEMORY = 300.0  # ticks
GAIN = 1.5
LARGEST_STEP = 0.4


def of_source(number: int, kind: int) -> int:
    return len(MOTION) + len(SOURCE) * number + kind


class Learner(NamedTuple):
    dx: Array  # ∂x/∂level, one row for each level
    dSigma: Array  # ∂Σ/∂level
    information: Array


class Levels:
    def __init__(self, levels: list[Level], size: int) -> None:
        table = np.array(levels)
        self.start, self._least, self._most = np.log(table[:, :3]).T
        self._prior = np.diag(table[:, 3] ** -2)
        self.untaught = Learner(np.zeros((len(levels), size)), np.zeros((len(levels), size, size)), self._prior)

    def bounded(self, levels: Array) -> Array:
        return np.minimum(np.maximum(levels, self._least), self._most)

    def predict(self, learner: Learner, Phi: Array, Q_parts: Array) -> Learner:
        return Learner(learner.dx.dot(Phi.T), Phi @ learner.dSigma @ Phi.T + Q_parts, learner.information)

    def update(
        self, learner: Learner, Sigma: Array, observation: Observation, R_parts: Array, tick: float
    ) -> tuple[Learner, Array]:
        """The learner after a fix that met the predicted covariance Σ, and the step to add to the levels."""
        (dx, dSigma, information), (e, H, R) = learner, observation
        S_inverse = np.linalg.inv(H.dot(Sigma).dot(H.T) + R)
        u, K = S_inverse.dot(e), Sigma.dot(H.T).dot(S_inverse)
        dcross, de = dSigma @ H.T, -dx.dot(H.T)
        dS = H @ dcross + R_parts
        share = S_inverse @ dS
        shares = share.trace(axis1=1, axis2=2)
        if (excess := shares.sum() / len(e)) > 1.1:
            # The parts cannot outweigh their sum: these sensitivities belonged to an explanation that has since lost.
            return Learner(dx / excess, dSigma / excess, information), np.zeros(len(dx))

        gradient = (dS.dot(u).dot(u) - shares) / 2 - de.dot(u)
        flat, flipped = share.reshape(len(dx), -1), share.swapaxes(1, 2).reshape(len(dx), -1)
        fisher = de.dot(S_inverse).dot(de.T) + flat.dot(flipped.T) / 2
        kept = math.exp(-tick / MEMORY)
        information = kept * information + (1 - kept) * self._prior + fisher
        step = GAIN * np.linalg.solve(information, gradient)

        A = identity(len(Sigma)) - K.dot(H)
        dx = (dx + dcross.dot(u)).dot(A.T) - R_parts.dot(u).dot(K.T)
        dSigma = A @ dSigma @ A.T + K @ R_parts @ K.T
        return Learner(dx, dSigma, information), step / max(1.0, abs(step).max() / LARGEST_STEP)
