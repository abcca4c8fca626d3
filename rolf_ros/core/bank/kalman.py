"""The RoLF step, which all five methods take; and how it depends on each scale of noise, from which those are learned.

A gain is held as Kᵀ, and Σ Hᵀ as H Σ, so that the long side of each lies along its rows.

The scales of noise λ multiply the terms of Q, and each source's white noise and slow error. The leader carries the
sensitivities ∂ᵢx and ∂ᵢΣ, its derivatives by each log λᵢ. With u = S⁻¹ e, each absolute reading gives a gradient g and
an information matrix J, and so one step of recursive maximum likelihood:

    J ← exp(−ticks / SCALE_MEMORY) J + this reading's
    log λ ← log λ + SCALE_GAIN (J + I / SCALE_DEVIATION²)⁻¹ g,   by at most SCALE_STEP

Each ∂ᵢS is a part of S, so their sum cannot exceed it. If tr(S⁻¹ Σᵢ ∂ᵢS) / n is over 1 + `STALE_SENSITIVITIES`, the
sensitivities are an earlier leader's. `Bank.learn_noise` then divides them by that ratio, and moves no λ.
"""

import math

from rolf_ros.core.bank.structure import FIXED
from rolf_ros.core.constants import SCALE_DEVIATION, SCALE_GAIN, SCALE_STEP
from rolf_ros.core.records import Observation
from rolf_ros.maths.matrices import Jacobian, Matrix, Vector, matrix_of, vector_of

_AT_BOUND = 1e-9  # a mean of scales that are at a bound may be rounded to just inside it


class Residual:
    """An `Observation` as the bank holds it: e = y − h(x), the Jacobian H of h, and the measurement noise R."""

    def __init__(self, e: Vector, H: Matrix, R: Matrix) -> None:
        self.e = e
        self.H = H
        self.R = R


def residual_of(observation: Observation) -> Residual:
    rows = len(observation.e)
    if len(observation.H) != rows or observation.R.shape != (rows, rows):
        raise TypeError('e, H and R must have the same number of rows')
    return Residual(vector_of(observation.e), matrix_of(observation.H), matrix_of(observation.R))


class Innovation:
    """S = H Σ Hᵀ + R, and what else both the likelihood of a reading and its update need."""

    def __init__(self, residual: Residual, Sigma: Matrix) -> None:
        self.residual = residual
        self.H_Sigma = residual.H.product(Sigma)
        self.S = self.H_Sigma.product_transposed(residual.H)
        self.S.add(residual.R, 1.0)
        self.S_inverse = self.S.copy()
        log_determinant = self.S_inverse.invert()
        self.u = self.S_inverse.times(residual.e)  # S⁻¹ e
        self.distance = abs(self.u.dot(residual.e))  # eᵀ S⁻¹ e
        self.log_likelihood = -(self.distance + log_determinant) / 2


def log_likelihood(e: Vector, S: Matrix) -> float:
    """log N(e; 0, S), less the constant that depends on the size alone. S is overwritten."""
    log_determinant = S.invert()
    return -(abs(S.times(e).dot(e)) + log_determinant) / 2


def gain(innovation: Innovation, mask: Jacobian | None) -> Matrix:
    """K = M Σ Hᵀ S⁻¹, transposed. The mask M keeps the reading from changing Schmidt states."""
    K = innovation.S_inverse.product(innovation.H_Sigma)
    if mask is not None:
        mask.apply_to_rows(K)
    return K


def correction(innovation: Innovation, K: Matrix) -> Vector:
    """K e"""
    return K.transposed_times(innovation.residual.e)


def update_covariance(Sigma: Matrix, innovation: Innovation, K: Matrix) -> None:
    """Σ ← (I − K H) Σ (I − K H)ᵀ + K R Kᵀ. This Joseph form holds for any gain.

    In two halves, it needs no product of two square matrices: A = Σ − K H Σ, and then Σ = A + (K R − A Hᵀ) Kᵀ.
    """
    Sigma.add_product(K, innovation.H_Sigma, -1.0)
    bracket = innovation.residual.R.product(K)
    bracket.add(Sigma.product_transposed(innovation.residual.H).transposed(), -1.0)
    Sigma.add_product(K, bracket, 1.0)  # its transpose, which the next line makes the same
    Sigma.symmetrise()


