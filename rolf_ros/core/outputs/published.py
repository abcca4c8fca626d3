"""What the bank tells the outside: the dominant cluster's mean, and the second moment of all hypotheses about it.

The twist and the odom frame are the leader's: in the mean of its cluster, every slip that is merely possible would
brake the robot.

The covariance is the sum of these terms. None goes back into the bank.

- Σᵢ pᵢ (Σᵢ + (xᵢ − x̄)(xᵢ − x̄)ᵀ) over the hypotheses. It leaves out one whose sudden fault rests on one reading, so a
  lone outlier widens nothing.
- The curvature of an unsure heading (`bank/heading.py`).
- P π² / 3 on the heading and P l² on x and y, if the heading is unknown with the probability P. l is the lever arm.
- (SHOWN_SHARE − λ_white − λ_slow) R if that is positive, for the source where it is least. Fixes that scatter less than
  they state may have the rest as a constant bias.
- l_z² times the variance of the slope (`SLOPE`² with no IMU), in `planar`, where the sharpest source of positions is
  l_z above the base.
- ½ o oᵀ, if two sources have never agreed, or a witness denies a step, by o.
- SLIP_CHANCE (Δv t)² along the heading, if the wheels' speed has stepped by Δv in the time t since the last fix.

Odometry that proves worse than it states has errors that are not white, so all but the last term grow by a factor of up
to `MARGIN`. The estimate is in doubt when hypotheses over `ELSEWHERE` σ away have the probability `DOUBT`, when there
is such an o, or when every accepted source's slow error is beyond the gate.
"""

from rolf_ros.core.bank import heading
from rolf_ros.core.bank.bank import Hypothesis, Mixture
from rolf_ros.core.constants import DOUBT, RECENT, SLIP_CHANCE, STRAIGHT_HEADING
from rolf_ros.core.motion import inflation
from rolf_ros.core.motion.coasting import Deadlines
from rolf_ros.core.motion.odom_pose import OdomPose
from rolf_ros.core.outputs.bounds import widened_bounds
from rolf_ros.core.outputs.readout import Robot
from rolf_ros.core.outputs.twist import filter_twist
from rolf_ros.core.records import SECOND, Stamp
from rolf_ros.core.scene import Scene, ground_view
from rolf_ros.core.state import FilterState
from rolf_ros.maths.geometry import ANY_ANGLE, motion, rotate
from rolf_ros.maths.matrices import Matrix, Vector


def robot(state: FilterState, stamp: Stamp | None) -> Robot:
    now: Stamp = state.stamp if stamp is None else max(stamp, state.stamp)
    mixture = state.bank.mixture()
    deadlines = state.deadlines()
    ahead = _as_hypothesis(state, mixture) if stamp is None else _preview(state, mixture, deadlines, now)
    standing = state.rates.standing and state.rates.could_show_motion(now)
    scene = state.scene(standing, state.rates.inertial(now))
    own, covariance = _own_states(state, scene, ahead)

    leader = state.confirmed(state.bank.leader().x)
    lead = _lead(state, leader, mixture.x)
    moved_for = max(min(now, deadlines.last) - state.stamp, 0) / SECOND
    odom = _odom(state, mixture.x, own, lead, moved_for)
    scene.remove_gravity(own)
    scene.remove_lag(own, mixture.x)
    _allow_for_slip(state, own, covariance, now)
    for i in state.bank.structure.rates:
        if own.values[i] != 0.0:  # one that is held at zero stays so
            own.values[i] += lead.values[i]
    if not state.rates.standing:
        filter_twist(state, leader, mixture.Sigma, now, own, covariance)

    published = Robot(now, own, covariance, odom)
    published.in_doubt = _is_in_doubt(state, mixture, now)
    published.rival_distance, published.rival_angle = widened_bounds(state, leader, covariance)
    published.standing = standing
    published.bridged = state.bridged
    published.seeks_heading = state.has_fix()
    return published


