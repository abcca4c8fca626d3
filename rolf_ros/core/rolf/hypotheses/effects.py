"""What each fault does to a hypothesis and to a reading's noise, and how likely it makes that reading."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import (
    Observation,
    diagonal,
    identities,
    identity,
    inverse,
    log_likelihood,
    outer,
    sandwich,
    spread,
    times,
    transposed,
)
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.fault_table import RISE, SCALES, Exposure, FaultTable
from rolf_ros.core.sensors.base import Source

Rows = NDArray[np.intp]


class Evidence(NamedTuple):
    """One reading, as each hypothesis sees it."""

    observation: Observation  # with R at each one's own levels
    levels: Array  # levels x rows: picks the level of each row's noise
    table: FaultTable
    exposure: Exposure
    age: float  # s; how long ago a fault began, on average
    Phi: Callable[[float], Array]  # the transition over so many seconds
    speed_change: float  # of the wheels, if it was sudden
    dSigma: Array | None  # the part of Σ that each level accounts for
    usual: float = 0.0  # variance of the position that is no surprise, beyond that of the innovation
    restraint: Array | None = None
    source: Source | None = None


class Effects:
    """What faults do to hypotheses, pair by pair: x ← A x + G w, and more noise on the reading."""

    def __init__(self, bank: Bank, evidence: Evidence, S: Array) -> None:
        self._bank, self._evidence, self._table = bank, evidence, evidence.table
        on_position = self._table.on_position
        # A step of the position has no size of its own. It is at least as large as a surprise.
        usual = diagonal(S) @ on_position / max(on_position.sum(), 1) + evidence.usual
        self._unit = tuned.SURPRISE**2 * usual * on_position.any()
        self._rate: Array | None = None

    def likelihood(self, parents: Rows, rows: Rows) -> tuple[Array, Array]:
        """Of the reading, summed over each fault's scales; and the likeliest of those."""
        e, H, R = (part[parents] for part in self._evidence.observation)
        shift, _, fixed, unit = self.on_state(H, parents, rows)
        fixed_noise, unit_noise = self.on_noise(parents, rows)
        weights = self._table.scale_weights[rows]
        pair, scale = np.nonzero(weights)
        S = (fixed + R + fixed_noise)[pair] + SCALES[scale, None, None] * (unit + unit_noise)[pair]
        each = np.full(weights.shape, -np.inf)
        each[pair, scale] = log_likelihood((e - shift)[pair], S, inverse(S))[0] + np.log(weights[pair, scale])
        best = each.max(axis=1)
        return best + np.log(np.exp(each - best[:, None]).sum(axis=1)), SCALES[each.argmax(axis=1)]

    def on_state(self, H: Array | None, parents: Rows, rows: Rows) -> tuple[Array, Array, Array, Array]:
        """Seen through any H: the change of x, the map A, Σ after the fault, and what a unit of its scale adds."""
        bank, table, evidence, Sigma = self._bank, self._table, self._evidence, self._bank.Sigma.take(parents, axis=0)

        def seen(matrix: Array) -> Array:
            return matrix if H is None else H @ matrix

        A, cross = identities(bank.x.take(parents, axis=0)) if H is None else H.copy(), seen(Sigma)
        fixed = cross.copy() if H is None else cross @ transposed(H)
        shift, unit = np.zeros(A.shape[:2]), np.zeros(fixed.shape)
        if any(table.moves[rows].tolist()):
            # A fault began a while ago, so a change of velocity has moved the pose. How far is unsure, as its time is.
            since = seen(self._rates(parents)) * np.maximum(table.ages[rows], evidence.age)[:, None, None]
            G, undone = seen(bank.structure.with_clones) + since, table.undoes[rows] * evidence.speed_change
            w = undone.copy()
            if len(clearing := table.clears[rows].nonzero()[0]):
                B = table.B(rows[clearing])
                w[clearing] += times(B, bank.x[parents[clearing]])
                A[clearing] += G[clearing] @ B
                fixed[clearing] = sandwich(A[clearing], Sigma[clearing])
            if np.count_nonzero(w):
                shift = times(G, w)
                fixed += outer(times(G, undone)) / 4 + outer(times(since, w)) / 3
            kicks, renews = table.kicks[rows], table.renews[rows] * evidence.usual
            renewed = renews * table.raises[rows].sum(axis=1, keepdims=True) * (RISE / 2)
            _add_spread(fixed, G, table.opens[rows] + renews)
            _add_spread(unit, G, table.steps[rows] * self._unit[parents, None] + kicks + renewed)
            _add_spread(unit, since, kicks / 3)
        if any(table.steady[rows].tolist()):
            # The regression of the state on a constant says how an error in that has spread, over the whole past.
            # A wider prior on it changes only as much as the readings so far have left to the prior.
            variance, wider = np.maximum(diagonal(Sigma), 1e-12), table.reopens[rows]
            known = np.maximum(1 / variance - 1 / bank.structure.prior_variances, 0.0)
            _add_spread(fixed, cross, np.maximum(wider / (1 + wider * known) - variance, 0.0) / (variance * variance))
        if evidence.dSigma is not None and len(rising := table.all_along[rows].nonzero()[0]):
            part = evidence.dSigma[table.raises[rows[rising]].argmax(axis=1)]
            # It is the leader's, and no more than the whole of any other hypothesis's variance.
            fits = np.sqrt((diagonal(Sigma)[rising] / np.maximum(diagonal(part), 1e-300)).clip(0.0, 1.0))
            unit[rising] += RISE * (part * outer(fits) if H is None else sandwich(H[rising] * fits[:, None], part))
        return shift, A, fixed, unit

    def _rates(self, parents: Rows) -> Array:
        """At which a change of each state moves the others."""
        if self._rate is None:
            structure, age = self._bank.structure, self._evidence.age
            self._rate = (self._evidence.Phi(age) - identity(len(structure.with_clones))) / age
            self._rate = structure.with_clones @ self._rate if structure.has_clones else self._rate
        return self._rate.take(parents, axis=0)

    def on_noise(self, parents: Rows, rows: Rows) -> tuple[Array, Array]:
        """What is added to R: always, and for a unit of the fault's scale."""
        table, R = self._table, self._evidence.observation.R
        unit = table.ignores_position[rows] * self._unit[parents, None]
        unit = unit + RISE * (table.raises[rows] @ self._evidence.levels) * diagonal(R)[parents]
        eye = identity(R.shape[1])
        return table.ignores_angle[rows][:, :, None] * eye, unit[:, :, None] * eye


def _add_spread(Sigma: Array, G: Array, variances: Array) -> None:
    """Σ += G diag(variances) Gᵀ, where a fault touches few of the states."""
    if len(used := variances.sum(axis=0).nonzero()[0]):
        Sigma += spread(G.take(used, axis=-1), variances.take(used, axis=1))
