"""Keeping what the motion has not shown unobserved, as an invariant EKF does.

Some errors can be traded for each other: a lever arm for the base's position, for one. Σ holds that direction as it was
at the last estimate, and H sees it at the new one. After a correction, the next reading would seem to tell the two
apart. So Σ ← T Σ Tᵀ moves the direction along with the estimate.

The same is done for an IMU's tilt; for a lag while the first velocity is found (`editing.forget_lag`); and for the
scale of ranges with no odometry (`sensors/ranging.py`).
"""

import math

from rolf_ros.core.bank.structure import Structure
from rolf_ros.maths.matrices import Jacobian, Matrix, identity_rows


def turning(structure: Structure, Sigma: Matrix, turn: float, with_attitudes: bool) -> Jacobian:
    """After a correction of the heading, which would pass for a turn of the robot.

    T turns the part of each position's error that lever arms and tilts explain; and the errors of roll and pitch.
    """
    cos = math.cos(turn)
    sin = math.sin(turn)
    pairs = list(structure.places)
    if with_attitudes and structure.model.dimensions == 3:
        pairs += structure.model.attitudes
    entries = []
    for first in pairs:
        entries += [first, first + 1]
    rows = identity_rows(entries, structure.size)
    for k, first in enumerate(pairs):
        if k >= len(structure.places):
            rows.put(2 * k, first, cos)
            rows.put(2 * k, first + 1, -sin)
            rows.put(2 * k + 1, first, sin)
            rows.put(2 * k + 1, first + 1, cos)
            continue
        for entry in structure.body_fixed:
            variance = max(Sigma.at(entry, entry), 1e-300)
            east = Sigma.at(first, entry) / variance  # the regression of that position on it
            north = Sigma.at(first + 1, entry) / variance
            rows.put(2 * k, entry, (cos - 1) * east - sin * north)
            rows.put(2 * k + 1, entry, sin * east + (cos - 1) * north)
    return Jacobian(entries, rows)
