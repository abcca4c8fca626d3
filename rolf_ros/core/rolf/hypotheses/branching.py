"""One reading meets the bank: each hypothesis branches on each fault, and Bayes' rule weighs the branches.

    p(branch) ∝ p(hypothesis) · p(fault) · Σ_scale p(scale) · N(e − H Δx; 0, H Σ_branch Hᵀ + R_branch)

The plausible branches each take one RoLF step, with the inflation and the weight of their fault.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core import constants as tuned
from rolf_ros.core.faults import Fault
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import (
    Innovation,
    Observation,
    diagonal,
    identity,
    innovation,
    inverse,
    log_likelihood,
    outer,
    rolf_step,
    sandwich,
    spread,
    times,
)
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.fault_table import RISE, SCALES, Exposure, FaultTable
from rolf_ros.core.rolf.hypotheses.heading import MOST_HYPOTHESES
from rolf_ros.core.sensors.base import Source
from rolf_ros.core.smoothing.trail import Break, Gaussian

Rows = NDArray[np.intp]
_UNLIKELY = 1e-3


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


class Branches(NamedTuple):
    """The plausible ones after the reading, the likeliest first."""

    bank: Bank
    parents: list[int]
    honest: NDArray[np.bool_]  # whether each takes the reading at its word
    log_evidence: float  # of the reading, under the whole bank
    S: Array  # the leader's, with no fault
    # The step of the likeliest:
    fault: Fault
    effect: tuple[Array, Array] | None  # what its fault did to the state, and the factors that it put on the levels
    Sigma: Array
    observation: Observation
    K: Array
    S_inverse: Array


def branches(bank: Bank, evidence: Evidence, most: int | None = None, forgotten: float | None = None) -> Branches:
    """At `most` so many, and none whose log odds against the likeliest are beyond `forgotten`."""
    (e, H, R), table = evidence.observation, evidence.table
    known = innovation(bank.Sigma, H, R)
    likelihood, distance = log_likelihood(e, known.S, known.S_inverse)
    S, expected = known.S, table.expected(bank, evidence.exposure)
    total = expected.sum(axis=1)
    if forgotten is None:
        limit = e.shape[1] + tuned.SURPRISE * math.sqrt(2 * e.shape[1])
        expected = expected * table.worth_trying(tuple(each < limit for each in distance.tolist()))
        if not np.count_nonzero(expected):
            return _unbranched(bank, evidence, (np.log(bank.weight) - total + likelihood).tolist(), known)
    chances = expected * (-np.expm1(-total) / np.maximum(total, 1e-300))[:, None]
    chances[:, 0] = np.exp(-total)
    parents, rows = np.nonzero(chances)
    log_weight = np.log(bank.weight[parents] * chances[parents, rows])
    scales, faulty = np.zeros(len(rows)), np.flatnonzero(rows)

    effects = _Effects(bank, evidence, S) if len(faulty) else None
    likelihood = likelihood[parents]
    if effects:
        likelihood[faulty], scales[faulty] = effects.likelihood(parents[faulty], rows[faulty])
    log_weight += likelihood
    log_weight[np.isnan(log_weight)] = -np.inf
    best = log_weight.max()
    if not math.isfinite(best):
        raise OverflowError('no hypothesis has a finite weight')
    weight = np.exp(log_weight - best)
    plausible = np.count_nonzero(log_weight - best > -(tuned.FORGOTTEN if forgotten is None else forgotten))
    kept = np.argsort(-weight, kind='stable')[: min(plausible, most or 3 * MOST_HYPOTHESES)]
    parents, rows, scales = parents[kept], rows[kept], scales[kept]

    before = bank.rows(parents)
    x, Sigma, levels, ages, counts = before.x, before.Sigma, before.levels, before.ages, before.counts
    e, H, R, inflation = e[parents], H[parents], R[parents], np.zeros(Sigma.shape)
    effect, trails = None, before.trails
    if effects and len(faulty := np.flatnonzero(rows)):
        of, row, scale = parents[faulty], rows[faulty], scales[faulty, None, None]
        shift, maps, Sigma[faulty], unit = effects.on_state(identity(x.shape[1]), of, row)
        fixed_noise, unit_noise = effects.on_noise(of, row)
        x[faulty], inflation[faulty] = bank.structure.model.plus(x[faulty], shift), scale * unit
        e[faulty] -= times(H[faulty], shift)
        R[faulty] += fixed_noise + scale * unit_noise
        raised = 1 + table.raises[rows] * (RISE * scales[:, None])
        effect = (maps[0], raised[0]) if rows[0] else None
        levels, counts = levels + np.log(raised), counts + table.counted[rows]
        ages = np.maximum(ages * ~table.ends[rows], 1e-9 * table.begins[rows])
        if trails is not None:
            for k, F in zip(faulty.tolist(), maps, strict=True):
                fault, after_it = table.faults[rows[k]], Gaussian(x[k].copy(), Sigma[k] + inflation[k])
                if _moves_the_state(fault):
                    trails[k] = bank.move(parents[k], after_it, F.copy(), _break(fault, evidence))

    prior = Bank(bank.structure, weight[kept], weight[kept], x, Sigma + inflation, levels, ages, counts, trails)
    after, honest, first = _stepped(prior, Observation(e, H, R), evidence, None)
    honest, log_evidence = honest & table.honest[rows], best + math.log(weight.sum())
    return Branches(after, parents.tolist(), honest, log_evidence, S[0], table.faults[rows[0]], effect, *first)


def _moves_the_state(fault: Fault) -> bool:
    """What has been so all along is no move: it revises the past through the same regression as a measurement does."""
    return bool(fault.steps or fault.kicks or fault.opens or fault.renews or fault.undoes or fault.clears)


def _break(fault: Fault, evidence: Evidence) -> Break:
    """Where the fault's step of the pose belongs: as a rule, since the last reading, which holds the track."""
    name, sensor = (evidence.source.name, evidence.source.input) if evidence.source else ('', '')
    if 'position' in fault.into:
        return Break('shift', mode=name + fault.ends, fault=fault.name, sensor=sensor)
    if fault.per == 'start':
        return Break('rigid', math.inf, fault=fault.name, sensor=sensor)
    if fault.steps or fault.begins == '.offset':
        return Break('rigid', evidence.age, fault=fault.name, sensor=sensor)
    return Break('ramp', 2 * evidence.age, fault=fault.name, sensor=sensor)


