"""One reading meets the bank: each hypothesis branches on each fault, and Bayes' rule weighs the branches.

    p(branch) ∝ p(hypothesis) · p(fault) · Σ_scale p(scale) · N(e − H Δx; 0, H Σ_branch Hᵀ + R_branch)

The plausible branches each take one RoLF step, with the inflation and the weight of their fault.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core import constants as tuned
from rolf_ros.core.faults import Fault
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import (
    Innovation,
    Observation,
    innovation,
    log_likelihood,
    rolf_step,
    times,
)
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.effects import Effects, Evidence
from rolf_ros.core.rolf.hypotheses.fault_table import RISE
from rolf_ros.core.rolf.hypotheses.heading import MOST_HYPOTHESES
from rolf_ros.core.smoothing.trail import Break, Gaussian

_UNLIKELY = 1e-3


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

    effects = Effects(bank, evidence, S) if len(faulty) else None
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
        shift, maps, Sigma[faulty], unit = effects.on_state(None, of, row)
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
                if fault.moves_the_state:
                    trails[k] = bank.move(parents[k], after_it, F.copy(), _break(fault, evidence))

    prior = Bank(bank.structure, weight[kept], weight[kept], x, Sigma + inflation, levels, ages, counts, trails)
    after, honest, first = _stepped(prior, Observation(e, H, R), evidence, None)
    honest, log_evidence = honest & table.honest[rows], best + math.log(weight.sum())
    return Branches(after, parents.tolist(), honest, log_evidence, S[0], table.faults[rows[0]], effect, *first)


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
