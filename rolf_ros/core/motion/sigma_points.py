"""Linearisation by sigma points. It yields a mean, a slope and a covariance, and so stands in for a Jacobian.

`filter: ukf` and `ckf` replace F by this regression, and add the linearisation covariance to Q. The exact methods treat
H and R likewise.
"""

from collections.abc import Callable, Sequence

import numpy as np

from rolf_ros.core.motion.models import Inertial, Model
from rolf_ros.maths.arrays import Array
from rolf_ros.schema import Settings

_WIDEST_ANGLE = 1.0  # rad; points further out would wrap around an unknown heading
_LEAST_VARIANCE = 1e-6  # a slope is needed along directions that are known exactly, too


class SigmaPoints:
    """The unscented rule; the cubature rule is its special case α = 1, β = κ = 0."""

    def __init__(self, settings: Settings, size: int, angles: Sequence[int]) -> None:
        rule = settings.sigma_points
        alpha, beta, kappa = (rule.alpha, rule.beta, rule.kappa) if settings.filter == 'ukf' else (1.0, 0.0, 0.0)
        self._reach = alpha * (size + kappa) ** 0.5  # in standard deviations
        self._centre_term = beta - alpha**2
        self._angles = list(angles)

    def regress(self, change: Callable[[Array], Array], Sigma: Array) -> tuple[Array, Array, Array]:
        """Fit change(d) ≈ mean + A d, for d ~ N(0, Σ) and change(0) = 0.

        Returns the mean, A, and the linearisation covariance, which is the spread that the fit leaves.
        """
        root = self._root(Sigma)
        ahead = np.array([change(d) for d in self._reach * root.T])
        behind = np.array([change(d) for d in -self._reach * root.T])
        A = np.linalg.solve(root.T, (ahead - behind) / (2 * self._reach)).T
        bend = (ahead + behind) / (2 * self._reach)
        mean = bend.sum(axis=0) / self._reach
        return mean, A, bend.T @ bend + self._centre_term * np.outer(mean, mean)

    def transition(
        self, model: Model, x: Array, Sigma: Array, dt: float, inertial: Inertial
    ) -> tuple[Array, Array, Array]:
        """f(x), F and the linearisation covariance."""
        moved = model.moved(x, dt, inertial)
        mean, F, linearisation_covariance = self.regress(
            lambda d: model.minus(model.moved(model.plus(x, d), dt, inertial), moved), Sigma
        )
        return model.plus(moved, mean), F, linearisation_covariance

    def _root(self, Sigma: Array) -> Array:
        deviation = np.sqrt(np.maximum(Sigma.diagonal(), _LEAST_VARIANCE))
        correlation = Sigma / np.outer(deviation, deviation)
        np.fill_diagonal(correlation, 1 + _LEAST_VARIANCE)
        deviation[self._angles] = np.minimum(deviation[self._angles], _WIDEST_ANGLE / max(self._reach, 1.0))
        root: Array = deviation[:, None] * np.linalg.cholesky(correlation)
        return root
