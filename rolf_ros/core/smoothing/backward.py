"""The Rauch-Tung-Striebel pass, as a chain of Gaussian kernels that lead back in time."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rolf_ros.core.motion.models import Model
from rolf_ros.core.smoothing.trail import Gaussian, Move
from rolf_ros.maths.arrays import Array, identity, outer, sandwich, symmetric

_RIDGE = 1e-11  # on a correlation matrix, which clones make singular
_NO_VARIANCE = 1e-24

Models = Mapping[int, Model]  # by the size of the state, which only grows


class Kernel(NamedTuple):
    """The state before some moves, given the state x′ after them: N(x + C (x′ − `predicted`), D)."""

    x: Array
    C: Array
    D: Array
    predicted: Array

    @classmethod
    def of(cls, move: Move) -> 'Kernel':
        """C = Σ Fᵀ Σ′⁻¹ and D = (I − C F) Σ (I − C F)ᵀ + C Q Cᵀ, where Q = Σ′ − F Σ Fᵀ includes any inflation."""
        (x, Sigma), (predicted, Sigma_after) = move.before, move.after
        F = move.F if move.F.ndim == 2 else np.diag(move.F)
        cross, variances, eye = F @ Sigma, Sigma_after.diagonal(), identity(len(x))
        telling = variances > _NO_VARIANCE
        if move.F.ndim == 1:  # an entry that was set anew is left out, since F does not say what it was set from
            telling &= move.F != 0
        scale = telling / np.sqrt(np.maximum(variances, _NO_VARIANCE))
        correlation = Sigma_after * outer(scale) + _RIDGE * eye
        C = np.linalg.solve(correlation, scale[:, None] * cross).T * scale
        return cls(x, C, sandwich(eye - C @ F, Sigma) + sandwich(C, Sigma_after - cross @ F.T), predicted)

    def then(self, later: 'Kernel', models: Models) -> 'Kernel':
        """One kernel across both."""
        x, D = self.smoothed(Gaussian(later.x, later.D), models)
        return Kernel(x, self.C @ later.C[: len(self.predicted)], D, later.predicted)

    def smoothed(self, later: Gaussian, models: Models) -> Gaussian:
        """States that have been appended since say nothing more of the past, and are left out."""
        size = len(self.predicted)
        change = models[size].minus(later.x[:size], self.predicted)
        Sigma = self.D + sandwich(self.C, later.Sigma[:size, :size])
        return Gaussian(models[len(self.x)].plus(self.x, self.C @ change), symmetric(Sigma))
