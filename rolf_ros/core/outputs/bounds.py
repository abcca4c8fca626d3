"""The protection levels that the bank itself vouches for. The monitor in `fusion/integrity` may widen them."""

import math

from rolf_ros.core.bank.bank import Bank, Mixture
from rolf_ros.core.constants import BOUND_DEVIATIONS, INTEGRITY_RISK
from rolf_ros.core.records import YAW, X, Y
from rolf_ros.core.state import FilterState
from rolf_ros.maths.geometry import wrap
from rolf_ros.maths.matrices import Matrix, Vector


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


def compass_bound(state: FilterState) -> float:
    """The offset that has been learned of a compass. Odometry that points askew would have taught the same."""
    offset = 0.0
    for sensor in state.sensors:
        if sensor.IS_ANCHORED and YAW in sensor.source.axes:
            return 0.0  # the fixes give the heading themselves
        for i in sensor.own('compass_offset') if sensor.IS_COMPASS else ():
            given = state.context.settings.sensors[sensor.source.input].calibration.compass_offset or 0.0
            offset = max(offset, abs(wrap(state.bank.leader().x.at(i) - given)))
    return offset
