"""Learning how noisy the motion and the fixes really are, by recursive maximum likelihood.

The sensitivities give the gradient and the Fisher information of each fix's likelihood, for one Gauss-Newton step.
"""

import math
from dataclasses import replace

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, identity, inverse, sandwich
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.branching import Branches, Evidence
from rolf_ros.core.rolf.hypotheses.sensitivities import Sensitivities
from rolf_ros.core.rolf.hypotheses.structure import FIXED, PROCESS_NOISE, TURN_PROCESS_NOISE


def learned(
    bank: Bank, sensitivities: Sensitivities | None, found: Branches, evidence: Evidence, teaches: bool, stated: bool
) -> tuple[Bank, Sensitivities | None]:
    """Both after the likeliest branch's step. A fix `teaches`; process noise that is `stated` is a floor."""
    (least, most), step = bank.structure.bounds, np.zeros(1)
    if stated:
        least = least.copy()
        least[[PROCESS_NOISE, TURN_PROCESS_NOISE]] = 0.0
    if sensitivities:
        if found.A is not None:
            sensitivities = sensitivities.mapped(found.A)
            sensitivities = sensitivities._replace(dSigma=sensitivities.dSigma * found.raised[:, None, None])
        R_parts = evidence.levels * evidence.observation.R[found.parents[0]].diagonal() * found.raised[:, None]
        if teaches:
            free = np.array([found.bank.levels[0] > least, found.bank.levels[0] < most])
            ticks = evidence.exposure.tick / tuned.TICK
            sensitivities, step = gauss_newton(sensitivities, found.Sigma, found.observation, R_parts, ticks, free)
        sensitivities = sensitivities.corrected(found.Sigma, found.observation, found.K, R_parts)
    return replace(bank, levels=np.minimum(np.maximum(bank.levels + step, least), most)), sensitivities


def gauss_newton(
    sensitivities: Sensitivities, Sigma: Array, observation: Observation, R_parts: Array, ticks: float, free: Array
) -> tuple[Sensitivities, Array]:
    """The step to add to the levels, from one fix before it is fused. `free` says which way each level may still go."""
    (dx, dSigma, information), (e, H, R) = sensitivities, observation
    S_inverse = inverse(sandwich(H, Sigma) + R)
    u, de = S_inverse @ e, -dx @ H.T
    dS = sandwich(H, dSigma) + R_parts[:, :, None] * identity(len(e))
    share = S_inverse @ dS
    shares = share.trace(axis1=1, axis2=2)
    if (excess := shares.sum() / len(e)) > 1.1:  # parts cannot outweigh their sum: the leader has changed
        return Sensitivities(dx / excess, dSigma / excess, information), np.zeros(len(dx))

    gradient = (dS @ u @ u - shares) / 2 - de @ u
    fisher = de @ S_inverse @ de.T + share.reshape(len(dx), -1) @ share.swapaxes(1, 2).reshape(len(dx), -1).T / 2
    information = math.exp(-ticks / tuned.LEVEL_MEMORY) * information + fisher
    moves = np.where(gradient > 0, free[1], free[0])  # a level at its bound must not stand in for the others
    moves[FIXED] = False
    curvature = information * moves * moves[:, None] + identity(len(dx)) / tuned.LEVEL_DEVIATION**2
    step = tuned.LEVEL_GAIN * np.linalg.solve(curvature, gradient * moves)
    return Sensitivities(dx, dSigma, information), step / max(1.0, abs(step).max() / tuned.LEVEL_STEP)
