"""Replacing the pose: at a first reading, by the user, or when the follower takes over."""

import cmath
import math
from dataclasses import replace

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults, start
from rolf_ros.core.geometry import Array, Transform, conjugate, from_euler, rotate, yaw_of
from rolf_ros.core.kalman import identity, outer
from rolf_ros.core.readout import KNOWN_HEADING
from rolf_ros.core.records import Measurement
from rolf_ros.core.rolf.belief import Belief, Course
from rolf_ros.core.rolf.follower import Follower
from rolf_ros.core.rolf.hypotheses import heading
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.heading import Pivot, with_lost_heading
from rolf_ros.core.rolf.hypotheses.sensitivities import Sensitivities
from rolf_ros.core.rolf.hypotheses.structure import HEADING_LOST, SourceKey, Structure
from rolf_ros.core.rolf.steps.conditions import others_than
from rolf_ros.schema import Settings

UNKNOWN_HEADING = 1.0  # rad²


def restarted(belief: Belief, x: Array, Sigma: Array, heading_lost: bool) -> Belief:
    """One hypothesis, with no fault going on. What was learned of noise and faults stays; origins are tied anew."""
    layout = belief.structure.model.layout
    passing = (faults.PUSH, faults.SLIP, *(name for name in layout.slices if name.endswith(('.offset', '.turned'))))
    kept = 1 - layout.basis(*passing).sum(axis=0)
    leader = belief.bank.leader()
    bank = replace(leader, x=(x * kept)[None], Sigma=(Sigma * outer(kept))[None], ages=np.zeros_like(leader.ages))
    sensitivities = belief.sensitivities and belief.sensitivities.mapped(0 * identity(len(x)))
    belief = belief._replace(bank=with_lost_heading(bank, heading_lost), sensitivities=sensitivities, runs={}, tied={})
    belief = belief._replace(course=Course(belief.travel))
    return belief.cloned(*belief.clones)


def with_known_heading(structure: Structure, Sigma: Array) -> tuple[Array, bool]:
    """Σ with an unknown heading taken as it is; and whether it was unknown."""
    if not structure.heading or Sigma[structure.heading[0], structure.heading[0]] < UNKNOWN_HEADING:
        return Sigma, False
    return without_heading(structure, Sigma), True


def without_heading(structure: Structure, Sigma: Array) -> Array:
    return Sigma * outer(1 - identity(len(Sigma))[structure.heading].sum(axis=0))


def with_pose(belief: Belief, pose: Transform, covariance: Array) -> Belief:
    x, Sigma = start.with_pose(belief.structure.model, belief.bank.x[0], belief.bank.Sigma[0], pose, covariance)
    histories = {key: history._replace(follower=None, pool=()) for key, history in belief.histories.items()}
    belief = belief._replace(support=math.inf, oriented_by=('', ''), histories=histories)
    return restarted(belief, x, *with_known_heading(belief.structure, Sigma))


def placed(
    belief: Belief, key: SourceKey, reading: Measurement, seen: start.Axes, relative: bool
) -> tuple[Belief, start.Axes]:
    """Put the pose on the first reading of each axis."""
    bank = belief.bank
    lost = bool(bank.ages[0, HEADING_LOST])
    new = [axis for axis in _telling(reading) if ('pose', axis) not in seen or (axis == 5 and lost)]
    if not new:
        return belief, seen
    had_heading, seen = ('pose', 5) in seen, seen | {('pose', axis) for axis in new}
    if new == [5] and belief.fixed and not lost and _heading_variance(bank) < KNOWN_HEADING:
        return belief, seen  # the course has shown it already

    residual, x, Sigma = belief.structure.sensors[key].residual, bank.x[0], bank.Sigma[0]
    if new[0] >= 3 and new[-1] == 5 and lost and belief.fixed and belief.pivot != Pivot():
        turn = residual(x, reading._replace(axes=(5,))).e.item()
        x, Sigma = heading.turned(belief.structure, x, Sigma, turn, belief.pivot, inertial=False)
    x, Sigma = start.place(belief.structure.model, residual, x, Sigma, reading._replace(axes=tuple(new)))
    on_the_plane = bool(belief.structure.heading) and new[:2] == [0, 1] and not (had_heading or relative)
    belief = restarted(belief, x, Sigma, 5 not in new and (lost or on_the_plane))
    belief = belief._replace(oriented_by=key) if new[0] >= 3 and new[-1] == 5 else belief
    return belief._replace(support=0 if new[0] < 3 or not belief.fixed else belief.support), seen


