"""Ending a lock-out. The follower is a plain filter of one source's positions, which knows no other sensor.

A bank that is well predicts those positions at least as closely. If the follower does better for longer than the
patience, the bank has locked itself out, and starts again from it. So it has if it predicts them only as an offset,
and has ignored them for several times as long.

Each fix moves a timer, which never falls below zero. It runs up if the follower's log likelihood beats the bank's by
`FOLLOWER_MARGIN`. Otherwise it runs down if the bank accepts the fix, or a witness denies the step; and else up,
`FOLLOWER_LENIENCE` times more slowly, since an offset can last that long. The bank restarts when the timer exceeds the
patience and `SHORTEST_LOCK_OUT`, and forgets the learned noise and rates of faults.

One source may itself be at fault, so every live source of horizontal position must agree. Ranges, sightings and own
maps have no follower, and so prevent this restart.
"""

import math
from collections.abc import Callable

import numpy as np

from rolf_ros.core.bank import editing, heading
from rolf_ros.core.constants import (
    FOLLOWER_ANGLE,
    FOLLOWER_LENIENCE,
    FOLLOWER_MARGIN,
    FOLLOWER_NOISE,
    GATE,
    SHORTEST_LOCK_OUT,
    START_SPEED,
    TAKEN_OVER_ATTITUDE,
    TICK,
)
from rolf_ros.core.records import ROLL, Measurement, Observation
from rolf_ros.core.recovery import checkpoint, placing
from rolf_ros.core.recovery.restart import forget_followers, restart
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import conjugate, rotate
from rolf_ros.maths.matrices import Vector, diagonal_entry


class Follower:
    """Constant velocity, with the same covariance on each axis. It starts at a fix."""

    def __init__(self, position: Vector, variance: float) -> None:
        self.position = position
        self.velocity = Vector(position.size)
        self.pp = variance  # Σ of the position
        self.pv = 0.0
        self.vv: float = START_SPEED**2
        self.missed = False  # the last fix was a surprise
        self.lead = 0.0  # s for which it has done better than the bank

    def takes_over(self, patience: float) -> bool:
        return self.lead > max(patience, SHORTEST_LOCK_OUT)

    def predicted(self, dt: float) -> 'Follower':
        q = FOLLOWER_NOISE * dt
        after = Follower(self.position.copy(), self.pp + dt * (2 * self.pv + dt * self.vv) + q * dt * dt / 3)
        after.position.add(self.velocity, dt)
        after.velocity = self.velocity.copy()
        after.pv = self.pv + dt * self.vv + q * dt / 2
        after.vv = self.vv + q
        return after

    def correct(self, e: Vector, variance: float) -> None:
        S = self.pp + variance
        self.position.add(e, self.pp / S)
        self.velocity.add(e, self.pv / S)
        self.vv -= self.pv * self.pv / S
        self.pp *= variance / S
        self.pv *= variance / S


def follow(last: Follower | None, fix: Measurement, dt: float, log_evidence: float, accepted: bool) -> Follower:
    """After one more fix, to which the bank gave that log likelihood."""
    axes = [axis for axis in fix.axes if axis < ROLL]
    position = Vector(len(axes))
    variance = 0.0
    for i, axis in enumerate(axes):
        position.values[i] = fix.values[axis]
        variance += diagonal_entry(fix.covariance, axis) / len(axes)
    if last is None:
        return Follower(position, variance)

    follower = last.predicted(dt)
    e = position.copy()
    e.add(follower.position, -1.0)
    S = follower.pp + variance
    distance = e.dot(e) / S
    log_likelihood = -(distance + e.size * math.log(S)) / 2
    for axis in fix.axes[len(axes) :]:  # it follows no angles, and is granted a rough guess at each
        log_likelihood -= (1 + math.log(max(diagonal_entry(fix.covariance, axis), FOLLOWER_ANGLE**2))) / 2

    if distance <= GATE**2:
        follower.correct(e, variance)
    elif last.missed:
        follower = Follower(position, variance)
    else:
        follower.missed = True

    pace = -1.0 if accepted else 1 / FOLLOWER_LENIENCE
    if log_likelihood > log_evidence + FOLLOWER_MARGIN:
        pace = 1.0
    follower.lead = max(0.0, last.lead + min(dt, TICK) * pace)
    return follower


def take_over(
    state: FilterState,
    follower: Follower,
    fix: Measurement,
    residual: Callable[[Array, Measurement], Observation],
    has_heading: bool,
) -> None:
    """Go back to the last sound calibration, and reopen position, velocity and attitude from this fix."""
    before = state.bank.copy()
    structure = before.structure
    model = structure.model
    x, variances = checkpoint.restored(state)
    x[: model.own] = before.leader().x.head(model.own)
    variances[: model.own] = state.context.listed.start_variances
    variances[model.layout.indices('orientation')] = TAKEN_OVER_ATTITUDE
    variances[structure.position] = before.mixture().Sigma.array().diagonal()[structure.position]  # the fix may lack z

    for source, heard in state.rates.sources.items():
        x = state.sensors[source].levelled(x, heard.reading)
    x, Sigma = placing.on_reading(model, residual, x, np.diag(variances), fix)
    if not state.rates.measures_a_speed(fix.stamp):
        in_world = rotate(fix.frame.rotation, follower.velocity.padded(3).head(3))
        velocity = rotate(conjugate(model.pose(x).rotation), in_world)
        x[model.layout.slices['linear_velocity']] = velocity[: model.dimensions]
    if not has_heading:
        Sigma = heading.without_heading(structure, Sigma)

    notes = state.notes
    state.bank = editing.single(structure, x, Sigma)
    state.support = math.inf
    forget_followers(state, False)
    restart(state, x, Sigma, bool(structure.heading) and not has_heading)
    state.notes = notes  # the episode that this ends has still to be told
    editing.continue_trail(state.bank, before, Break('rigid', fault='taken over', sensor=fix.sensor))