def _unbranched(bank: Bank, evidence: Evidence, log_weight: list[float], known: Innovation) -> Branches:
    """The usual case: no fault is worth computing."""
    best, S, observation = max(log_weight), known.S[0], evidence.observation
    if not math.isfinite(best) or math.isnan(sum(log_weight)):
        raise OverflowError('no hypothesis has a finite weight')
    odds, least = [math.exp(each - best) for each in log_weight], math.exp(-tuned.FORGOTTEN)
    order = sorted([k for k, each in enumerate(odds) if each > least], key=odds.__getitem__, reverse=True)
    if order != list(range(len(odds))):
        bank, rows = bank.rows(order), np.array(order)
        observation = Observation(*[part.take(rows, axis=0) for part in observation])
        known = Innovation(*[part.take(rows, axis=0) for part in known])
    weight = np.array([odds[k] for k in order])
    after, honest, first = _stepped(bank.with_weights(weight, weight), observation, evidence, known)
    return Branches(after, order, honest, best + math.log(sum(odds)), S, evidence.table.faults[0], None, *first)


def _stepped(
    prior: Bank, observation: Observation, evidence: Evidence, known: Innovation | None
) -> tuple[Bank, NDArray[np.bool_], tuple[Array, Observation, Array, Array]]:
    """After the RoLF step. Also which hypotheses see no offset in the reading, and the first one's step."""
    structure, weight, ages, offset = prior.structure, prior.weight, prior.ages, evidence.table.offset
    dx, Sigma, K, S_inverse = rolf_step(prior.Sigma, observation, restraint=evidence.restraint, known=known)
    x, (e, H, R) = structure.model.plus(prior.x, dx), observation
    scales = x.take(structure.scales, axis=1)
    if min(scales.ravel().tolist(), default=0.0) < -1:  # a negative scale means a reversed heading
        weight = weight * np.where(scales.min(axis=1) < -1, _UNLIKELY, 1.0)
    honest = np.ones(len(x), bool) if offset is None else ages[:, offset] == 0
    if not all(honest.tolist()):
        ages = ages.copy()
        ages[~honest, offset] += evidence.exposure.tick
    weight = weight / sum(weight.tolist())
    after = Bank(structure, weight, weight, x, Sigma, prior.levels, ages, prior.counts, prior.trails)
    return after, honest, (prior.Sigma[0], Observation(e[0], H[0], R[0]), K[0], S_inverse[0])


