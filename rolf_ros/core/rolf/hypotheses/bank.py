"""The hypotheses, stacked in arrays; and the one Gaussian that stands for them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import diagonal, sandwich
from rolf_ros.core.rolf.hypotheses.structure import HEADING_LOST, Structure
from rolf_ros.core.smoothing.trail import Break, Gaussian, Move, Scene, first_move, untouched

Trails = NDArray[np.object_]  # the last `Move` of each hypothesis


class Mixture(NamedTuple):
    x: Array  # the mean of the dominant cluster
    Sigma: Array  # the second moment of all hypotheses about it
    elsewhere: float  # the probability of those that put the robot in another place
    heading_lost: float  # that of those whose heading is unknown


@dataclass(slots=True, eq=False)
class Bank:
    """One row for each hypothesis. The first is the likeliest of the dominant cluster, and is called the leader.

    It is never changed. A frozen class would take several times as long to make.
    """

    structure: Structure
    weight: Array  # they sum to 1
    share: Array  # of the dominant cluster; these too
    x: Array
    Sigma: Array
    levels: Array  # logarithms of the factors on each kind of noise
    ages: Array  # for how long each mode has lasted; 0 if it is off
    counts: Array  # how often each fault of each source has happened
    trails: Trails | None = None  # only for the smoother
    _mixture: Mixture | None = field(default=None, init=False)

    @classmethod
    def single(cls, structure: Structure, x: Array, Sigma: Array) -> 'Bank':
        one, ages, counts = np.ones(1), np.zeros((1, len(structure.modes))), np.zeros((1, structure.faults))
        return cls(structure, one, one, x[None], Sigma[None], structure.start_levels()[None], ages, counts)

    def with_states(self, x: Array, Sigma: Array) -> 'Bank':
        return Bank(self.structure, self.weight, self.share, x, Sigma, self.levels, self.ages, self.counts, self.trails)

    def with_levels(self, levels: Array) -> 'Bank':
        return Bank(
            self.structure, self.weight, self.share, self.x, self.Sigma, levels, self.ages, self.counts, self.trails
        )

    def traced(self, stamp: int) -> 'Bank':
        """Keeping a trail from now on."""
        moves = [first_move(self.structure.model, self.gaussian(k), stamp) for k in range(len(self.x))]
        return replace(self, trails=np.array(moves, object))

    def moved(
        self,
        x: Array,
        Sigma: Array,
        F: Array,
        stamp: int | None = None,
        scene: Scene | None = None,
        step: Break | None = None,
    ) -> 'Bank':
        """With the states after x ← f(x) + w. F is one diagonal or matrix for all, or a matrix for each."""
        after = self.with_states(x, Sigma)
        if self.trails is None:
            return after
        rows = range(len(x))
        moves = [self.move(k, after.gaussian(k), F[k].copy() if F.ndim == 3 else F, step, stamp, scene) for k in rows]
        return replace(after, trails=np.array(moves, object))

    def replacing(self, old: 'Bank', step: Break | None = None) -> 'Bank':
        """As the sequel of the `old` leader, some of whose states have been set anew."""
        if old.trails is None or self is old:
            return self
        states = map(self.gaussian, range(len(self.x)))
        moves = [old.move(0, state, untouched(old.gaussian(0), state), step) for state in states]
        return replace(self, trails=np.array(moves, object))

    def move(
        self,
        k: int,
        after: Gaussian,
        F: Array,
        step: Break | None,
        stamp: int | None = None,
        scene: Scene | None = None,
    ) -> Move:
        """The trail of hypothesis k, one move on."""
        assert self.trails is not None
        return Move(self.trails[k], self.structure.model, self.gaussian(k), F, after, stamp, self.modes(k), scene, step)

    def gaussian(self, k: int) -> Gaussian:
        """A copy, which does not keep the other rows in memory."""
        return Gaussian(self.x[k].copy(), self.Sigma[k].copy())

    def modes(self, k: int) -> tuple[str, ...]:
        return tuple(mode for mode, age in zip(self.structure.modes, self.ages[k].tolist(), strict=True) if age > 0)

    def with_weights(self, weight: Array, share: Array) -> 'Bank':
        return Bank(self.structure, weight, share, self.x, self.Sigma, self.levels, self.ages, self.counts, self.trails)

    def rows(self, which: Sequence[int] | NDArray[np.intp]) -> 'Bank':
        """Those hypotheses, with their weights as they are."""
        arrays = self.weight, self.share, self.x, self.Sigma, self.levels, self.ages, self.counts
        rows = np.asarray(which)
        weight, share, x, Sigma, levels, ages, counts = [array.take(rows, axis=0) for array in arrays]
        return Bank(self.structure, weight, share, x, Sigma, levels, ages, counts, self.trails_of(rows))

    def trails_of(self, which: Any) -> Trails | None:
        return None if self.trails is None else self.trails[which]

    def leader(self) -> 'Bank':
        return (self if len(self.x) == 1 else self.rows([0])).with_weights(np.ones(1), np.ones(1))

    def mapped(self, A: Array) -> 'Bank':
        """After x ← A x, where A only copies or clears entries."""
        return self.moved(self.x @ A.T, sandwich(A, self.Sigma), A)

    def extended(self, structure: Structure) -> 'Bank':
        """With the states, levels, modes and faults of a new source."""
        old, layout = self.x.shape[1], structure.model.layout
        Sigma = padded(self.Sigma, len(layout), len(layout))
        Sigma[:, old:, old:] = np.diag(layout.column('deviation')[old:] ** 2)
        levels = np.tile(structure.start_levels(), (len(self.x), 1))
        levels[:, : self.levels.shape[1]] = self.levels
        ages, counts = padded(self.ages, len(structure.modes)), padded(self.counts, structure.faults)
        x = padded(self.x, len(layout))
        return Bank(structure, self.weight, self.share, x, Sigma, levels, ages, counts, self.trails)

    @property
    def has_lost_heading(self) -> bool:
        """Whether any hypothesis has."""
        return any(self.ages[:, HEADING_LOST].tolist())

    @property
    def mixture(self) -> Mixture:
        if self._mixture is None:
            self._mixture = self._mixed()
        return self._mixture

    def _mixed(self) -> Mixture:
        model, weight, pose = self.structure.model, self.weight, self.structure.pose
        lost = float(weight.dot(self.ages[:, HEADING_LOST] > 0)) if self.has_lost_heading else 0.0
        if len(weight) == 1:
            return Mixture(self.x[0], self.Sigma[0], 0.0, lost)
        d = model.minus(self.x, self.x[0])
        mean = self.share.dot(d)
        d -= mean
        Sigma = weight.dot(self.Sigma.reshape(len(d), -1)).reshape(len(mean), -1) + (d.T * weight).dot(d)
        variances, apart = diagonal(self.Sigma).take(pose, axis=1), d.take(pose, axis=1)
        distances = (apart * apart / (variances + (variances[0] + 1e-12))).sum(axis=1)
        return Mixture(model.plus(self.x[0], mean), Sigma, float(weight.dot(distances > tuned.ELSEWHERE**2)), lost)


def joined(banks: Sequence[Bank], odds: Sequence[float]) -> Bank:
    """The hypotheses of them all. The likeliest bank comes first, and keeps the dominant cluster."""
    order = sorted(range(len(banks)), key=lambda k: -odds[k])
    weight = np.concatenate([banks[k].weight * odds[k] for k in order])
    share = np.concatenate([banks[k].share * (k == order[0]) for k in order])
    x, Sigma, levels, ages, counts = (
        np.concatenate([getattr(banks[k], name) for k in order]) for name in ('x', 'Sigma', 'levels', 'ages', 'counts')
    )
    trails = [each for k in order if (each := banks[k].trails) is not None]
    bank = Bank(banks[0].structure, weight / weight.sum(), share, x, Sigma, levels, ages, counts)
    return replace(bank, trails=np.concatenate(trails)) if trails else bank


def padded(array: Array, *sizes: int) -> Array:
    """With zeros appended to its last axes, up to those sizes."""
    longer = np.zeros((*array.shape[: array.ndim - len(sizes)], *sizes))
    longer[tuple(map(slice, array.shape))] = array
    return longer
