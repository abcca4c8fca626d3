"""How the leader's x and Σ depend on each level of noise. They are carried beside it, through every step."""

from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, add_to_diagonal, propagated, sandwich, symmetric
from rolf_ros.core.rolf.hypotheses.bank import padded


class Slopes(NamedTuple):
    """Of one reading's update, by each level."""

    u: Array  # S⁻¹ e itself
    de: Array
    dcross: Array  # of Σ Hᵀ
    dS: Array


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

    def predicted(self, F: Array, G: Array, parts: Array, drift: Array, dense: int) -> 'Sensitivities':
        """`parts` holds the variances of the columns of G, and `drift` those of the states, by level.

        F is diagonal below its `dense` rows.
        """
        dSigma, rows = propagated(F, self.dSigma, dense), len(G)
        dSigma[:, :rows, :rows] += (G * parts[:, None]).reshape(-1, G.shape[1]).dot(G.T).reshape(-1, rows, rows)
        return Sensitivities(self.dx.dot(F.T), add_to_diagonal(dSigma, drift), self.information)

    def slopes(self, observation: Observation, S_inverse: Array, R_parts: Array) -> Slopes:
        """`R_parts` holds the variance of each row, by level."""
        e, H, _ = observation
        dcross = self.dSigma.reshape(-1, H.shape[1]).dot(H.T).reshape(*self.dx.shape, -1)
        return Slopes(S_inverse.dot(e), -self.dx.dot(H.T), dcross, add_to_diagonal(H @ dcross, R_parts))

    def corrected(self, slopes: Slopes, K: Array) -> 'Sensitivities':
        """After an update with the gain K: ∂Σ ← (I − K H) ∂Σ (I − K H)ᵀ + K ∂R Kᵀ, multiplied out."""
        (u, de, dcross, dS), size = slopes, len(K)
        dx = self.dx + dcross @ u + (de - dS @ u).dot(K.T)
        dSigma = (K @ dS - 2 * dcross).reshape(-1, len(u)).dot(K.T).reshape(-1, size, size)
        dSigma += self.dSigma
        return Sensitivities(dx, symmetric(dSigma), self.information)
