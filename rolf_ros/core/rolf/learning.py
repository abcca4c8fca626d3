"""Learning how noisy the motion and the fixes really are, by recursive maximum likelihood.

The leader's sensitivities to the levels of noise are carried beside it. They give the gradient and the Fisher
information of each fix's likelihood, for one Gauss-Newton step.
"""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, identity, inverse, sandwich, spread
from rolf_ros.core.rolf.bank import padded
from rolf_ros.core.rolf.structure import FIXED


class Sensitivities(NamedTuple):
    dx: Array  # ∂x/∂level, one row for each level
    dSigma: Array  # ∂Σ/∂level, which is also the part of Σ that the level accounts for
    information: Array  # about the levels, from the fixes so far

    @classmethod
    def none(cls, levels: int, states: int) -> 'Sensitivities':
        return cls(np.zeros((levels, states)), np.zeros((levels, states, states)), np.zeros((levels, levels)))

    def extended(self, levels: int, states: int) -> 'Sensitivities':
        dx, dSigma, information = self
        return Sensitivities(
            padded(dx, levels, states), padded(dSigma, levels, states, states), padded(information, levels, levels)
        )

    def mapped(self, A: Array) -> 'Sensitivities':
        return Sensitivities(self.dx @ A.T, sandwich(A, self.dSigma), self.information)

    def predicted(self, F: Array, G: Array, parts: Array) -> 'Sensitivities':
        """`parts` holds the variances of the columns of G, by level."""
        return Sensitivities(self.dx @ F.T, sandwich(F, self.dSigma) + spread(G, parts), self.information)

    def corrected(self, Sigma: Array, observation: Observation, K: Array, R_parts: Array) -> 'Sensitivities':
        """After an update with the gain K. `R_parts` holds the variance of each row, by level."""
        e, H, R = observation
        u, A = inverse(sandwich(H, Sigma) + R) @ e, identity(len(K)) - K @ H
        dx = (self.dx + self.dSigma @ (u @ H)) @ A.T - (R_parts * u) @ K.T
        return Sensitivities(dx, sandwich(A, self.dSigma) + spread(K, R_parts), self.information)


def learn(
    sensitivities: Sensitivities, Sigma: Array, observation: Observation, R_parts: Array, ticks: float, free: Array
) -> tuple[Sensitivities, Array]:
    """The step to add to the levels, from one fix before it is fused. `free` says which way each level may still go."""
    (dx, dSigma, information), (e, H, R) = sensitivities, observation
    S_inverse = inverse(sandwich(H, Sigma) + R)
    u, de = S_inverse @ e, -dx @ H.T
    dS = sandwich(H, dSigma) + R_parts[:, :, None] * identity(len(e))
    share = S_inverse @ dS
    shares = share.trace(axis1=1, axis2=2)
    if (excess := shares.sum() / len(e)) > 1.1:  # parts cannot outweigh their sum: the leader has changed
        return Sensitivities(dx / excess, dSigma / excess, information), np.zeros(len(dx))

    gradient = (dS @ u @ u - shares) / 2 - de @ u
    fisher = de @ S_inverse @ de.T + share.reshape(len(dx), -1) @ share.swapaxes(1, 2).reshape(len(dx), -1).T / 2
    information = math.exp(-ticks / tuned.LEVEL_MEMORY) * information + fisher
    moves = np.where(gradient > 0, free[1], free[0])  # a level at its bound must not stand in for the others
    moves[FIXED] = False
    curvature = information * moves * moves[:, None] + identity(len(dx)) / tuned.LEVEL_DEVIATION**2
    step = tuned.LEVEL_GAIN * np.linalg.solve(curvature, gradient * moves)
    return Sensitivities(dx, dSigma, information), step / max(1.0, abs(step).max() / tuned.LEVEL_STEP)
