"""What may have happened since the last fix. Each event takes weight from the fix, or inflates the prediction."""

import math
from collections.abc import Iterator

import numpy as np

from rolf_ros.core.methods.rolf.fixes import levels, priors
from rolf_ros.core.methods.rolf.fixes.case import Case, Event
from rolf_ros.core.methods.rolf.fixes.explanations import PUSHED, SLIPPING, Explanation
from rolf_ros.core.models.base import PUSH, SLIP

PUSH_SPEED, SWERVE_RATE = 3.0, 1.0  # m/s and rad/s
RISE = 8.0  # factor by which a level of noise may rise at once
_CREEP_AGE = 0.5  # s
_LOST = 7.0**2  # squared distance beyond which the heading may be wrong too


def possible(case: Case) -> Iterator[Event]:
    """All that is worth considering. While a fix is no surprise, there is little to explain."""
    endings = [event for kind in ENDINGS for event in kind(case)]
    ends = sum(event.chance for event in endings if event.chance is not None)
    yield Event('nothing', case.parent, max(1 - sum(case.chances.values()), 0.05) * max(1 - ends, 0.05))
    yield from endings
    for kind in (*ON_SURPRISE, slip) if case.surprised else (slip,):
        yield from kind(case)


# The sensor's fault: the fix loses weight, for once or for a while.


def bad_fix(case: Case) -> Iterator[Event]:
    yield Event('bad position', case.parent, honest=(False, True))
    yield Event('bad orientation', case.parent, honest=(True, False))
    yield Event('bad fix', case.parent, honest=(False, False))


def offset(case: Case) -> Iterator[Event]:
    modes = case.parent.modes | {case.offset_mode}
    for name, last_axis in (('offset', 2), ('turned offset', 5)):
        sizes = {i: case.size(axis) for axis, i in case.fix.states.offset.items() if axis <= last_axis}
        yield Event(name, case.opened(sizes)._replace(modes=modes))


def offset_ends(case: Case) -> Iterator[Event]:
    """It ends, or it turns out to have been real: so no offset, however well established, can lock the filter out."""
    parent, fix = case.parent, case.fix
    if case.offset_mode not in parent.modes:
        return
    modes, states = parent.modes - {case.offset_mode}, list(fix.states.offset.values())
    yield Event('offset ends', case.folded(states)._replace(modes=modes))
    chance = priors.OFFSET_WAS_REAL * case.chances['offset ends']
    if fix.followed and parent.log_weight > math.log(priors.SETTLED):
        chance = priors.SETTLING * fix.tick
    into_pose = case.model.basis('pose')[list(fix.states.offset)].T
    yield Event('offset was real', case.folded(states, into_pose)._replace(modes=modes), chance)


# The motion's fault: the predicted covariance opens.


def jump(case: Case) -> Iterator[Event]:
    """The robot is elsewhere, or the first fixes were wrong, which looks the same."""
    bank, basis, chances = case.bank, case.model.basis('pose'), case.chances
    bad_start = priors.BAD_START * priors.BAD_START_FADES ** max(case.fix.support - 1, 0)
    seen = {int(basis[axis].argmax()): case.size(axis) for axis in case.fix.measurement.axes}
    moved = {i: size for i, size in seen.items() if i in bank.position}
    if moved:
        yield Event('jump', case.opened(moved), chances['jump'] + bad_start)
    if len(seen) > len(moved):
        yield Event('turned jump', case.opened(seen), chances['turned jump'] + bad_start)
    elif chances['turned jump'] and (case.distance > _LOST or PUSHED in case.parent.modes):
        # With no heading in the fix, a new one shows only as the robot drives on: try several.
        for turned in bank.fan(case.opened(moved), case.fix)[1:]:
            yield Event('turned jump', turned)


def push(case: Case) -> Iterator[Event]:
    fix = case.fix
    speed = max(PUSH_SPEED, math.sqrt(case.size()) / max(fix.elapsed, priors.TICK) / 4)
    yield Event('push', _pushed(case, speed, None))


def creep(case: Case) -> Iterator[Event]:
    """A push so gentle that it has been at work for some fixes before any of them was a surprise."""
    if case.distance < _LOST:
        age = max(_CREEP_AGE, min(case.fix.elapsed, 2.0))
        yield Event('creep', _pushed(case, math.sqrt(case.size()) / age, age))