def pivot_of(belief: Belief, key: SourceKey, reading: Measurement) -> Pivot:
    seen_from_afar = reading.block == 'sighting'
    return Pivot(belief.structure.sensors[key].arm(reading), reading.frame.translation if seen_from_afar else None)


def with_baseline(belief: Belief, key: SourceKey, reading: Measurement) -> Belief:
    """Split on an unknown heading when a second point is located, as by a second antenna or landmark."""
    bank, sensor, last = belief.bank, belief.structure.sensors[key], belief.pivot
    if not (belief.fixed and bank.has_lost_heading):
        return belief
    now = pivot_of(belief, key, reading)
    if now.landmark == last.landmark and (
        now.landmark or math.dist(now.arm[:2], last.arm[:2]) ** 2 <= reading.covariance[0]
    ):
        return belief
    turns = np.zeros(len(bank.x))
    for k, x in enumerate(bank.x if reading.axes[:2] == (0, 1) else ()):
        (e, H, _), pose = sensor.residual(x, reading._replace(axes=(0, 1))), sensor.model.pose(x)
        baseline = complex(*pose.apply(now.arm)[:2]) - last.place(pose)
        turns[k] = cmath.phase(baseline + complex(*e.dot(H[:, :2]))) - cmath.phase(baseline)
    has_odometry = any(channel.quantity < 3 and channel.is_live(reading.stamp) for channel in belief.channels.values())
    return belief._replace(bank=heading.split(bank, last, not (has_odometry or last.landmark), turns))


def _telling(reading: Measurement) -> tuple[int, ...]:
    """Its axes, less any angle that it says could be anything."""
    return tuple(axis for axis in reading.axes if axis < 3 or reading.covariance[7 * axis] < UNKNOWN_HEADING)


def with_compass_offsets(belief: Belief, key: SourceKey) -> Belief:
    """A source has just spoken for the first time. Beside fixes, a compass's zero is unsure.

    Where the fixes give a heading it may have any size, since many IMUs count yaw from where they woke.
    """
    structure, eye = belief.structure, identity(len(belief.structure.model.layout))
    offsets = eye[sorted({i for sensor in structure.sensors.values() for i in sensor.own('compass_offset')})]
    fixes = [sensor.source for sensor in structure.sensors.values() if sensor.TEACHES and not sensor.ORIGIN]
    if not fixes or not len(offsets):
        return belief
    variance = start.ANY_ANGLE if any(5 in source.axes for source in fixes) else tuned.COMPASS_OFFSET**2
    if key[1] == 'attitude':
        direction = eye[structure.sensors[key].own('compass_offset')].sum(axis=0)
    elif len(fixes) == 1 or [5 in source.axes for source in fixes] == [False] * (len(fixes) - 1) + [True]:
        direction = structure.with_clones[:, structure.heading[0]] - offsets.sum(axis=0)  # the compass gave the heading
    else:
        return belief
    return belief._replace(bank=belief.bank.with_states(belief.bank.x, belief.bank.Sigma + variance * outer(direction)))


def with_unknown_turn_scale(belief: Belief, key: SourceKey) -> Belief:
    """With no fixes, nothing will ever say whether a new source of turn rates skids."""
    Sigma, scale = belief.bank.Sigma.copy(), belief.structure.sensors[key].own('turn_scale')
    Sigma[:, scale, scale] = (tuned.WRONG_SCALE / 2) ** 2
    return belief._replace(bank=belief.bank.with_states(belief.bank.x, Sigma))


def with_unknown_climb(belief: Belief) -> Belief:
    """A pressure that had been taken for one of air has turned out to be of water, so the climb was far overstated."""
    climb = belief.structure.model.basis('twist')[2]
    Sigma = belief.bank.Sigma * outer(1 - climb) + tuned.PUSH_SPEED**2 * outer(climb)
    return belief._replace(bank=belief.bank.with_states(belief.bank.x * (1 - climb), Sigma))


