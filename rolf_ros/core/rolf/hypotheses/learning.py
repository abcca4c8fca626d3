"""Learning how noisy the motion and the fixes really are, by recursive maximum likelihood.

The sensitivities give the gradient and the Fisher information of each fix's likelihood, for one Gauss-Newton step.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import identity, outer
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.branching import Branches
from rolf_ros.core.rolf.hypotheses.effects import Evidence
from rolf_ros.core.rolf.hypotheses.sensitivities import Sensitivities, Slopes
from rolf_ros.core.rolf.hypotheses.structure import FIXED

Mask = NDArray[np.bool_]


def learned(
    bank: Bank, sensitivities: Sensitivities | None, found: Branches, evidence: Evidence, teaches: bool, stated: bool
) -> tuple[Bank, Sensitivities | None]:
    """Both after the likeliest branch's step. A fix `teaches`; process noise that is `stated` is a floor."""
    least, most = bank.structure.bounds[stated]
    levels = bank.levels
    if sensitivities:
        R_parts = evidence.levels * evidence.observation.R[found.parents[0]].diagonal()
        if found.effect is not None:
            A, raised = found.effect
            sensitivities, R_parts = sensitivities.mapped(A), R_parts * raised[:, None]
            sensitivities = sensitivities._replace(dSigma=sensitivities.dSigma * raised[:, None, None])
        slopes = sensitivities.slopes(found.observation, found.S_inverse, R_parts)
        if teaches and (excess := np.vdot(slopes.dS.sum(axis=0), found.S_inverse) / len(slopes.u)) > 1.1:
            dx, dSigma, information = sensitivities  # parts cannot outweigh their sum: the leader has changed
            sensitivities = Sensitivities(dx / excess, dSigma / excess, information)
            slopes = sensitivities.slopes(found.observation, found.S_inverse, R_parts)
        elif teaches:
            free = found.bank.levels[0] > least, found.bank.levels[0] < most
            fading = math.exp(-evidence.exposure.tick / tuned.TICK / tuned.LEVEL_MEMORY)
            information, step = gauss_newton(fading * sensitivities.information, slopes, found.S_inverse, free)
            sensitivities, levels = Sensitivities(*sensitivities[:2], information), levels + step
        sensitivities = sensitivities.corrected(slopes, found.K)
    return bank.with_levels(np.minimum(np.maximum(levels, least), most)), sensitivities


def gauss_newton(information: Array, slopes: Slopes, S_inverse: Array, free: tuple[Mask, Mask]) -> tuple[Array, Array]:
    """The information with one more fix's, and the step to add to the levels. `free`: each may still fall; and rise."""
    (u, de, _, dS), count = slopes, len(information)
    shares = S_inverse @ dS
    flat = shares.reshape(count, -1)
    gradient = (dS @ u * 0.5 - de).dot(u) - flat.dot(identity(len(u)).ravel()) * 0.5
    fisher = de.dot(S_inverse).dot(de.T) + flat.dot(shares.swapaxes(1, 2).reshape(count, -1).T) * 0.5
    information = information + fisher

    moves = np.where(gradient > 0, free[1], free[0]) * 1.0  # a level at its bound must not stand in for the others
    moves[FIXED] = 0.0
    curvature = information * outer(moves) + identity(count) * tuned.LEVEL_DEVIATION**-2
    step = np.linalg.solve(curvature, gradient * moves)
    return information, step * min(tuned.LEVEL_GAIN, tuned.LEVEL_STEP / max(1e-9, *map(abs, step.tolist())))
