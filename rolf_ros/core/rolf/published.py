"""What the bank tells the outside: the robot's own states with their covariance, and what has been learned."""

import math

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import rotations
from rolf_ros.core.filter import Robot, Snapshot
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import identity, outer, sandwich
from rolf_ros.core.records import Insight
from rolf_ros.core.rolf import conditions, episodes, heading
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.corrections import is_contested
from rolf_ros.core.rolf.drive import NOT_FELT
from rolf_ros.core.rolf.predictor import Predictor
from rolf_ros.core.rolf.rest import is_witnessed
from rolf_ros.core.rolf.structure import HEADING_LOST, MOTION_LEVELS
from rolf_ros.core.start import ANY_ANGLE


def robot(predictor: Predictor, snapshot: Snapshot[Belief], stamp: int | None) -> Robot:
    """The dominant cluster's mean, and the second moment of all hypotheses about it."""
    belief = snapshot.belief
    structure, (x, Sigma, elsewhere, modes) = belief.structure, belief.bank.mixture
    if stamp is not None:
        x, Sigma = predictor.preview(snapshot, x, Sigma, max(stamp, belief.stamp))
    stamp = belief.stamp if stamp is None else stamp
    model, size = structure.model, len(structure.robot.layout)
    standing = belief.standing and is_witnessed(belief.channels, stamp)

    # The published velocity is over the ground, and the published acceleration leaves out gravity.
    view, unseen = identity(len(x))[:size], predictor.motion(structure).unseen
    V, shift = model.basis('twist')[:3, :size].T, 0.0
    if standing:
        view = view * (1 - model.basis('twist').sum(axis=0))
    if unseen.any() and (unseen @ x).any():
        view = view + V @ _to_base(belief, x) @ model.basis('pose')[:3] @ unseen
    if model.accelerates:
        (felt, gravity), A = predictor.felt(belief, stamp).inertial, model.basis('acceleration')
        twist = model.basis('twist') @ x
        turning = (identity(3) - felt) @ (np.cross(twist[3:], twist[:3]) - A @ x)
        shift = A[:, :size].T @ (turning - gravity * felt @ _to_base(belief, x)[:, 2])
    own, covariance = view @ x + shift, sandwich(view, Sigma)
    # A stamp can be late, and never early. So fixes that seem to be early show that the odometry lags.
    if (lead := -min(x[structure.lags].tolist(), default=0.0)) > tuned.LAG / 100:
        own = structure.robot.transition(own, lead, NOT_FELT)[0]

    plane = structure.position[:2]
    if belief.fixed and not isinstance(bend := heading.curvature(structure, Sigma, identity(len(x))[plane]), float):
        covariance += bend[:size, :size]
    if lost := modes.item(HEADING_LOST):  # the base is then anywhere on a circle round the sensor of the fixes
        covariance[structure.heading, structure.heading] += lost * ANY_ANGLE
        covariance[plane, plane] += lost * math.hypot(*belief.arm[:2]) ** 2
    covariance[structure.position, structure.position] += _unseen_bias(belief)
    apart, stray = _misgivings(belief, x, stamp)
    for offset in apart:
        covariance += outer(offset[:size]) / 2
    return Robot(
        stamp,
        own,
        tuned.MARGIN * covariance,
        elsewhere >= tuned.DOUBT or stray or bool(apart),
        standing,
        belief.bridged,
    )


def _to_base(belief: Belief, x: Array) -> Array:
    return rotations.to_matrix(belief.structure.model.attitude(x)).T


def _unseen_bias(belief: Belief) -> float:
    """Error that a source states and never shows is a constant bias. Nothing observes it, so it adds to the position's."""
    biases = [
        max(0.5 - conditions.shown(belief, key), 0.0) * history.reading.covariance[0]
        for key, history in belief.histories.items()
        if key[1] == 'fix' and history.reading.axes[0] == 0
    ]
    return min(biases, default=0.0)


def _misgivings(belief: Belief, x: Array, stamp: int) -> tuple[list[Array], bool]:
    """The offsets of sources that may as well be right; and whether the estimate is far from all fixes that it accepts."""
    apart, strays, basis = [], [], belief.structure.model.basis('pose')
    for key, history in belief.histories.items():
        reading = history.reading
        if key[1] != 'fix' or stamp - reading.stamp >= conditions.RECENT:
            continue
        sensor = belief.structure.sensors[key]
        if history.weight >= 0.5:
            slow = x[sensor.own('slow error')]
            strays.append(slow @ slow > tuned.CLEARLY**2 * max(reading.covariance[0:15:7]))
        elif is_contested(belief, key, stamp) and (offset := x[sensor.own('offset')]).any():
            apart.append(offset @ basis[list(sensor.source.axes[: len(offset)])])
    return apart, bool(strays) and all(strays)


def insight(belief: Belief) -> Insight:
    structure, x, Sigma = belief.structure, belief.bank.mixture.x, belief.bank.mixture.Sigma
    calibration: dict[str, dict[str, tuple[float, float]]] = {}
    for source in structure.sources:
        for state in structure.model.layout.states:
            name, i = state.name.removeprefix(f'{source.name}.'), structure.model.layout.slices[state.name].start
            if name == state.name or not state.noise or (name == 'compass_offset' and not structure.has_fixes):
                continue
            value, deviation = x.item(i), math.sqrt(max(Sigma.item(i, i), 0.0))
            if name.endswith('scale'):  # as the reading over the truth
                value = 1 / max(1 + value, 1e-3)
                deviation *= value * value
            calibration.setdefault(source.name, {})[name] = value, deviation
    factors = np.exp(belief.bank.levels[0]).tolist()
    noise = {
        level.name: factor for level, factor in zip(MOTION_LEVELS, factors, strict=False) if level.least < level.most
    }
    return Insight(calibration, episodes.ongoing(belief.runs), noise if structure.has_fixes else {})
