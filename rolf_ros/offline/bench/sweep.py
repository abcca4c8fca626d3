"""Chooses each baseline's c and ρ from a grid.

The estimator would take many minutes over the grid, so the search runs the point model's scalar equations for all
settings at once. It only chooses: every reported figure comes from the estimator, and a test holds the two equal.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.offline.bench.measures import tail
from rolf_ros.offline.bench.target import PAPER, START_VELOCITY_VARIANCE, Track
from rolf_ros.schema import Robust

C_GRID = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0, 16.0, 23.0, 32.0, 64.0, 128.0)
RHO_GRID = (0.0, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999, 1.0)
GRID = (
    *(Robust('wolf', c=c) for c in C_GRID),
    *(Robust('stf', rho=rho) for rho in RHO_GRID),
    *(Robust('rolf_paper', c=c, rho=rho) for c, rho in itertools.product(C_GRID, RHO_GRID)),
)


def grid_tails(track: Track) -> Array:
    """The tail of each setting in `GRID`."""
    return tail(track.losses(follow_all(track.fixes, GRID)))


def best_settings(tails: Array) -> list[Robust]:
    """For each method, the setting with the lowest mean tail. `tails` has one row of `grid_tails` for each seed."""
    means = dict(zip(GRID, tails.mean(axis=0).tolist(), strict=True))
    return [min(group, key=means.__getitem__) for _, group in itertools.groupby(GRID, lambda robust: robust.method)]


def follow_all(fixes: Array, settings: Sequence[Robust]) -> Array:
    """Positions by setting, step and axis. The two axes share one covariance, [[pp, pv], [pv, vv]]."""
    c = np.array([robust.c if robust.method in ('wolf', 'rolf_paper') else np.inf for robust in settings])
    rho = np.array([robust.rho for robust in settings])
    inflates = np.array([robust.method in ('stf', 'rolf_paper') for robust in settings])
    dt, R = 1 / PAPER.rate, PAPER.fix_variance
    q_position, q_velocity = PAPER.position_noise * dt, PAPER.velocity_noise * dt

    positions = np.tile(fixes[0], (len(fixes), len(settings), 1))
    velocity = np.zeros((len(settings), 2))
    pp, pv, vv = (np.full(len(settings), value) for value in (R, 0.0, START_VELOCITY_VARIANCE))
    for step in range(1, len(fixes)):
        predicted = positions[step - 1] + dt * velocity
        e = fixes[step] - predicted
        squared = (e**2).sum(axis=1)
        propagated = pp + 2 * dt * pv + dt**2 * vv
        theta = np.maximum(1.0, inflates * (rho * pp + (1 - rho) * squared / 2 - q_position) / propagated)
        pp, pv, vv = theta * propagated + q_position, theta * (pv + dt * vv), theta * vv + q_velocity
        S = pp + R * (1 + squared / (R * c**2))
        positions[step] = predicted + (pp / S)[:, None] * e
        velocity += (pv / S)[:, None] * e
        pp, pv, vv = pp - pp**2 / S, pv - pp * pv / S, vv - pv**2 / S
    return positions.swapaxes(0, 1)
