"""What all explanations share at one fix: how the main filter has moved, the noise since, and what else is known."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.methods.base import Belief, Evidence
from rolf_ros.core.methods.rolf.fixes import levels, priors
from rolf_ros.core.methods.rolf.fixes.sources import Sources, stated_variances
from rolf_ros.core.methods.rolf.rates import channels
from rolf_ros.core.methods.rolf.reckoning import Drift, Reckoning
from rolf_ros.core.methods.rolf.states import FixStates, SensorStates
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import SECOND, Measurement

_NEW_REGIME = 4.0  # factor on a stated variance that means another kind of fix, as from RTK to plain GNSS
_STIR = 1e-3  # integral of the squared twist that is still no motion
_TURN_RATES = {3, 4, 5}


class Situation(NamedTuple):
    measurement: Measurement
    states: FixStates
    R: Array  # as stated
    white: list[int]  # for each axis of the fix, the level of its noise
    positions: int  # how many of the axes are a position; they come first

    x0: Array  # the main filter after the last fix of any source
    x: Array  # and now
    Phi: Array
    Q_parts: Array  # the noise that has entered since, for each level
    share: Callable[[int, Array], Array]  # the part of Σ that a level accounted for after that fix
    interval: float  # s since then
    elapsed: float  # s since this source's last fix
    tick: float

    measured: set[int]  # twist and acceleration axes that some live sensor gives
    has_witness: bool  # something else could show that this source is offset
    has_compass: bool
    standing: bool  # since the last fix
    wheel_step: float  # a sudden change of the forward speed, or 0
    support: int  # fixes since the start
    agreed: int  # fixes of this source that were accepted
    followed: bool  # its last two were

    @property
    def has_heading(self) -> bool:
        return self.has_compass or 5 in self.measurement.axes

    @property
    def reckons(self) -> bool:
        """Some sensor tells how the robot travels."""
        return bool(self.measured - _TURN_RATES)

    def noise(self, log_levels: Array) -> Array:
        """R at the learned levels."""
        deviation = np.exp(log_levels[self.white] / 2)
        R: Array = self.R * deviation * deviation[:, None]
        return R


class Observer:
    """Sizes up the situation from the main filter's belief."""

    def __init__(self, model: Model, states: SensorStates, drift: Drift) -> None:
        self._states, self._drift = states, drift
        self._forward = model.layout.slices['linear_velocity'].start
        self._can_slip = 'orientation' in model.axes

    def situation(self, predicted: Belief, evidence: Evidence) -> Situation:
        (stamp, x, Sigma, memory), measurement = predicted, evidence.measurement
        reckoning, sources, states = memory.reckoning, memory.fixes.sources, self._states.fixes[measurement.sensor]
        interval, last = (stamp - reckoning.stamp) / SECOND, sources.get(measurement.sensor)
        elapsed = (stamp - last.stamp) / SECOND if last else priors.TICK

        Q_parts = np.zeros((levels.of_source(len(self._states.fixes), 0), len(x), len(x)))
        Q_parts[levels.STATED] = reckoning.stated_noise(Sigma)
        Q_parts[levels.DRIFTS] = self._drift.parts(reckoning)
        fade = self._wander(Q_parts, sources, memory.fixes.explanations[0].levels, measurement, interval)

        measured = channels.measured(memory.channels, stamp)
        awaited = self._states.has_odometry and last is None
        kinds = [levels.WHITE if axis < 3 else levels.WHITE_ANGLE for axis in measurement.axes]
        return Situation(
            measurement=measurement,
            states=states,
            R=evidence.observation.R / (1.0 if evidence.weight is None else max(evidence.weight, 1e-12)),
            white=[levels.of_source(states.number, kind) for kind in kinds],
            positions=kinds.count(levels.WHITE),
            x0=reckoning.x,
            x=x * fade,
            Phi=fade[:, None] * reckoning.Phi,
            Q_parts=Q_parts,
            share=memory.fixes.learner.share,
            interval=interval,
            elapsed=elapsed,
            tick=min(1.0, elapsed / priors.TICK),
            measured=measured,
            has_witness=bool(measured - _TURN_RATES or len(self._states.fixes) > 1 or awaited),
            has_compass=memory.compass is not None and stamp - memory.compass < SECOND,
            standing=0 in measured
            and memory.rest.since is not None
            and reckoning.moved[1] + reckoning.moved[2] < _STIR,
            wheel_step=self._wheel_step(reckoning, x, Sigma) if self._can_slip and 0 in measured else 0.0,
            support=memory.fixes.support,
            agreed=last.agreed if last else 0,
            followed=bool(last and last.streak >= 2),
        )

    def _wander(
        self, Q_parts: Array, sources: Sources, log_levels: Array, measurement: Measurement, interval: float
    ) -> Array:
        """Each slow error is a Gauss-Markov process. Writes its noise into the parts; returns how states fade."""
        fade = np.ones(Q_parts.shape[1])
        for name, states in self._states.fixes.items():
            kept = math.exp(-interval / math.exp(log_levels[levels.of_source(states.number, levels.WANDER_TIME)]))
            before = sources[name].stated if name in sources else {}
            stated = {**before, **stated_variances(measurement)} if name == measurement.sensor else before
            for axis, variance in stated.items():
                i, same = states.wander[axis], 1 / _NEW_REGIME < before.get(axis, 0.0) / variance < _NEW_REGIME
                fade[i] = kept * same
                level = levels.of_source(states.number, levels.WANDER if axis < 3 else levels.WANDER_ANGLE)
                Q_parts[level, i, i] = (1 - kept * kept * same) * variance
        return fade

    def _wheel_step(self, reckoning: Reckoning, x: Array, Sigma: Array) -> float:
        i = self._forward
        now, then = x.item(i), reckoning.x.item(i)
        deviation = math.sqrt(max(Sigma.item(i, i), reckoning.Sigma.item(i, i), 1e-4))
        return now - then if abs(now - then) > 0.2 * max(abs(now), abs(then)) + 6 * deviation else 0.0
