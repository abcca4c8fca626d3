"""Fusing a fix. The explanations judge it, and their verdict sets the main filter's inflation and weight."""

import math

import numpy as np

from rolf_ros.core import kalman
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation
from rolf_ros.core.methods.base import Belief, Evidence
from rolf_ros.core.methods.rolf import channels, levels, priors
from rolf_ros.core.methods.rolf.events import PUSH_CHANGE, PUSHED, SLIPPING, Brancher, Situation, white_noise
from rolf_ros.core.methods.rolf.explanations import Bank, Branch, Explanation
from rolf_ros.core.methods.rolf.fix_episodes import FixNarrator
from rolf_ros.core.methods.rolf.memory import Fixes, Memory, Source
from rolf_ros.core.methods.rolf.reckoning import Drift, Reckoning, mark
from rolf_ros.core.methods.rolf.states import SensorStates
from rolf_ros.core.methods.rolf.verdict import Jury
from rolf_ros.core.models.base import PUSH, SLIP, Model
from rolf_ros.core.models.sensors import SensorModels
from rolf_ros.core.records import SECOND, Measurement, Update
from rolf_ros.schema import PerQuantity, Settings

WANDER_TIME = 20.0  # s
_NEW_REGIME = 4.0  # factor on a stated variance that means another kind of fix, as from RTK to plain GNSS
_BAD_START, _BAD_START_FADES = 0.05, 0.4  # the chance that the first fix was wrong, and its factor for each later one
_UNTRIED = 0.1
_TRUSTED = 1000  # fixes' worth of support
_UNKNOWN_HEADING = 1.0  # rad²
_CRAWL = 0.02  # m/s


