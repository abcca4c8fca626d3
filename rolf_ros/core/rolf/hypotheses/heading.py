"""An unknown heading, which one Gaussian cannot hold.

Until the robot sets off, such a hypothesis keeps an arbitrary heading, and is marked. It is then split into several.
"""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import rotations
from rolf_ros.core.faults import LOST_HEADING
from rolf_ros.core.geometry import ZERO, Array, Transform
from rolf_ros.core.kalman import identity, outer, sandwich, times, transposed
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.structure import HEADING_LOST, Structure
from rolf_ros.core.smoothing.trail import Break, untouched
from rolf_ros.schema import Vector

HEADINGS = 6  # each is within 30° of the truth, where an EKF converges
MOST_HYPOTHESES = HEADINGS + tuned.RIVALS
_STRAIGHT = 0.1**2  # rad²; under this the second-order term is a hundredth of the first
_LEAD = 0.1  # log odds for the heading that was being published, so that it stays until there is evidence


class Pivot(NamedTuple):
    """The point whose place is known, so that an unknown heading is a swing about it."""

    arm: Vector = ZERO  # in the base frame
    landmark: Vector | None = None  # in the world frame instead, if the robot saw it from afar

    def place(self, pose: Transform) -> complex:
        return complex(*(self.landmark or pose.apply(self.arm))[:2])


def with_lost_heading(bank: Bank, lost: bool) -> Bank:
    ages = bank.ages.copy()
    ages[:, HEADING_LOST] = float(lost)
    return replace(bank, ages=ages)


def split(bank: Bank, pivot: Pivot, inertial: bool, first: float | Array = 0.0) -> Bank:
    """Each marked hypothesis becomes several, swung about the pivot. The `first` swing is the best guess.

    An `inertial` robot's velocity has come from the fixes, and so stays as it is in the world.
    """
    lost = bank.ages[:, HEADING_LOST] > 0
    parents = np.repeat(np.arange(len(lost)), np.where(lost, HEADINGS, 1))
    turns = [math.tau * i / HEADINGS for each in lost.tolist() for i in range(HEADINGS if each else 1)]
    wider = bank.rows(parents)
    for k in np.flatnonzero(lost[parents]).tolist():
        turn = turns[k] + np.broadcast_to(first, lost.shape).item(parents[k])
        wider.x[k], wider.Sigma[k] = turned(bank.structure, wider.x[k], wider.Sigma[k], turn, pivot, inertial)
        if wider.trails is not None:
            F = untouched(bank.gaussian(parents[k]), wider.gaussian(k))
            step = Break('shift' if inertial else 'rigid', mode=LOST_HEADING)
            wider.trails[k] = bank.move(parents[k], wider.gaussian(k), F, step)
    portion = np.where(lost[parents], np.exp(_LEAD * np.cos(turns)) / HEADINGS, 1.0)
    weight, share = wider.weight * portion, wider.share * (np.array(turns) == 0)
    return with_lost_heading(replace(wider, weight=weight / weight.sum(), share=share), False)


def turned(
    structure: Structure, x: Array, Sigma: Array, turn: float, pivot: Pivot, inertial: bool
) -> tuple[Array, Array]:
    model, layout = structure.model, structure.model.layout
    centre, rotation = pivot.place(model.pose(x)), cmath.exp(1j * turn)
    shift, swing, T = np.zeros(len(x)), np.zeros(len(x)), identity(len(x)).copy()
    for name in layout.in_world('position'):
        i = layout.slices[name].start
        radius = complex(x[i], x[i + 1]) - centre
        moved, across = radius * (rotation - 1), 1j * radius * rotation
        shift[i : i + 2], swing[i : i + 2] = (moved.real, moved.imag), (across.real, across.imag)
    for name in layout.in_world('orientation'):
        *tilt, yaw = layout.indices(name)
        shift[yaw], swing[yaw] = turn, 1.0
        if tilt:  # errors of tilt are counted in the world's axes
            T[np.ix_(tilt, tilt)] = (rotation.real, -rotation.imag), (rotation.imag, rotation.real)
    swung, Sigma = model.plus(x, shift), sandwich(T, Sigma)
    if inertial:
        velocity, V = layout.indices('linear_velocity'), model.basis('twist')[:3]
        before, after = rotations.to_matrix(model.attitude(np.array([x, swung])))
        swung[velocity] = (V.T @ after.T @ before @ V @ x)[velocity]
        variance = Sigma[velocity, velocity].max() + x[velocity] @ x[velocity]
        Sigma[velocity], Sigma[:, velocity] = 0.0, 0.0
        Sigma[velocity, velocity] = variance
    return swung, Sigma + (math.pi / HEADINGS) ** 2 * outer(swing)


def is_fast(bank: Bank) -> bool:
    """Whether the leader's velocity is plainly not zero."""
    velocity = bank.structure.model.layout.indices('linear_velocity')
    return bool(
        bank.x[0, velocity] @ bank.x[0, velocity] > tuned.ELSEWHERE**2 * bank.Sigma[0, velocity, velocity].max()
    )


def is_unsure(structure: Structure, Sigma: Array) -> bool:
    """Whether the heading of any hypothesis is unsure enough for `curvature` to matter."""
    return any(max(Sigma[..., i, i].ravel().tolist()) > _STRAIGHT for i in structure.heading)


def curvature(structure: Structure, Sigma: Array, H: Array) -> Array:
    """The second-order term of Σ. An unsure heading swings a path along an arc, and not along its tangent.

    H picks the place's first two coordinates. With c their covariance with the heading, the arc falls short of the
    tangent by a mean square of ¾ c², at a right angle to c.
    """
    plane, with_heading = structure.position[:2], Sigma[..., structure.heading[0]]
    c = times(transposed(H[..., plane]), times(H, with_heading)) / np.maximum(with_heading[..., structure.heading], 1.0)
    return 0.75 * outer(c[..., ::-1] * (-1.0, 1.0) @ structure.places)