class Sensitivity:
    """How the leader's x and Σ depend on the logarithm of one scale of noise."""

    def __init__(self, dx: Vector, dSigma: Matrix) -> None:
        self.dx = dx
        self.dSigma = dSigma  # which is also the part of Σ that this scale accounts for

    def copy(self) -> 'Sensitivity':
        return Sensitivity(self.dx.copy(), self.dSigma.copy())

    def transform(self, F: Jacobian) -> None:
        F.apply(self.dx)
        F.propagate(self.dSigma)

    def slopes(self, H: Matrix, dR: Vector) -> 'Slopes':
        """`dR` is the part of the diagonal of R that this scale accounts for."""
        de = H.times(self.dx)
        de.scale(-1.0)
        dH_Sigma = H.product(self.dSigma)
        dS = dH_Sigma.product_transposed(H)
        dS.add_to_diagonal(dR, 1.0)
        return Slopes(de, dH_Sigma, dS)

    def update(self, slopes: 'Slopes', u: Vector, K: Matrix) -> None:
        """∂x ← ∂x + ∂Σ Hᵀ u + K (∂e − ∂S u),   ∂Σ ← ∂Σ + K ∂S Kᵀ − ∂Σ Hᵀ Kᵀ − K H ∂Σ"""
        bracket = slopes.de.copy()
        bracket.add(slopes.dS.times(u), -1.0)
        self.dx.add(slopes.dH_Sigma.transposed_times(u), 1.0)
        self.dx.add(K.transposed_times(bracket), 1.0)

        half = slopes.dS.product(K)
        half.scale(0.5)
        half.add(slopes.dH_Sigma, -1.0)
        self.dSigma.add_symmetric_product(half, K)


class Slopes:
    """Of one reading's innovation, by the logarithm of one scale."""

    def __init__(self, de: Vector, dH_Sigma: Matrix, dS: Matrix) -> None:
        self.de = de
        self.dH_Sigma = dH_Sigma
        self.dS = dS


def gradient(slopes: list[Slopes], innovation: Innovation) -> Vector:
    """Of the reading's log likelihood: uᵀ ∂S u / 2 − uᵀ ∂e − tr(S⁻¹ ∂S) / 2."""
    u = innovation.u
    result = Vector(len(slopes))
    for i, each in enumerate(slopes):
        result.values[i] = each.dS.times(u).dot(u) / 2 - each.de.dot(u) - each.dS.dot(innovation.S_inverse) / 2
    return result


def fisher_information(slopes: list[Slopes], innovation: Innovation) -> Matrix:
    """∂ᵢeᵀ S⁻¹ ∂ⱼe + tr(S⁻¹ ∂ᵢS S⁻¹ ∂ⱼS) / 2"""
    result = Matrix(len(slopes), len(slopes))
    for i, one in enumerate(slopes):
        weighted_de = innovation.S_inverse.times(one.de)
        weighted_dS = innovation.S_inverse.sandwich(one.dS)
        for j, other in enumerate(slopes):
            result.put(i, j, weighted_de.dot(other.de) + weighted_dS.dot(other.dS) / 2)
    return result


def gauss_newton(information: Matrix, slope: Vector, log_scales: Vector, least: Vector, most: Vector) -> Vector:
    """The step to add to the logarithms of the scales. One that is at its bound must not stand in for the others."""
    count = slope.size
    free = Vector(count)
    for i in range(count):
        if slope.values[i] > 0.0:
            free.values[i] = log_scales.values[i] < most.values[i] - _AT_BOUND
        else:
            free.values[i] = log_scales.values[i] > least.values[i] + _AT_BOUND
    free.put(FIXED, 0.0)

    prior = math.pow(SCALE_DEVIATION, -2.0)
    curvature = Matrix(count, count)
    free_slope = Vector(count)
    for i in range(count):
        for j in range(count):
            curvature.put(i, j, information.at(i, j) * free.values[i] * free.values[j])
        curvature.row(i)[i] += prior
        free_slope.values[i] = slope.values[i] * free.values[i]
    curvature.invert()
    step = curvature.times(free_slope)

    largest = 1e-9
    for i in range(count):
        largest = max(largest, abs(step.values[i]))
    step.scale(min(SCALE_GAIN, SCALE_STEP / largest))
    return step
