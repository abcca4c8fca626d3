"""Errors that are fixed to the robot, and so turn with any correction of its heading.

An IMU's tilt leaves the base unsure to the side of a mast. If that error stayed in the world's axes while the heading
is corrected, the next fix would seem to have seen the robot turn, and so to show the tilt.
"""

import math
from functools import lru_cache

import numpy as np

from rolf_ros.core.bank.structure import Structure
from rolf_ros.maths.arrays import Array


@lru_cache(maxsize=8)
def tilts(structure: Structure) -> list[int]:
    """The entries of the IMUs' tilts."""
    return structure.ending_in('.tilt.x', '.tilt.y')


def turning(structure: Structure, Sigma: Array, turn: float) -> Array:
    """T, which turns the errors of roll and pitch, and that part of each position's error which those tilts explain."""
    rotation = np.array(((math.cos(turn), -math.sin(turn)), (math.sin(turn), math.cos(turn))))
    T = np.eye(len(Sigma))
    for i in structure.model.attitudes if structure.model.dimensions == 3 else ():
        T[i : i + 2, i : i + 2] = rotation
    if fixed := tilts(structure):
        regression = np.linalg.solve(Sigma[fixed][:, fixed], Sigma[fixed]).T
        for i in structure.places:
            T[i : i + 2, fixed] = (rotation - np.eye(2)) @ regression[i : i + 2]
    return T
