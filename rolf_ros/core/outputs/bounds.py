"""The protection levels that the bank itself vouches for. The monitor in `fusion/integrity` may widen them."""

import math
from functools import lru_cache

from rolf_ros.core.bank.bank import Bank, Mixture
from rolf_ros.core.bank.structure import POSITION_DRIFT_SCALE, SPEED_NOISE_SCALE, TURN_NOISE_SCALE, Structure
from rolf_ros.core.constants import (
    BOUND_DEVIATIONS,
    CRAWL,
    HEADING_MARGIN,
    INTEGRITY_RISK,
    LEAST_MOTION,
    RECENT,
    SURPRISE,
)
from rolf_ros.core.records import SECOND, YAW, X, Y
from rolf_ros.core.state import FilterState
from rolf_ros.maths.geometry import wrap
from rolf_ros.maths.matrices import Matrix, Vector

_USUAL_SCATTER = 3.0  # by which the learned scales of a sound robot exceed 1 now and then


def largest_deviation(Sigma: Matrix) -> float:
    """Along the long axis of the horizontal ellipse."""
    half_difference = (Sigma.at(X, X) - Sigma.at(Y, Y)) / 2
    radius = math.sqrt(half_difference * half_difference + Sigma.at(X, Y) * Sigma.at(X, Y))
    return math.sqrt(max((Sigma.at(X, X) + Sigma.at(Y, Y)) / 2 + radius, 0.0))


def position_bound(covariance: Matrix, of_rivals: float) -> float:
    return max(BOUND_DEVIATIONS * largest_deviation(covariance), of_rivals)


def heading_bound(variance: float, of_rivals: float) -> float:
    return min(max(BOUND_DEVIATIONS * math.sqrt(abs(variance)), of_rivals), math.pi)


def rival_bounds(bank: Bank) -> tuple[float, float]:
    """The distance and the angle from the published pose that hold each hypothesis down to the integrity risk.

    A Gaussian of weight w has no more than the risk beyond √(2 ln(w / risk)) of its largest deviations.
    """
    mixture: Mixture = bank.mixture()
    distance = 0.0
    angle = 0.0
    for each in bank.hypotheses:
        if each.weight <= INTEGRITY_RISK or not each.is_published():
            continue
        deviations = math.sqrt(2 * math.log(each.weight / INTEGRITY_RISK))
        d: Vector = bank.structure.model.error(each.x, mixture.x)
        apart = math.sqrt(d.at(X) * d.at(X) + d.at(Y) * d.at(Y))
        distance = max(distance, apart + deviations * largest_deviation(each.Sigma))
        for yaw in bank.structure.heading:
            angle = max(angle, abs(d.at(yaw)) + deviations * math.sqrt(abs(each.Sigma.at(yaw, yaw))))
    return distance, angle


def widened_bounds(state: FilterState, x: Vector, covariance: Matrix) -> tuple[float, float]:
    """Of the position and the heading, with what the leader `x` may have learned in place of an error of the pose."""
    distance, angle = rival_bounds(state.bank)
    distance = position_bound(covariance, distance) + _constants_bound(state, x)
    for yaw in state.bank.structure.heading:
        angle = heading_bound(covariance.at(yaw, yaw), angle) * _heading_margin(state) + _course_bound(state, x)
    if state.context.listed.compass:
        angle += _compass_bound(state)
    return distance, angle


def _heading_margin(state: FilterState) -> float:
    """Rates that are far noisier than they state have errors that last, and turn a heading that rests on them."""
    leader = state.bank.leader()
    worse = max(leader.scale(SPEED_NOISE_SCALE), leader.scale(TURN_NOISE_SCALE), leader.scale(POSITION_DRIFT_SCALE))
    return HEADING_MARGIN - (HEADING_MARGIN - 1) / math.sqrt(max(worse / _USUAL_SCATTER, 1.0))


def _compass_bound(state: FilterState) -> float:
    """The offset that has been learned of a compass. Odometry that points askew would have taught the same."""
    offset = 0.0
    for sensor in state.sensors:
        if sensor.IS_ANCHORED and YAW in sensor.source.axes:
            return 0.0  # the fixes give the heading themselves
        for i in sensor.own('compass_offset') if sensor.IS_COMPASS else ():
            given = state.context.settings.sensors[sensor.source.input].calibration.compass_offset or 0.0
            offset = max(offset, abs(wrap(state.bank.leader().x.at(i) - given)))
    return offset


def _course_bound(state: FilterState, x: Vector) -> float:
    """The angle by which side-slip, a current or a push turn the course of the leader `x` away from its heading.

    A wrong heading would have taught the same. Only a sensor of headings tells it from the last two.
    """
    structure = state.bank.structure
    angle = 0.0
    for i in _side_slips(structure):
        angle = max(angle, abs(math.atan(x.at(i))))
    carried = 0.0  # m/s
    for first in structure.unseen:
        carried += math.hypot(x.at(first), x.at(first + 1))
    if carried > LEAST_MOTION and not _has_heading_source(state):
        forward, left, _ = structure.model.velocity(x)
        angle += math.asin(min(carried / max(math.hypot(forward, left), CRAWL), 1.0))
    return angle


def _constants_bound(state: FilterState, x: Vector) -> float:
    """The distance by which a learned lever arm or lag moves the estimate, while they are not to be trusted.

    Both are learned against the odometry. Where that is far noisier than it states, they may stand for its fault.
    """
    leader = state.bank.leader()
    if max(leader.scale(SPEED_NOISE_SCALE), leader.scale(POSITION_DRIFT_SCALE)) <= SURPRISE**2:
        return 0.0
    structure = state.bank.structure
    squared_arm = 0.0
    for i in structure.body_fixed[len(structure.tilts) :]:
        squared_arm += (x.at(i) - state.bank.priors[i].mean) ** 2
    lag = 0.0
    for i in structure.lags:
        lag = max(lag, abs(x.at(i)))
    forward, left, _ = structure.model.velocity(x)
    return math.sqrt(squared_arm) + lag * math.hypot(forward, left)


@lru_cache(maxsize=8)
def _side_slips(structure: Structure) -> list[int]:
    return structure.ending_in('.side_slip')


def _has_heading_source(state: FilterState) -> bool:
    for number, history in state.histories.items():
        is_live = history.is_believed() and state.stamp - history.stamp < RECENT * SECOND
        if is_live and state.sensors[number].GIVES_POSE and YAW in history.reading.axes:
            return True
    return False