class _Effects:
    """What faults do to hypotheses, pair by pair: x ← A x + G w, and more noise on the reading."""

    def __init__(self, bank: Bank, evidence: Evidence, S: Array) -> None:
        self._bank, self._evidence, self._table = bank, evidence, evidence.table
        on_position, with_clones = self._table.on_position, bank.structure.with_clones
        # A step of the position has no size of its own. It is at least as large as a surprise.
        usual = diagonal(S) @ on_position / max(on_position.sum(), 1) + evidence.usual
        self._unit = tuned.SURPRISE**2 * usual * on_position.any()
        self._rate = with_clones @ (evidence.Phi(evidence.age) - identity(len(with_clones))) / evidence.age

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

    def on_state(self, view: Array, parents: Rows, rows: Rows) -> tuple[Array, Array, Array, Array]:
        """Seen through `view`: the change of x, the map A, Σ after the fault, and what a unit of its scale adds."""
        bank, table, evidence = self._bank, self._table, self._evidence
        # A fault began a while ago, so a change of velocity has moved the pose. How far is unsure, as its time is.
        since = view @ self._rate[parents] * np.maximum(table.ages[rows], evidence.age)[:, None, None]
        G, B = view @ bank.structure.with_clones + since, table.B(rows)
        undone = table.undoes[rows] * evidence.speed_change
        w = times(B, bank.x[parents]) + undone
        A = view + G @ B
        Sigma = bank.Sigma[parents]
        # The regression of the state on a constant says how an error in that has spread, over the whole past.
        # A wider prior on it changes only as much as the readings so far have left to the prior.
        variance, prior = np.maximum(diagonal(Sigma), 1e-12), bank.structure.prior_variances
        regression, known = view @ Sigma / variance[:, None], np.maximum(1 / variance - 1 / prior, 0.0)
        reopened = np.maximum(table.reopens[rows] / (1 + table.reopens[rows] * known) - variance, 0.0)
        fixed = (
            sandwich(A, Sigma)
            + spread(G, table.opens[rows] + table.renews[rows] * evidence.usual)
            + spread(regression, reopened)
        )
        fixed += outer(times(G, undone)) / 4 + outer(times(since, w)) / 3
        kicks = table.kicks[rows]
        renewed = table.renews[rows] * table.raises[rows].sum(axis=1, keepdims=True) * (RISE / 2 * evidence.usual)
        unit = spread(G, table.steps[rows] * self._unit[parents, None] + kicks + renewed) + spread(since, kicks / 3)
        if evidence.dSigma is not None and len(rising := np.flatnonzero(table.all_along[rows])):
            part = evidence.dSigma[table.raises[rows[rising]].argmax(axis=1)]
            # It is the leader's, and no more than the whole of any other hypothesis's variance.
            fits = np.sqrt(np.clip(diagonal(Sigma[rising]) / np.maximum(diagonal(part), 1e-300), 0.0, 1.0))
            unit[rising] += RISE * sandwich((view if view.ndim == 2 else view[rising]) * fits[:, None], part)
        return times(G, w), A, fixed, unit

    def on_noise(self, parents: Rows, rows: Rows) -> tuple[Array, Array]:
        """What is added to R: always, and for a unit of the fault's scale."""
        table, R = self._table, self._evidence.observation.R
        unit = table.ignores_position[rows] * self._unit[parents, None]
        unit = unit + RISE * (table.raises[rows] @ self._evidence.levels) * diagonal(R)[parents]
        eye = identity(R.shape[1])
        return table.ignores_angle[rows][:, :, None] * eye, unit[:, :, None] * eye