def levelled(belief: Belief, reading: Measurement, settings: Settings) -> Belief:
    """An accelerometer's first reading shows which way is up, unless something else does."""
    model, bank = belief.structure.model, belief.bank
    has_tilt = settings.start.orientation or any(
        {3, 4} & set(each.axes) for each in belief.structure.sources if each.role in ('fix', 'attitude')
    )
    if len(model.axes['orientation']) < 3 or len(reading.axes) < 3 or not reading.gravity or has_tilt:
        return belief
    x = np.array([_upright(belief.structure, each, reading) for each in bank.x])
    return belief._replace(bank=bank.with_states(x, bank.Sigma)).cloned(*belief.clones)


def _upright(structure: Structure, x: Array, reading: Measurement) -> Array:
    forward, left, up = rotate(reading.mount.rotation, reading.values)
    if not 0.5 < math.hypot(forward, left, up) / reading.gravity < 1.5:
        return x
    position, rotation = structure.model.pose(x)
    attitude = from_euler(math.atan2(left, up), math.atan2(-forward, math.hypot(left, up)), yaw_of(rotation))
    return structure.model.placed(x, Transform(position, attitude))


def reopened(belief: Belief, heading_lost: bool) -> Belief:
    """The leader alone, with its sensors' own states as they began: they have been bent to a wrong position."""
    structure, layout = belief.structure, belief.structure.model.layout
    kept = (~structure.needs_fixes).astype(float)
    Sigma = belief.bank.Sigma[0] * outer(kept) + np.diag(structure.needs_fixes * layout.column('deviation') ** 2)
    return restarted(
        belief, belief.bank.x[0] * kept, without_heading(structure, Sigma) if heading_lost else Sigma, heading_lost
    )


def taken_over(belief: Belief, key: SourceKey, reading: Measurement, follower: Follower, settings: Settings) -> Belief:
    """Forget all that was learned, and reopen position, velocity and attitude from this fix."""
    structure, model, layout = belief.structure, belief.structure.model, belief.structure.model.layout
    x, variance = belief.bank.x[0].copy(), layout.column('deviation') ** 2
    robot = len(structure.robot.layout)
    x[robot:], variance[:robot] = 0.0, start.first_belief(settings, structure.robot)[1].diagonal()
    variance[layout.indices('orientation')] = KNOWN_HEADING
    variance[structure.position] = belief.bank.mixture.Sigma.diagonal()[
        structure.position
    ]  # for axes that the fix lacks
    for (_, role), last in belief.readings.items():
        if role == 'accelerometer' and len(model.axes['orientation']) == 3 and len(last.axes) == 3 and last.gravity:
            x = _upright(structure, x, last)
    x, Sigma = start.place(
        model, structure.sensors[key].residual, x, np.diag(variance), reading._replace(axes=_telling(reading))
    )
    if not any(channel.quantity < 3 and channel.is_live(reading.stamp) for channel in belief.channels.values()):
        velocity = rotate(reading.frame.rotation, (*follower.velocity, 0.0, 0.0)[:3])
        x[layout.slices['linear_velocity']] = rotate(conjugate(model.pose(x).rotation), velocity)[
            : len(structure.position)
        ]

    has_heading = any(
        5 in _telling(each) for each in (reading, *(other.reading for other in others_than(belief, key, reading.stamp)))
    )
    if not has_heading:
        Sigma = without_heading(structure, Sigma)
    fresh = Bank.single(structure, x, Sigma)
    histories = {each: history._replace(follower=None) for each, history in belief.histories.items()}
    none = Sensitivities.none(len(structure.levels), len(x))
    belief = belief._replace(bank=fresh, sensitivities=none, histories=histories, support=math.inf)
    return restarted(belief, x, Sigma, bool(structure.heading) and not has_heading)._replace(runs=belief.runs)


def _heading_variance(bank: Bank) -> float:
    return float(bank.mixture.Sigma[bank.structure.heading[0], bank.structure.heading[0]])
