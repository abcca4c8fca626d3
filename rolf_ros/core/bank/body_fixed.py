"""Errors that are fixed to the robot, and so turn with any correction of its heading.

A lever arm, or an IMU's tilt under a mast, leaves the base unsure to one side of the sensor. If that error stayed in
the world's axes while the heading is corrected, the next fix would seem to have seen the robot turn, and so to show it.
"""

import math

from rolf_ros.core.bank.structure import Structure
from rolf_ros.maths.matrices import Jacobian, Matrix, identity_rows


def turning(structure: Structure, Sigma: Matrix, turn: float, with_attitudes: bool) -> Jacobian:
    """T, which turns the part of each position's error that those explain; and the errors of roll and pitch."""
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