class FixFuser:
    def __init__(self, settings: Settings, model: Model, states: SensorStates, sensors: SensorModels) -> None:
        self._model, self._states = model, states
        self._bank, self._jury, self._drift = Bank(model), Jury(model), Drift(model, states)
        self._brancher, self._narrator = Brancher(model, sensors, self._bank), FixNarrator(model)
        self._sensors = sensors
        self._levels = levels.Levels(_level_table(settings, states), len(model.layout))
        self._velocity = model.layout.slices['linear_velocity']
        self._offsets = [i for source in states.fixes.values() for i in source.offset.values()]
        self._unseen = {PUSHED: model.layout.indices(PUSH), SLIPPING: model.layout.indices(SLIP)}
        self._priors = priors.Priors(settings.robust.patience), settings.robust.patience

    def restart(self, belief: Belief, trusted: bool) -> Belief:
        """Begin again from the main filter alone. What has been learned of noise and of events stays."""
        stamp, x, Sigma, memory = belief
        x, Sigma, cleared = x.copy(), Sigma.copy(), [i for states in self._unseen.values() for i in states]
        x[cleared] = Sigma[cleared] = Sigma[:, cleared] = 0.0
        tally = np.zeros((len(self._states.fixes), 2, len(priors.RATES)))
        log_levels, learner, sources = self._levels.start, self._levels.untaught, {}
        if memory.fixes:
            log_levels, tally = memory.fixes.explanations[0][4:]
            learner, sources = learner._replace(information=memory.fixes.learner.information), memory.fixes.sources
        explanations = [Explanation(0.0, x, Sigma, frozenset(), log_levels, tally)]
        fixes = Fixes(tuple(explanations), learner, sources, _TRUSTED if trusted else 0)
        return Belief(stamp, x, Sigma, memory._replace(reckoning=mark(stamp, x, Sigma), fixes=fixes))

    def fuse(self, predicted: Belief, evidence: Evidence, patience: float) -> tuple[Belief, Update]:
        measurement, memory = evidence.measurement, predicted.memory
        if self._is_frozen(predicted, measurement):
            return self._narrator.frozen(predicted, evidence)
        if patience != self._priors[1]:
            self._priors = priors.Priors(patience), patience
        if evidence.weight is not None:
            covariance = [entry / max(evidence.weight, 1e-12) for entry in measurement.covariance]
            measurement = measurement._replace(covariance=covariance)

        # Every explanation catches up with the main filter, branches on what may have happened, and meets the fix.
        x, Phi, fix = self._situation(predicted, measurement)
        parents = [self._carry(each, predicted, Phi, fix) for each in memory.fixes.explanations]
        if self._bank.heading and not fix.has_heading and fix.measured - {3, 4, 5}:
            i = self._bank.heading[0]
            parents = [
                one
                for each in parents
                for one in (self._bank.fan(each) if each.Sigma[i, i] > _UNKNOWN_HEADING else [each])
            ]
        fused = self._bank.fuse([b for each in parents for b in self._brancher.branches(each, fix, self._priors[0])])
        if not fused:
            raise OverflowError('no explanation of the fix has a finite weight')
        verdict = self._jury.verdict(fused)
        best = fused[0][0]

        # The RoLF step: Σ is inflated to the verdict's, and the fix is weighted by the chance that it is honest.
        x_main, x, Sigma = x, verdict.x.copy(), verdict.Sigma.copy()
        x[self._offsets] = Sigma[self._offsets] = Sigma[:, self._offsets] = 0.0
        omega2 = [min(verdict.honest[axis >= 3], 1.0) for axis in measurement.axes]
        e, H, R = self._sensors.observe(x, measurement)
        observation = Observation(e, H, white_noise(R, measurement, fix.states.number, best.prior.levels))
        weighted_e, weighted_H, R = kalman.weighted(observation, omega2)
        K = kalman.gain(Sigma, weighted_H, R)
        after = self._model.plus(x, K.dot(weighted_e))
        Sigma_after = kalman.symmetric(kalman.posterior(Sigma, K, weighted_H, R)[0])

        fixes = self._learn(memory.fixes, fused, Phi, fix, accepted=min(omega2) >= 0.5)
        spread, in_doubt = self._jury.spread(fixes.explanations, after, Sigma_after)
        fixes = fixes._replace(spread=spread, in_doubt=in_doubt)
        memory = memory._replace(reckoning=mark(measurement.stamp, after, Sigma_after), fixes=fixes)

        S = H.dot(parents[0].Sigma - self._offset_part(parents[0].Sigma)).dot(H.T) + R
        inflation = max(1.0, (H.dot(Sigma) * H).sum() / max(S.trace() - R.trace(), 1e-300))
        weight = min(omega2) * (1.0 if evidence.weight is None else evidence.weight)
        scale = self._noise_scale(fixes, fix)
        update = Update(
            evidence.measurement,
            'fused' if weight >= 0.5 else 'outlier',
            weight,
            inflation,
            evidence.observation.e,
            S,
            scale,
        )
        return self._narrator.judged(Belief(measurement.stamp, after, Sigma_after, memory), x_main, update, best.event)

    def widened(self, belief: Belief) -> Array:
        """The covariance to publish: with the learned noise since the last fix, and covering the explanations."""
        _, _, Sigma, memory = belief
        reckoning, fixes = memory.reckoning, memory.fixes
        factors = np.exp(fixes.explanations[0].levels)
        wide: Array = Sigma + self._drift.total(reckoning, factors[levels.DRIFTS])
        if factors[levels.STATED] > 1.0:
            wide += (factors[levels.STATED] - 1) * reckoning.stated_noise(Sigma)
        if fixes.spread is not None:
            G = reckoning.Phi.dot(fixes.spread)
            wide += G.dot(G.T)
        return wide

    def _offset_part(self, Sigma: Array) -> Array:
        part = np.zeros_like(Sigma)
        part[self._offsets], part[:, self._offsets] = Sigma[self._offsets], Sigma[:, self._offsets]
        return part

    def _situation(self, predicted: Belief, measurement: Measurement) -> tuple[Array, Array, Situation]:
        """The main filter's x and Φ with the slow errors faded, and what the explanations need to know."""
        stamp, x, Sigma, memory = predicted
        reckoning, fixes, states = memory.reckoning, memory.fixes, self._states.fixes[measurement.sensor]
        measured, compass = channels.measured(memory.channels, stamp), _has_compass(memory, stamp)
        Q_parts = np.zeros((len(self._levels.start), len(x), len(x)))
        Q_parts[levels.STATED] = reckoning.stated_noise(Sigma)
        Q_parts[levels.DRIFTS] = self._drift.parts(reckoning)

        has_witness = bool(measured - {3, 4, 5}) or any(name != measurement.sensor for name in fixes.sources)
        fade = self._wander(Q_parts, fixes, measurement, (stamp - reckoning.stamp) / SECOND)
        last = fixes.sources.get(measurement.sensor)
        elapsed = (stamp - last.stamp) / SECOND if last else priors.TICK
        fix = Situation(
            measurement=measurement,
            states=states,
            elapsed=elapsed,
            tick=min(1.0, elapsed / priors.TICK),
            measured=measured,
            has_witness=has_witness,
            has_heading=compass or 5 in measurement.axes,
            wheel_step=self._wheel_step(reckoning, x, Sigma) if 0 in measured and self._unseen[SLIPPING] else 0.0,
            unchecked_start=_BAD_START * _BAD_START_FADES ** max(fixes.support - 1, 0),
            followed=bool(last and last.streak >= 2),
            untried=_UNTRIED / (1 + (last.agreed if last else 0)) ** 2,
            Q_parts=Q_parts,
        )
        return x * fade, fade[:, None] * reckoning.Phi, fix

    def _wander(self, Q_parts: Array, fixes: Fixes, measurement: Measurement, elapsed: float) -> Array:
        """Each slow error is a Gauss-Markov process. Writes its noise into the parts, and returns how each state fades."""
        fade, kept = np.ones(Q_parts.shape[1]), math.exp(-elapsed / WANDER_TIME)
        for name, states in self._states.fixes.items():
            before = fixes.sources[name].stated if name in fixes.sources else {}
            stated = {**before, **_stated(measurement)} if name == measurement.sensor else before
            for axis, variance in stated.items():
                i, same = states.wander[axis], 1 / _NEW_REGIME < before.get(axis, 0.0) / variance < _NEW_REGIME
                fade[i] = kept if same else 0.0
                level = levels.of_source(states.number, levels.WANDER if axis < 3 else levels.WANDER_ANGLE)
                Q_parts[level, i, i] = (1 - fade[i] ** 2) * variance
        return fade

    def _wheel_step(self, reckoning: Reckoning, x: Array, Sigma: Array) -> float:
        i = self._velocity.start
        now, then = x.item(i), reckoning.x.item(i)
        sudden = abs(now - then) > 0.2 * max(abs(now), abs(then)) + 6 * math.sqrt(max(Sigma.item(i, i), 0.0))
        return now - then if sudden else 0.0

    def _carry(self, explanation: Explanation, predicted: Belief, Phi: Array, fix: Situation) -> Explanation:
        stamp, x, _, memory = predicted
        Q = np.exp(explanation.levels).dot(fix.Q_parts.reshape(len(fix.Q_parts), -1)).reshape(Phi.shape)
        for mode in explanation.modes & self._unseen.keys():
            states = self._unseen[mode]
            elapsed = min((stamp - memory.reckoning.stamp) / SECOND, 3.0)
            Q[states, states] += PUSH_CHANGE * elapsed * np.square(explanation.x[states]).sum()
        wander = [i for source in self._states.fixes.values() for i in source.wander.values()]
        x = x.copy()
        x[wander] *= Phi[wander, wander]
        return self._bank.carry(explanation, memory.reckoning.x, x, Phi, Q, _has_compass(memory, stamp))

    def _learn(
        self, fixes: Fixes, fused: list[tuple[Branch, Explanation]], Phi: Array, fix: Situation, accepted: bool
    ) -> Fixes:
        """Merge the branches, and move the noise levels along the gradient that the likeliest one sees."""
        best, measurement, number = fused[0][0], fix.measurement, fix.states.number
        factors, R = np.exp(best.prior.levels), best.observation.R
        R_parts = np.zeros((len(factors), *R.shape))
        for row, axis in enumerate(measurement.axes):
            level = levels.of_source(number, levels.WHITE if axis < 3 else levels.WHITE_ANGLE)
            R_parts[level, row, row] = factors[level] * measurement.covariance[7 * axis]
        learner = self._levels.predict(fixes.learner, Phi, factors[:, None, None] * fix.Q_parts)
        learner, step = self._levels.update(learner, best.prior.Sigma, best.observation, R_parts, fix.tick)

        merged = self._bank.merge([after for _, after in fused])
        explanations = tuple(each._replace(levels=self._levels.bounded(each.levels + step)) for each in merged)
        last = fixes.sources.get(measurement.sensor) or Source(0, measurement.values, {})
        changing = tuple(last.values) != tuple(measurement.values)
        stated = {**last.stated, **_stated(measurement)}
        source = Source(
            measurement.stamp,
            measurement.values,
            stated,
            changing,
            changing or last.has_changed,
            last.agreed + accepted,
            (last.streak + 1) * accepted,
        )
        return Fixes(explanations, learner, {**fixes.sources, measurement.sensor: source}, fixes.support + 1)

    def _noise_scale(self, fixes: Fixes, fix: Situation) -> float:
        kinds = [levels.of_source(fix.states.number, kind) for kind in (levels.WHITE, levels.WANDER)]
        return float(np.exp(fixes.explanations[0].levels[kinds]).sum())

    def _is_frozen(self, predicted: Belief, measurement: Measurement) -> bool:
        """A fix that repeats to the last digit, while something else says that the robot moves, is no new fix."""
        stamp, x, _, memory = predicted
        last = memory.fixes.sources.get(measurement.sensor)
        if not (last and last.has_changed and measurement.axes[:2] == (0, 1)):
            return False
        if tuple(last.values) != tuple(measurement.values) or math.hypot(*x[self._velocity]) < _CRAWL:
            return False
        others = (source for name, source in memory.fixes.sources.items() if name != measurement.sensor)
        return 0 in channels.measured(memory.channels, stamp) or any(
            other.changing and other.stamp > last.stamp for other in others
        )