def _pushed(case: Case, speed: float, age: float | None) -> Explanation:
    """Where a velocity is measured, a push is a second one that no sensor sees. Elsewhere it changes the first."""
    parent, layout, measured = case.parent, case.model.layout, case.fix.measured
    if 0 in measured and PUSH in layout.slices:
        sizes, modes = dict.fromkeys(layout.indices(PUSH), speed), parent.modes | {PUSHED}
    else:
        sizes, modes = dict.fromkeys(layout.indices('linear_velocity'), speed), parent.modes
    if 5 not in measured:
        sizes.update(dict.fromkeys(layout.indices('angular_velocity'), SWERVE_RATE))
    whole, moved = (ramp * list(sizes.values()) for ramp in case.ramp(list(sizes), age))
    return parent._replace(Sigma=parent.Sigma + whole.dot(whole.T) + moved.dot(moved.T) / 3, modes=modes)


def push_ends(case: Case) -> Iterator[Event]:
    if PUSHED in case.parent.modes:
        yield Event('push ends', _stopped(case, PUSH, PUSHED), -math.expm1(-priors.PUSH_ENDS * case.fix.elapsed))


def slip(case: Case) -> Iterator[Event]:
    """The last change of the wheel speed was false, and the robot may have slowed besides."""
    if case.chances['slip']:
        parent = case.parent
        whole, moved = (-case.fix.wheel_step * ramp[:, 0] for ramp in case.ramp(case.model.layout.indices(SLIP)))
        Sigma = parent.Sigma + np.outer(whole, whole) / 4 + np.outer(moved, moved) / 3
        yield Event(
            'slip', parent._replace(x=case.model.plus(parent.x, whole), Sigma=Sigma, modes=parent.modes | {SLIPPING})
        )


def slip_ends(case: Case) -> Iterator[Event]:
    if SLIPPING in case.parent.modes:
        chance = 0.5 if case.fix.wheel_step else -math.expm1(-priors.SLIP_ENDS * case.fix.elapsed)
        yield Event('slip ends', _stopped(case, SLIP, SLIPPING), chance)


def _stopped(case: Case, velocity: str, mode: tuple[str, str]) -> Explanation:
    """An unseen velocity stopped at some time in the interval."""
    states = case.model.layout.indices(velocity)
    _, moved = case.ramp(states)
    stopped, way = case.folded(states, -moved), moved.dot(case.parent.x[states])
    return stopped._replace(Sigma=stopped.Sigma + np.outer(way, way) / 3, modes=stopped.modes - {mode})


# Nobody's fault: the fixes are noisier than was thought. The gradient in `learning` would be too slow to find that,
# since it learns nothing from fixes that are weighed out.


def noisier(case: Case) -> Iterator[Event]:
    yield Event('noisier', _risen(case.parent, case.fix.white), _chance_of_rise(case))


def wander_steps(case: Case) -> Iterator[Event]:
    """The slow error steps, as when a receiver changes satellites; or it is far larger than was thought."""
    if not case.chances['wander steps']:
        return
    parent, fix = case.parent, case.fix
    level, axes = levels.of_source(fix.states.number, levels.WANDER), fix.measurement.axes[: fix.positions]
    states = [fix.states.wander[axis] for axis in axes]
    usual = case.slow_error()
    sizes = np.minimum(case.surprise(), 2 * usual).tolist()
    yield Event('wander steps', case.opened(dict(zip(states, sizes, strict=True))))

    e = case.observation.e[: fix.positions] + parent.x[states]
    factor = max(RISE, min((e * e / usual).mean(), levels.SOURCE[levels.WANDER].most / math.exp(parent.levels[level])))
    opened = case.opened(dict(zip(states, (factor * usual).tolist(), strict=True)))
    # As when the level is learned, all that the earlier fixes taught is less sure by as much.
    Sigma = opened.Sigma + (factor - 1) * fix.Phi.dot(fix.share(level, parent.levels)).dot(fix.Phi.T)
    risen = _risen(opened._replace(Sigma=Sigma), [level], factor)
    yield Event('wanders more', risen, _chance_of_rise(case, priors.WANDER_RISES))


def _chance_of_rise(case: Case, rate: float = priors.LEVEL_RISES) -> float:
    return rate * case.fix.tick + priors.UNTRIED / (1 + case.fix.agreed) ** 2


def _risen(explanation: Explanation, which: list[int], factor: float = RISE) -> Explanation:
    risen = explanation.levels.copy()
    risen[which] += math.log(factor)
    return explanation._replace(levels=risen)


ENDINGS = (offset_ends, push_ends, slip_ends)
ON_SURPRISE = (bad_fix, offset, jump, push, creep, noisier, wander_steps)
