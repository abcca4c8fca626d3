"""What may have happened since the last fix. Each event is a weight on the fix or an inflation of the prediction."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, squared_distance
from rolf_ros.core.methods.rolf import levels, priors
from rolf_ros.core.methods.rolf.explanations import Bank, Branch, Explanation
from rolf_ros.core.methods.rolf.states import FixStates
from rolf_ros.core.models.base import PUSH, SLIP, Model
from rolf_ros.core.models.sensors import SensorModels
from rolf_ros.core.records import Measurement
from rolf_ros.core.start import ANY_ANGLE

SURPRISE = 3.0  # standard deviations of χ² above its mean, beyond which a fix needs explaining
PUSH_SPEED, SWERVE_RATE = 3.0, 1.0  # m/s and rad/s
PUSH_CHANGE = 0.3  # variance that a push gains each second, over its squared speed
RISE = 8.0  # factor by which a level may rise at once
_LOST = 7.0**2  # squared distance beyond which the heading may be wrong too
PUSHED, SLIPPING = ('push', ''), ('slip', '')


class Situation(NamedTuple):
    """What all explanations share at one fix."""

    measurement: Measurement
    states: FixStates
    elapsed: float  # since this source's last fix
    tick: float
    measured: set[int]  # twist and acceleration axes that some live sensor gives
    has_witness: bool  # something else could show that this source is offset
    has_heading: bool  # from this fix or a compass
    wheel_step: float  # a sudden change of the forward speed since the last fix, or 0
    unchecked_start: float  # the chance that the start itself was wrong
    followed: bool  # this source's last two fixes were accepted
    untried: float  # the chance that this source's noise is far from what has been learned so far
    Q_parts: Array  # the noise that has entered since the last fix, for each level


class Brancher:
    """Splits one explanation over all that may just have happened."""

    def __init__(self, model: Model, sensors: SensorModels, bank: Bank) -> None:
        self.model, self.sensors, self.bank = model, sensors, bank
        self.push, self.slip = model.layout.indices(PUSH), model.layout.indices(SLIP)

    def branches(self, parent: Explanation, fix: Situation, rates: priors.Priors) -> list[Branch]:
        return list(_Branching(self, parent, fix, rates).all())


def white_noise(R: Array, measurement: Measurement, number: int, log_levels: Array) -> Array:
    """The stated covariance at the learned levels."""
    kinds = [levels.of_source(number, levels.WHITE if axis < 3 else levels.WHITE_ANGLE) for axis in measurement.axes]
    deviation = np.exp(log_levels[kinds] / 2)
    scaled: Array = R * deviation * deviation[:, None]
    return scaled


class _Branching:
    """One explanation at one fix."""

    def __init__(self, tools: Brancher, parent: Explanation, fix: Situation, rates: priors.Priors) -> None:
        self._tools, self._model, self._fix = tools, tools.model, fix
        self._axes, self._offset_mode = fix.measurement.axes, ('offset', fix.measurement.sensor)
        self._observation = e, H, R = self._observe(parent)
        S = H.dot(parent.Sigma).dot(H.T) + R
        self._distance = squared_distance(e, S)
        self._surprised = self._distance > len(e) + SURPRISE * math.sqrt(2 * len(e))

        # Events have no preferred size: each takes the variance that best fits the surprise, at least 3 σ.
        self._positions = count = sum(axis < 3 for axis in self._axes)
        self._size = max(e[:count].dot(e[:count]), 9 * S.diagonal()[:count].sum()) / max(count, 1)

        exposure, tally = self._exposure(parent), parent.tally.copy()
        self._chances = rates.chances(tally[fix.states.number], exposure)
        tally[fix.states.number, 1] += exposure
        self._parent = parent._replace(tally=tally)

    def all(self) -> Iterator[Branch]:
        parent, modes = self._parent, self._parent.modes
        nothing = max(1 - sum(self._chances.values()), 0.05)
        if PUSHED in modes:
            nothing *= math.exp(-priors.PUSH_ENDS * self._fix.elapsed)
        if self._offset_mode in modes and self._fix.followed and parent.log_weight > math.log(priors.SETTLED):
            nothing *= 1 - priors.SETTLING * self._fix.tick
        yield from self._branch('nothing', parent, nothing)
        if self._offset_mode in modes:
            yield from self._offset_ends()
        if PUSHED in modes:
            yield from self._push_ends()
        if SLIPPING in modes:
            yield from self._slip_ends()
        elif self._fix.wheel_step:
            yield from self._slip()
        if self._surprised:
            yield from self._bad_fixes()
            yield from self._offsets()
            yield from self._jumps()
            yield from self._push()
            yield from self._rises()

    def _exposure(self, parent: Explanation) -> Array:
        """How much opportunity each event has had since the last fix."""
        fix, position, orientation = self._fix, self._positions > 0, self._positions < len(self._axes)
        offset = fix.tick * fix.has_witness
        turns = bool(self._tools.bank.heading) and (orientation or (0 in fix.measured and not fix.has_heading))
        exposure = {
            'bad position': position,
            'bad orientation': orientation,
            'bad fix': position and orientation,
            'offset': offset * position,
            'turned offset': offset * orientation,
            'offset ends': fix.tick * (self._offset_mode in parent.modes),
            'jump': fix.tick * position,
            'turned jump': fix.tick * turns,
            'redraw': offset * position,
            'push': min(fix.elapsed, 10.0) * position,
            'slip': fix.wheel_step != 0.0 and SLIPPING not in parent.modes,
        }
        return np.array([exposure[name] for name in priors.RATES], float)

    # The sensor's fault: the fix gets less weight, for once or for a while.

    def _bad_fixes(self) -> Iterator[Branch]:
        e, H, R = self._observation
        for event, honest in (
            ('bad position', (False, True)),
            ('bad orientation', (True, False)),
            ('bad fix', (False, False)),
        ):
            wide = [0.0 if honest[axis >= 3] else self._wide(axis) for axis in self._axes]
            for branch in self._branch(event, self._parent):
                both = (honest[0] and branch.honest[0], honest[1] and branch.honest[1])
                yield branch._replace(observation=Observation(e, H, R + np.diag(wide)), honest=both)

    def _offsets(self) -> Iterator[Branch]:
        offset, modes = self._fix.states.offset, self._parent.modes | {self._offset_mode}
        for event, last_axis in (('offset', 2), ('turned offset', 5)):
            opened = self._opened({i: self._wide(axis) for axis, i in offset.items() if axis <= last_axis})
            yield from self._branch(event, opened._replace(modes=modes))

    def _offset_ends(self) -> Iterator[Branch]:
        parent, offset = self._parent, self._fix.states.offset
        modes, states = parent.modes - {self._offset_mode}, list(offset.values())
        into_nothing = np.zeros((len(parent.x), len(states)))
        yield from self._branch('offset ends', self._folded(states, into_nothing)._replace(modes=modes))
        into_pose = self._model.basis('pose')[list(offset)].T
        chance = priors.OFFSET_WAS_REAL * self._chances['offset ends']
        if self._fix.followed and parent.log_weight > math.log(priors.SETTLED):
            chance = priors.SETTLING * self._fix.tick
        yield from self._branch('offset was real', self._folded(states, into_pose)._replace(modes=modes), chance)

    # The motion's fault: the predicted covariance opens.

    def _jumps(self) -> Iterator[Branch]:
        bank, unchecked = self._tools.bank, self._fix.unchecked_start
        seen = {int(row.argmax()): self._wide(axis) for axis in self._axes for row in [self._model.basis('pose')[axis]]}
        moved = {i: size for i, size in seen.items() if i in bank.position}
        yield from self._branch('jump', self._opened(moved), self._chances['jump'] + unchecked * bool(moved))
        if len(seen) > len(moved):
            yield from self._branch('turned jump', self._opened(seen), self._chances['turned jump'] + unchecked)
        elif self._chances['turned jump'] and (self._distance > _LOST or PUSHED in self._parent.modes):
            # With no heading in the fix, a new one shows only as the robot drives on: try several.
            arm = math.hypot(*self._fix.measurement.mount.translation[:2])
            for turned in bank.fan(self._opened({i: size + 2 * arm**2 for i, size in moved.items()}))[1:]:
                yield from self._branch('turned jump', turned)

    def _push(self) -> Iterator[Branch]:
        """Where a velocity is measured, a push is a second one that no sensor sees. Elsewhere it is a change of the first."""
        parent, layout, measured = self._parent, self._model.layout, self._fix.measured
        speed = max(PUSH_SPEED, math.sqrt(self._size) / max(self._fix.elapsed, priors.TICK) / 4)
        if 0 in measured and self._tools.push:
            sizes, modes = dict.fromkeys(self._tools.push, speed), parent.modes | {PUSHED}
        else:
            sizes, modes = dict.fromkeys(layout.indices('linear_velocity'), speed), parent.modes
        if 5 not in measured:
            sizes.update(dict.fromkeys(layout.indices('angular_velocity'), SWERVE_RATE))
        whole, moved = (ramp * list(sizes.values()) for ramp in self._ramp(list(sizes)))
        Sigma = parent.Sigma + whole.dot(whole.T) + moved.dot(moved.T) / 3
        yield from self._branch('push', parent._replace(Sigma=Sigma, modes=modes))

    def _push_ends(self) -> Iterator[Branch]:
        chance = -math.expm1(-priors.PUSH_ENDS * self._fix.elapsed)
        yield from self._branch('push ends', self._stopped(self._tools.push, PUSHED), chance)

    def _slip(self) -> Iterator[Branch]:
        """The last change of the wheel speed was false, and the robot may have slowed besides."""
        parent = self._parent
        whole, moved = (-self._fix.wheel_step * ramp[:, 0] for ramp in self._ramp(self._tools.slip))
        Sigma = parent.Sigma + np.outer(whole, whole) / 4 + np.outer(moved, moved) / 3
        x = self._model.plus(parent.x, whole)
        yield from self._branch('slip', parent._replace(x=x, Sigma=Sigma, modes=parent.modes | {SLIPPING}))

    def _slip_ends(self) -> Iterator[Branch]:
        chance = 0.5 if self._fix.wheel_step else -math.expm1(-priors.SLIP_ENDS * self._fix.elapsed)
        yield from self._branch('slip ends', self._stopped(self._tools.slip, SLIPPING), chance)

    # Nobody's fault: some noise is larger than was thought.

    def _rises(self) -> Iterator[Branch]:
        parent, fix = self._parent, self._fix
        chance = priors.LEVEL_RISES * fix.tick + fix.untried
        drift = list(range(len(levels.MOTION) if 0 in fix.measured else 1))
        more = np.tensordot((RISE - 1) * np.exp(parent.levels[drift]), fix.Q_parts[drift], 1)
        yield from self._branch('rougher', self._risen(parent._replace(Sigma=parent.Sigma + more), drift), chance)
        kinds = {levels.WHITE if axis < 3 else levels.WHITE_ANGLE for axis in self._axes}
        white = [levels.of_source(fix.states.number, kind) for kind in kinds]
        yield from self._branch('noisier', self._risen(parent, white), chance)

        if self._chances['redraw']:
            level, axes = levels.of_source(fix.states.number, levels.WANDER), self._axes[: self._positions]
            states = [fix.states.wander[axis] for axis in axes]
            stated = np.array([fix.measurement.covariance[7 * axis] for axis in axes])
            cleared = self._folded(states, np.zeros((len(parent.x), len(states))))
            e = self._observation.e[: self._positions] + parent.x[states]
            fitting = min((e * e / stated).mean(), levels.SOURCE[levels.WANDER].most) / math.exp(parent.levels[level])
            risen = self._risen(cleared, [level], max(RISE, fitting))
            for event, start, odds in (('redraw', cleared, None), ('wanders more', risen, chance)):
                Sigma = start.Sigma.copy()
                Sigma[states, states] = stated * math.exp(start.levels[level])
                yield from self._branch(event, start._replace(Sigma=Sigma), odds)

    # Tools.

    def _branch(self, event: str, prior: Explanation, chance: float | None = None) -> Iterator[Branch]:
        chance = self._chances[event] if chance is None else chance
        if chance <= 0.0:
            return
        tally, parent = prior.tally, self._parent
        if event in priors.EVENTS:
            tally = tally.copy()
            tally[self._fix.states.number, 0, priors.EVENTS[event]] += 1
        unchanged = prior.x is parent.x and prior.levels is parent.levels
        honest = (True, True)
        if self._offset_mode in prior.modes:
            turned = any(prior.Sigma[i, i] > 0 for axis, i in self._fix.states.offset.items() if axis >= 3)
            honest = (False, not turned)
        after = Explanation(prior.log_weight + math.log(chance), *prior[1:5], tally)
        yield Branch(event, after, self._observation if unchanged else self._observe(prior), honest)

    def _observe(self, explanation: Explanation) -> Observation:
        measurement, number = self._fix.measurement, self._fix.states.number
        e, H, R = self._tools.sensors.observe(explanation.x, measurement)
        R = white_noise(R, measurement, number, explanation.levels)
        if (bend := self._tools.bank.bend(explanation.Sigma)) > 0.0:
            level = [row for row, axis in enumerate(measurement.axes) if axis < 2]
            R[level, level] += bend * math.hypot(*measurement.mount.translation[:2]) ** 2
        return Observation(e, H, R)

    def _wide(self, axis: int) -> float:
        return self._size if axis < 3 else ANY_ANGLE

    def _opened(self, variances: dict[int, float]) -> Explanation:
        Sigma, states = self._parent.Sigma.copy(), list(variances)
        Sigma[states, states] += list(variances.values())
        return self._parent._replace(Sigma=Sigma)

    def _folded(self, states: list[int], into: Array) -> Explanation:
        """The states become zero, after each has been added along its column of `into`."""
        parent, A = self._parent, np.eye(len(self._parent.x))
        A[:, states] = into
        change = into.dot(parent.x[states])
        change[states] = -parent.x[states]
        return parent._replace(x=self._model.plus(parent.x, change), Sigma=A.dot(parent.Sigma).dot(A.T))

    def _ramp(self, states: list[int]) -> tuple[Array, Array]:
        """Columns: a unit of each velocity with the way that it covers in half the interval; and that way alone."""
        moved = self._model.transition(self._parent.x, min(self._fix.elapsed, 2.0) / 2)[1][:, states]
        moved[states] = 0.0
        return moved + np.eye(len(moved))[:, states], moved

    def _stopped(self, states: list[int], mode: tuple[str, str]) -> Explanation:
        """An unseen velocity stopped at some time in the interval."""
        _, moved = self._ramp(states)
        stopped, way = self._folded(states, -moved), moved.dot(self._parent.x[states])
        return stopped._replace(Sigma=stopped.Sigma + np.outer(way, way) / 3, modes=stopped.modes - {mode})

    def _risen(self, explanation: Explanation, which: list[int], factor: float = RISE) -> Explanation:
        risen = explanation.levels.copy()
        risen[which] += math.log(factor)
        return explanation._replace(levels=risen)
