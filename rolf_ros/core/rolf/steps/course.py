"""`nonholonomic`: the robot moves along its x axis, so its course gives its heading.

Fixes cannot tell forwards from backwards. Both are hypotheses, and the one that would be reversing loses weight.
"""

import math

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import rotate, yaw_of
from rolf_ros.core.kalman import Observation, diagonal, sandwich
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.belief import Belief, Course
from rolf_ros.core.rolf.hypotheses import heading
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.structure import FIXED, HEADING_LOST
from rolf_ros.core.rolf.prediction.channels import FORWARD, measured
from rolf_ros.core.rolf.steps import placing
from rolf_ros.core.rolf.steps.restraint import restraint
from rolf_ros.core.sensors.base import Source, residuals
from rolf_ros.core.sensors.nonholonomic import Nonholonomic
from rolf_ros.core.smoothing.trail import Break

SOURCE = Source(Nonholonomic.ROLE, Nonholonomic.ROLE, (1, 2))
_LONGEST_REVERSE = 50  # times `REVERSING`


def oriented(belief: Belief) -> Bank:
    """Split on an unknown heading, from the course, once the robot has plainly left its place or is plainly moving."""
    bank, model = belief.bank, belief.structure.model
    plane, away = belief.structure.position[:2], math.dist(belief.travel[:2], belief.course.lost_at[:2])
    if not heading.is_fast(bank) and away**2 < tuned.CLEARLY**2 * bank.Sigma[0, plane, plane].sum():
        return bank
    rotation = model.pose(bank.x[0]).rotation
    east, north, _ = rotate(rotation, model.basis('twist')[:3].dot(bank.x[0]).tolist())
    return heading.split(bank, belief.pivot, inertial=True, first=math.atan2(north, east) - yaw_of(rotation))


def constrained(belief: Belief, dt: float, alone: bool) -> Belief:
    """After a prediction over `dt` seconds. `alone`: nothing else can give the heading."""
    structure, quantities = belief.structure, measured(belief.channels, belief.stamp)
    if FORWARD not in quantities:
        if belief.bank.ages[0, HEADING_LOST]:  # the body's axes are arbitrary so far
            return belief
        belief = _mostly_forwards(belief, dt)
        unsure = belief.bank.Sigma[0, structure.heading[0], structure.heading[0]] > placing.UNKNOWN_HEADING
        if alone and (unsure or belief.course.ahead < -tuned.FORGOTTEN * tuned.REVERSING):
            Sigma = placing.without_heading(structure, belief.bank.Sigma[0])
            return placing.restarted(belief, belief.bank.x[0], Sigma, True).replacing(belief, Break('rigid'))
    axes = tuple(axis for axis in structure.model.axes['linear_velocity'][1:] if axis not in quantities)
    if not axes or belief.standing:
        return belief
    bank, reading = belief.bank, Measurement(belief.stamp, '', 'twist', axes, (), (), span=round(dt * SECOND))
    e, H, R = residuals(structure.sensors[SOURCE[:2]], bank.x, reading)
    skids = (e * e / diagonal(sandwich(H, bank.Sigma) + R)).max(axis=1) / tuned.SURPRISE**2
    R = R * (1 + skids**2)[:, None, None]
    parts = np.zeros((bank.levels.shape[1], len(axes)))
    parts[FIXED] = R[0].diagonal()
    return belief.updated(Observation(e, H, R), None, parts, None if structure.has_fixes else restraint(bank))


def _mostly_forwards(belief: Belief, dt: float) -> Belief:
    bank, forward = belief.bank, belief.structure.twist[0]
    way = bank.x[:, forward] * dt
    odds = np.exp((np.minimum(way, 0.0) - min(way.max(), 0.0)) / tuned.REVERSING) + 1e-300
    weight, share = bank.weight * odds, bank.share * odds
    ahead = min(belief.course.ahead + way.item(0), _LONGEST_REVERSE * tuned.REVERSING)
    bank = bank.with_weights(weight / weight.sum(), share / share.sum())
    return belief._replace(bank=bank, course=Course(belief.course.lost_at, ahead))
