"""The hypotheses, stacked in arrays; and the one Gaussian that stands for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import diagonal, sandwich
from rolf_ros.core.rolf.hypotheses.structure import Structure


class Mixture(NamedTuple):
    x: Array  # the mean of the dominant cluster
    Sigma: Array  # the second moment of all hypotheses about it
    elsewhere: float  # the probability of those that put the robot in another place
    modes: Array  # the probability of each


@dataclass(frozen=True)
class Bank:
    """One row for each hypothesis. The first is the likeliest of the dominant cluster, and is called the leader."""

    structure: Structure
    weight: Array  # they sum to 1
    share: Array  # of the dominant cluster; these too
    x: Array
    Sigma: Array
    levels: Array  # logarithms of the factors on each kind of noise
    ages: Array  # for how long each mode has lasted; 0 if it is off
    counts: Array  # how often each fault of each source has happened

    @classmethod
    def single(cls, structure: Structure, x: Array, Sigma: Array) -> 'Bank':
        one, ages, counts = np.ones(1), np.zeros((1, len(structure.modes))), np.zeros((1, structure.faults))
        return cls(structure, one, one, x[None], Sigma[None], structure.start_levels()[None], ages, counts)

    def with_states(self, x: Array, Sigma: Array) -> 'Bank':
        return Bank(self.structure, self.weight, self.share, x, Sigma, self.levels, self.ages, self.counts)

    def with_weights(self, weight: Array, share: Array) -> 'Bank':
        return Bank(self.structure, weight, share, self.x, self.Sigma, self.levels, self.ages, self.counts)

    def rows(self, which: Any) -> 'Bank':
        """Those hypotheses, with their weights as they are."""
        arrays = self.weight, self.share, self.x, self.Sigma, self.levels, self.ages, self.counts
        return Bank(self.structure, *(array[which] for array in arrays))

    def leader(self) -> 'Bank':
        return self.rows(slice(1)).with_weights(np.ones(1), np.ones(1))

    def mapped(self, A: Array) -> 'Bank':
        """After x ← A x, where A only copies or clears entries."""
        return self.with_states(self.x @ A.T, sandwich(A, self.Sigma))

    def extended(self, structure: Structure) -> 'Bank':
        """With the states, levels, modes and faults of a new source."""
        old, layout = self.x.shape[1], structure.model.layout
        Sigma = padded(self.Sigma, len(layout), len(layout))
        Sigma[:, old:, old:] = np.diag(layout.column('deviation')[old:] ** 2)
        levels = np.tile(structure.start_levels(), (len(self.x), 1))
        levels[:, : self.levels.shape[1]] = self.levels
        ages, counts = padded(self.ages, len(structure.modes)), padded(self.counts, structure.faults)
        return Bank(structure, self.weight, self.share, padded(self.x, len(layout)), Sigma, levels, ages, counts)

    @cached_property
    def mixture(self) -> Mixture:
        structure, modes = self.structure, self.weight @ (self.ages > 0)
        if len(self.x) == 1:
            return Mixture(self.x[0], self.Sigma[0], 0.0, modes)
        d = structure.model.minus(self.x, self.x[0])
        mean = self.share @ d
        d -= mean
        Sigma = (self.weight @ self.Sigma.reshape(len(d), -1)).reshape(self.Sigma[0].shape) + (d.T * self.weight) @ d
        pose = structure.position + structure.heading
        variances = diagonal(self.Sigma)[:, pose]
        distances = (d[:, pose] ** 2 / (variances + variances[0] + 1e-12)).sum(axis=1)
        elsewhere = float(self.weight @ (distances > tuned.ELSEWHERE**2))
        return Mixture(structure.model.plus(self.x[0], mean), Sigma, elsewhere, modes)


def joined(banks: Sequence[Bank], odds: Sequence[float]) -> Bank:
    """The hypotheses of them all. The likeliest bank comes first, and keeps the dominant cluster."""
    order = sorted(range(len(banks)), key=lambda k: -odds[k])
    weight = np.concatenate([banks[k].weight * odds[k] for k in order])
    share = np.concatenate([banks[k].share * (k == order[0]) for k in order])
    rest = (
        np.concatenate([getattr(banks[k], name) for k in order]) for name in ('x', 'Sigma', 'levels', 'ages', 'counts')
    )
    return Bank(banks[0].structure, weight / weight.sum(), share, *rest)


def padded(array: Array, *sizes: int) -> Array:
    """With zeros appended to its last axes, up to those sizes."""
    longer = np.zeros((*array.shape[: array.ndim - len(sizes)], *sizes))
    longer[tuple(map(slice, array.shape))] = array
    return longer
