"""Fusing a fix. The explanations judge it, and their verdict sets the RoLF step's inflation and weight."""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.core import kalman
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation
from rolf_ros.core.methods.base import Belief, Doubt, Evidence
from rolf_ros.core.methods.rolf.fixes import events, levels, priors, sources
from rolf_ros.core.methods.rolf.fixes.case import Case
from rolf_ros.core.methods.rolf.fixes.doubt import Doubter
from rolf_ros.core.methods.rolf.fixes.episodes import FixNarrator
from rolf_ros.core.methods.rolf.fixes.explanations import Bank, Branch, Explanation
from rolf_ros.core.methods.rolf.fixes.learning import Learning
from rolf_ros.core.methods.rolf.fixes.merging import merge
from rolf_ros.core.methods.rolf.fixes.situation import Observer, Situation
from rolf_ros.core.methods.rolf.fixes.verdict import Verdict, verdict_of
from rolf_ros.core.methods.rolf.memory import Fixes
from rolf_ros.core.methods.rolf.rates import channels
from rolf_ros.core.methods.rolf.reckoning import Drift, mark
from rolf_ros.core.methods.rolf.states import SensorStates
from rolf_ros.core.models.base import PUSH, SLIP, Model
from rolf_ros.core.models.sensors import SensorModels
from rolf_ros.core.records import Update
from rolf_ros.schema import Settings

_TRUSTED = 1000  # fixes' worth of support for a start that the user gave
_CRAWL = 0.02  # m/s
_LEFT_BEHIND = 4.0**2  # squared distance


class _Posterior(NamedTuple):
    x: Array
    Sigma: Array
    weight: float
    expected: float  # trace of H Σ Hᵀ, inflated


