"""Going on from a new pose, with one hypothesis and no fault under way."""

import math

import numpy as np

from rolf_ros.core import faults
from rolf_ros.core.bank import editing, heading
from rolf_ros.core.recovery import placing
from rolf_ros.core.state import NO_SOURCE, FilterState
from rolf_ros.maths.arrays import Array, indicator, outer
from rolf_ros.maths.geometry import Transform


def restart(state: FilterState, x: Array, Sigma: Array, heading_lost: bool) -> None:
    """What was learned of noise and faults stays; origins are tied anew. The caller continues the smoother's trail."""
    bank = state.bank
    structure = bank.structure
    passing = structure.push + structure.slip + structure.ending_in(faults.OFFSET, faults.TURNED)
    kept = 1 - indicator(len(x), passing)
    Sigma = Sigma * outer(kept)
    if has_only_own_maps(state) and not state.rates.measures_a_speed(state.stamp):  # its direction was the map's
        velocity = structure.model.layout.indices('linear_velocity')
        Sigma[velocity, velocity] += 2 * x[velocity] @ x[velocity]
    editing.set_leader(bank, x * kept, Sigma)
    editing.forget_sensitivities(bank, np.zeros(len(x)))
    for mode in range(len(structure.modes)):
        editing.set_ages(bank, mode, 0.0)
    editing.set_heading_lost(bank, heading_lost)
    state.tied = {}
    state.notes = None
    state.restarted_at = state.travel
    state.renew_clones()


def has_only_own_maps(state: FilterState) -> bool:
    return not state.is_anchored() and any(state.sensors[number].LOCATES for number in state.histories)


def set_pose(state: FilterState, pose: Transform, covariance: Array) -> None:
    structure = state.bank.structure
    x, Sigma = placing.on_pose(structure.model, *state.bank.leader().gaussian(), pose, covariance)
    state.support = math.inf
    state.oriented_by = NO_SOURCE
    forget_followers(state, pools_too=True)
    is_lost = heading.is_unknown(structure, Sigma)
    restart(state, x, heading.without_heading(structure, Sigma) if is_lost else Sigma, is_lost)


def forget_followers(state: FilterState, pools_too: bool) -> None:
    """And for how long each source has agreed with the pose that is gone."""
    state.histories = {source: history.copy() for source, history in state.histories.items()}
    for history in state.histories.values():
        history.follower = None
        history.agreed_for = 0.0
        if pools_too:
            history.pool = ()