def _stated(measurement: Measurement) -> dict[int, float]:
    return {axis: measurement.covariance[7 * axis] for axis in measurement.axes}


def _has_compass(memory: Memory, stamp: int) -> bool:
    return memory.compass is not None and stamp - memory.compass < SECOND


def _level_table(settings: Settings, states: SensorStates) -> list[levels.Level]:
    table = list(levels.MOTION)
    if settings.process_noise != PerQuantity():  # noise that the file states is a floor
        table[levels.STATED] = table[levels.STATED]._replace(least=1.0)
    alone = len(states.fixes) == 1 and not any(
        sensor.axes('acceleration')
        or min(sensor.axes('twist'), default=3) < 3
        or (name not in states.fixes and sensor.axes('pose') and sensor.type != 'imu')
        for name, sensor in settings.sensors.items()
    )
    for name in states.fixes:
        source = list(levels.SOURCE)
        if alone:  # nothing could tell a slow error from motion
            source[levels.WANDER] = source[levels.WANDER_ANGLE] = levels.Level(1e-6, 1e-6, 1e-6, 1e-3)
        elif settings.sensors[name].localiser:
            source[levels.WANDER] = source[levels.WANDER_ANGLE] = source[levels.WANDER]._replace(start=1.0, least=0.3)
        table += source
    return table