class FixFuser:
    def __init__(self, settings: Settings, model: Model, states: SensorStates, sensors: SensorModels) -> None:
        self._model, self._sources = model, len(states.fixes)
        drift, self._bank = Drift(model, states), Bank(model, sensors)
        self._observer, self._doubter = Observer(model, states, drift), Doubter(self._bank, states, drift)
        self._narrator = FixNarrator(model)
        self._learning = Learning(settings, states, len(model.layout))
        self._velocity = model.layout.slices['linear_velocity']
        self._not_offset = np.ones(len(model.layout))
        self._not_offset[[i for source in states.fixes.values() for i in source.offset.values()]] = 0.0

    def restart(self, belief: Belief, trusted: bool) -> Belief:
        """Begin again from the main filter alone. What has been learned of noise and of events stays."""
        stamp, x, Sigma, memory = belief
        x, Sigma, unseen = x.copy(), Sigma.copy(), self._model.layout.indices(PUSH, SLIP)
        x[unseen] = Sigma[unseen] = Sigma[:, unseen] = 0.0
        log_levels, tally = self._learning.start, np.zeros((self._sources, 2, len(priors.RATES)))
        learner, heard = self._learning.untaught, {}
        if memory.fixes:
            log_levels, tally = memory.fixes.explanations[0].levels, memory.fixes.explanations[0].tally
            learner, heard = learner._replace(information=memory.fixes.learner.information), memory.fixes.sources
        only = Explanation(0.0, x, Sigma, frozenset(), log_levels, tally)
        fixes = Fixes((only,), learner, heard, _TRUSTED if trusted else 0)
        return Belief(stamp, x, Sigma, memory._replace(reckoning=mark(stamp, x, Sigma), fixes=fixes))

    def fuse(self, predicted: Belief, evidence: Evidence, patience: float) -> tuple[Belief, Update]:
        if self._is_frozen(predicted, evidence):
            return self._narrator.frozen(predicted, evidence)
        measurement, memory = evidence.measurement, predicted.memory
        fix = self._observer.situation(predicted, evidence)

        # Each explanation catches up with the main filter, branches on what may have happened, and meets the fix.
        parents = [carried for each in memory.fixes.explanations for carried in self._bank.carry(each, fix)]
        cases = [Case(self._bank, priors.for_patience(patience), each, fix) for each in parents]
        branches = [branch for case in cases for event in events.possible(case) if (branch := case.branch(event))]
        if len(branches) == 1 and not branches[0].prior.modes:  # the usual case: the main filter is the explanation
            best = branches[0]
            x, Sigma, weight, expected = self._step(
                best.prior.x, best.prior.Sigma, best.observation, [1.0] * len(fix.R)
            )
            merged = [best.prior.updated(0.0, x, Sigma)]
        else:
            fused = self._bank.fuse(branches)
            best, merged = fused[0][0], merge(self._bank, [after for _, after in fused])
            x, Sigma, weight, expected = self._step(*self._as_judged(verdict_of(self._bank, fused), fix, best))

        learner, step = self._learning.learn(memory.fixes.learner, best, fix)
        explanations = tuple(self._learning.stepped(each, learner, step) for each in merged)
        heard = sources.heard(memory.fixes.sources, measurement, accepted=weight >= 0.5)
        fixes = Fixes(
            explanations, learner, heard, fix.support + 1, self._doubter.after_fix(explanations, x, Sigma, fix, heard)
        )
        after = Belief(
            measurement.stamp, x, Sigma, memory._replace(reckoning=mark(measurement.stamp, x, Sigma), fixes=fixes)
        )

        _, H, R = cases[0].observation
        H = H * self._not_offset
        usual = H.dot(parents[0].Sigma).dot(H.T)
        weight *= 1.0 if evidence.weight is None else evidence.weight
        update = Update(
            measurement,
            'fused' if weight >= 0.5 else 'outlier',
            weight,
            inflation=max(1.0, expected / max(usual.trace(), 1e-300)),
            innovation=evidence.observation.e,
            innovation_covariance=usual + R,
            noise_scale=levels.noise_scale(explanations[0].levels, fix.states.number),
        )
        return self._narrator.judged(after, predicted.x, update, best.event)

    def doubt(self, belief: Belief) -> Doubt:
        memory = belief.memory
        log_levels, misgivings = memory.fixes.explanations[0].levels, memory.fixes.misgivings
        return Doubt(self._doubter.widened(belief, memory.reckoning, log_levels, misgivings), misgivings.in_doubt)

    def _as_judged(
        self, verdict: Verdict, fix: Situation, best: Branch
    ) -> tuple[Array, Array, Observation, list[float]]:
        """x, Σ, the observation and ω². An offset fix has no weight, so the main filter needs no offset."""
        keep = self._not_offset
        x, Sigma = verdict.x * keep, verdict.Sigma * keep * keep[:, None]
        omega2 = [min(verdict.honest[axis >= 3], 1.0) for axis in fix.measurement.axes]
        return x, Sigma, self._bank.observe(best.prior._replace(x=x, Sigma=Sigma), fix), omega2

    def _step(self, x: Array, Sigma: Array, observation: Observation, omega2: list[float]) -> _Posterior:
        """The RoLF update: Σ as the verdict inflates it, and R / ω², where ω² is the chance that the fix is honest."""
        expected = float((observation.H.dot(Sigma) * observation.H).sum())
        e, H, R = kalman.weighted(observation, omega2)
        K = kalman.gain(Sigma, H, R)
        Sigma, _ = kalman.posterior(Sigma, K, H, R)
        return _Posterior(self._model.plus(x, K.dot(e)), kalman.symmetric(Sigma), min(omega2), expected)

    def _is_frozen(self, predicted: Belief, evidence: Evidence) -> bool:
        """A fix that repeats is no new fix while something else says that the robot moves, or has moved on."""
        (stamp, x, _, memory), measurement = predicted, evidence.measurement
        heard = memory.fixes.sources
        if not sources.repeats(heard, measurement):
            return False
        if math.hypot(*x[self._velocity]) < _CRAWL:
            run, (e, _, R) = memory.runs.get((measurement.sensor, 'pose')), evidence.observation
            return bool(run and run.kind == 'frozen' and kalman.squared_distance(e, R) > _LEFT_BEHIND)
        return 0 in channels.measured(memory.channels, stamp) or sources.another_has_moved(heard, measurement.sensor)