def _as_hypothesis(state: FilterState, mixture: Mixture) -> Hypothesis:
    """With the leader's scales of noise."""
    leader = state.bank.leader()
    return Hypothesis(mixture.x, mixture.Sigma, leader.log_scales, leader.ages, leader.counts)


def _preview(state: FilterState, mixture: Mixture, deadlines: Deadlines, stamp: Stamp) -> Hypothesis:
    """The mixture, predicted to `stamp`."""
    ahead = _as_hypothesis(state, mixture)
    if stamp <= state.stamp and not state.rates.has_news():
        return ahead
    ahead.Sigma = ahead.Sigma.copy()
    losses = state.context.losses(state.bank.structure)
    for cut in deadlines.cuts(state.stamp, stamp):
        transitions = state.motion().predict([ahead], state.inputs(cut, deadlines))
        if losses.are_used:
            transitions = inflation.inflated(transitions, *losses.inflations((cut - state.stamp) / SECOND))
        transitions[0].apply(ahead)
        if cut < stamp:
            state = state.copy()
            state.stamp = cut
            state.rates.marks = state.rates.channels
    return ahead


def _own_states(state: FilterState, scene: Scene, ahead: Hypothesis) -> tuple[Vector, Matrix]:
    """With the velocity over the ground, and with the terms of Σ that a Gaussian state cannot hold."""
    structure = state.bank.structure
    own, covariance = scene.over_ground(ahead.x, ahead.Sigma)
    lost = state.bank.mixture().heading_lost
    for yaw in structure.heading:
        if state.has_fix() and ahead.Sigma.at(yaw, yaw) > STRAIGHT_HEADING:
            term: Matrix = heading.curvature(structure, ahead.Sigma, structure.model.basis('pose')[:2])
            covariance.add(term.resized(own.size, own.size), 1.0)
        if lost > 0.0:  # the base is anywhere on a circle round the pivot
            radius = abs(state.last_fix.pivot.place(structure.robot.pose_at(own)) - complex(own.at(0), own.at(1)))
            covariance.row(yaw)[yaw] += lost * ANY_ANGLE
            for axis in range(2):
                covariance.row(axis)[axis] += lost * radius * radius
    covariance.scale(scene.margin)
    return own, covariance


def _lead(state: FilterState, leader: Vector, mean: Vector) -> Vector:
    """The leader's own states over the ground, less the mean's."""
    structure = state.bank.structure
    lead: Vector = ground_view(structure, leader, state.rates.standing).times(leader)
    lead.add(ground_view(structure, mean, state.rates.standing).times(mean), -1.0)
    return lead


def _odom(state: FilterState, mean: Vector, own: Vector, lead: Vector, dt: float) -> OdomPose | None:
    """`own` is the mean's prediction, in which it has moved for `dt` seconds."""
    if state.odom is None:
        return None
    model = state.bank.structure.robot
    of_leader = model.pose_at(own).compose(motion(model.velocity(lead), model.turn_rate(lead), dt))
    return state.odom.moved(model.pose_at(mean), of_leader)


def _allow_for_slip(state: FilterState, own: Vector, covariance: Matrix, now: Stamp) -> None:
    """After a sudden change of the wheels' speed, the next fix will branch on a slip."""
    change = state.speed_change(state.last_fix.source, now)
    if change != 0.0:
        model = state.bank.structure.robot
        way = rotate(model.attitude_at(own), (change * state.elapsed(state.last_fix.source, now), 0.0, 0.0))
        ahead = Vector(own.size)
        for axis in range(model.dimensions):
            ahead.values[axis] = way[axis]
        covariance.add_outer(ahead, SLIP_CHANCE)


def _is_in_doubt(state: FilterState, mixture: Mixture, now: Stamp) -> bool:
    unobserved = state.last_fix.unobserved
    strays = bool(unobserved.stray) and now - state.last_fix.stamp < RECENT * SECOND
    return mixture.elsewhere >= DOUBT or bool(unobserved.rivals) or strays
