"""How the leader's x and Σ depend on each level of noise. They are carried beside it, through every step."""

from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, identity, inverse, joseph, sandwich, spread
from rolf_ros.core.rolf.hypotheses.bank import padded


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
        u = inverse(H.dot(Sigma).dot(H.T) + R).dot(e)
        dx = self.dx + self.dSigma @ u.dot(H)
        dx -= (dx.dot(H.T) + R_parts * u).dot(K.T)
        return Sensitivities(dx, joseph(self.dSigma, K, H, R_parts[:, :, None] * identity(len(e))), self.information)
