"""An unknown heading, which one Gaussian cannot hold.

Until the robot sets off, such a hypothesis keeps an arbitrary heading, and is marked. It is then split into several.

There are six, swung about the sensor that gives the fixes, and the fixes choose among them. A second antenna, a second
landmark or an own map splits it at once. Under `nonholonomic` the split starts from the course. If only the course
gives the heading, it becomes unknown again at `UNKNOWN_HEADING`, or after `LONGEST_REVERSE`.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank import unobservable
from rolf_ros.core.bank.bank import HEADINGS, Bank, Hypothesis
from rolf_ros.core.bank.structure import HEADING_LOST, Structure
from rolf_ros.core.faults import LOST_HEADING
from rolf_ros.core.smoothing.trail import Break, untouched
from rolf_ros.maths.arrays import Array, indicator, outer, sandwich
from rolf_ros.maths.geometry import ZERO, Transform, Triple, to_matrix, yaw_of
from rolf_ros.maths.matrices import Matrix, matrix_of, vector_of

SPLIT_VARIANCE = (math.pi / HEADINGS) ** 2


class Pivot(NamedTuple):
    """The point whose place is known, so that an unknown heading is a swing about it."""

    arm: Triple = ZERO  # in the base frame
    landmark: Triple | None = None  # in the world frame instead, if the robot saw it from afar
    lever_arm: tuple[int, ...] = ()  # the entries that add to x and y of the arm

    def place(self, pose: Transform) -> complex:
        east, north, _ = self.landmark or pose.apply(self.arm)
        return complex(east, north)


def without_heading(structure: Structure, Sigma: Array) -> Array:
    """Σ with the heading taken as it is."""
    return Sigma * outer(1 - indicator(len(Sigma), structure.heading))


def is_unknown(structure: Structure, Sigma: Array) -> bool:
    return any(Sigma[i, i] >= tuned.UNKNOWN_HEADING for i in structure.heading)


def is_fast(bank: Bank) -> bool:
    """Whether the leader's velocity is plainly not zero."""
    velocity = bank.structure.model.layout.indices('linear_velocity')
    v = bank.leader().x.array()[velocity]
    return bool(v @ v > tuned.ELSEWHERE**2 * bank.leader().Sigma.array()[velocity, velocity].max())


def split(bank: Bank, pivot: Pivot, inertial: bool, guesses: Sequence[float] = ()) -> None:
    """Each marked hypothesis becomes several, swung about the pivot. The first swing of each is any guess for it.

    An `inertial` robot's velocity has come from the fixes, and so stays as it is in the world.
    """
    bank.unshare()
    hypotheses = []
    for k, parent in enumerate(bank.hypotheses):
        if not parent.is_in(HEADING_LOST):
            hypotheses.append(parent)
            continue
        for i in range(HEADINGS):
            turn = math.tau * i / HEADINGS
            child = _swung(bank.structure, parent, turn + (guesses[k] if guesses else 0.0), pivot, inertial)
            child.weight *= math.exp(tuned.HEADING_LEAD * math.cos(turn)) / HEADINGS
            child.share *= i == 0
            hypotheses.append(child)
    bank.hypotheses = hypotheses
    bank.normalise()


def _swung(structure: Structure, parent: Hypothesis, turn: float, pivot: Pivot, inertial: bool) -> Hypothesis:
    x, Sigma = turned(structure, parent.x.array(), parent.Sigma.array(), turn, pivot, inertial)
    child = parent.copy()
    child.x = vector_of(x)
    child.Sigma = matrix_of(Sigma)
    child.ages.put(HEADING_LOST, 0.0)
    if parent.trail is not None:
        step = Break('shift' if inertial else 'rigid', mode=LOST_HEADING)
        child.trail = parent.trail_to(child, structure, untouched(parent.gaussian(), child.gaussian()), step)
    return child


def turned(
    structure: Structure, x: Array, Sigma: Array, turn: float, pivot: Pivot, inertial: bool
) -> tuple[Array, Array]:
    """x and Σ swung about the pivot, with the variance of one of the headings."""
    model = structure.model
    pose = model.pose(x)
    learned = complex(*x[list(pivot.lever_arm)]) * cmath.exp(1j * yaw_of(pose.rotation))
    centre = pivot.place(pose) + learned
    rotation = cmath.exp(1j * turn)
    shift = np.zeros(len(x))
    swing = np.zeros(len(x))  # ∂x/∂turn
    for i in structure.places:
        radius = complex(x[i], x[i + 1]) - centre
        moved = radius * (rotation - 1)
        across = 1j * radius * rotation
        shift[i : i + 2] = moved.real, moved.imag
        swing[i : i + 2] = across.real, across.imag
    for name in model.layout.in_world('orientation'):
        yaw = model.layout.indices(name)[-1]
        shift[yaw] = turn
        swing[yaw] = 1.0
    swung = model.plus(x, shift)
    Sigma = sandwich(unobservable.turning(structure, matrix_of(Sigma), turn, True).array(), Sigma)

    if inertial:
        velocity = model.layout.indices('linear_velocity')
        V = model.basis('twist')[:3]
        in_world = to_matrix(model.pose(x).rotation) @ V @ x
        swung[velocity] = (V.T @ to_matrix(model.pose(swung).rotation).T @ in_world)[velocity]
        variance = Sigma[velocity, velocity].max() + x[velocity] @ x[velocity]
        Sigma = Sigma * outer(1 - indicator(len(x), velocity))
        Sigma[velocity, velocity] = variance
    return swung, Sigma + SPLIT_VARIANCE * outer(swing)


def curvature(structure: Structure, Sigma: Matrix, H: Array) -> Matrix:
    """The second-order term of Σ. An unsure heading swings a path along an arc, and not along its tangent.

    H picks the place's first two coordinates. With c their covariance with the heading, the arc falls short of the
    tangent by a mean square of ¾ c², at a right angle to c. Beyond a variance of 1 rad² the arc gets no wider.
    """
    (yaw,) = structure.heading
    with_heading = Sigma.column(yaw)
    east, north = H[:, :2].T.dot(H.dot(with_heading.array())) / max(with_heading.at(yaw), 1.0)
    inwards = np.zeros(structure.size)
    for i in structure.places:
        inwards[i : i + 2] = -north, east
    term = Matrix(structure.size, structure.size)
    term.add_outer(vector_of(inwards), 0.75)
    return term
