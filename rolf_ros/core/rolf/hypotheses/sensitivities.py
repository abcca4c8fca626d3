"""How the leader's x and Σ depend on each level of noise. They are carried beside it, through every step."""

from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, add_to_diagonal, identity, inverse, joseph, sandwich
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

    def predicted(self, F: Array, G: Array, parts: Array, drift: Array) -> 'Sensitivities':
        """`parts` holds the variances of the columns of G, and `drift` those of the states, by level."""
        dSigma, rows = (F @ self.dSigma).reshape(-1, len(F)).dot(F.T).reshape(self.dSigma.shape), len(G)
        dSigma[:, :rows, :rows] += (G * parts[:, None]).reshape(-1, G.shape[1]).dot(G.T).reshape(-1, rows, rows)
        return Sensitivities(self.dx.dot(F.T), add_to_diagonal(dSigma, drift), self.information)

    def corrected(self, Sigma: Array, observation: Observation, K: Array, R_parts: Array) -> 'Sensitivities':
        """After an update with the gain K. `R_parts` holds the variance of each row, by level."""
        e, H, R = observation
        u = inverse(H.dot(Sigma).dot(H.T) + R).dot(e)
        dx = self.dx + self.dSigma @ u.dot(H)
        dx -= (dx.dot(H.T) + R_parts * u).dot(K.T)
        return Sensitivities(dx, joseph(self.dSigma, K, H, R_parts[:, :, None] * identity(len(e))), self.information)
