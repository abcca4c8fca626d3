"""The Kalman update with a rate that cannot drive the prediction: a first reading, a slow one, or an increment.

Dead reckoning is the integral of its inputs. So the prediction is inflated along each axis on which this is the most
trusted source: by the innovation, or without limit if nothing else has had a say.

The rate is taken to have changed a time t ago: half the interval, or an increment's span. So the inflation is Φ(t)
diag(e²) Φ(t)ᵀ, with Φ the transition matrix. There is no branching.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank.gain_mask import gain_mask
from rolf_ros.core.bank.kalman import residual_of
from rolf_ros.core.bank.structure import SPEED_NOISE_SCALE
from rolf_ros.core.motion.models import Model
from rolf_ros.core.motion.preintegration import Channel
from rolf_ros.core.records import SECOND, Measurement, Observation
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import Array, identity, outer, spread
from rolf_ros.maths.geometry import Transform, to_matrix
from rolf_ros.maths.matrices import matrix_of

_DECIDES = 1e6  # times a reading's variance: an inflation after which the reading decides alone


class Trust(NamedTuple):
    """Of each row of the reading."""

    best: Array  # 1 if it is the most trusted source of its rate
    unchallenged: Array  # 1 if nothing else has had a say
    G: list[Array]  # for each hypothesis, what a change of each row's rate has done to the state since it happened
    step: Break | None  # for the smoother


def fuse(
    state: FilterState, sensor: Any, reading: Measurement, channels: list[Channel], age: float, since: int
) -> tuple[list[float], list[float]]:
    """The rate changed `age` seconds ago. Its channels last spoke at `since`. Returns e, and the diagonal of S."""
    bank = state.bank
    inertial = state.rates.inertial(reading.stamp)
    best, alone, skid = np.array([_trust(state, channel, inertial.speeds) for channel in channels], float).T
    directions = _directions(sensor.model, sensor.BLOCK, reading.mount, reading.axes)
    Phi = state.motion().kinematics([hypothesis.x for hypothesis in bank.hypotheses], inertial, age)
    unwatched = min(age, (reading.stamp - state.last_fix.stamp) / SECOND)
    step = Break('ramp', unwatched) if unwatched > tuned.SLOW_PERIOD else None
    unchallenged = alone * (state.last_fix.stamp <= since or age == 0.0)
    trust = Trust(best, unchallenged, [_times(each, directions) for each in Phi], step)

    before = bank.leader().x.array().copy()
    mask = gain_mask(bank, updates_gyros=False)
    observations: list[Observation] = sensor.observations(state, reading, trust)
    stated = observations[0].R
    variances = np.array([_variance(channel, reading, bank.structure.has_fixes) for channel in channels])
    scales = [SPEED_NOISE_SCALE + channel.of.rate // 3 for channel in channels]
    is_own = channels[0].of.source == sensor.number
    unseen = [row for row, each in enumerate(channels) if is_own and each.of.kappa >= 0 and not each.shows_scale()]

    residuals, inflations, scaled = [], [], []
    for hypothesis, (e, H, _), G in zip(bank.hypotheses, observations, trust.G, strict=True):
        for row in unseen:
            H[row, channels[row].of.kappa] = 0.0
        scaled.append(variances * [hypothesis.scale(scale) for scale in scales])
        R = outer(np.sqrt(scaled[-1] / stated.diagonal())) * stated + np.diag(skid)
        residuals.append(residual_of(Observation(e, H, R)))
        inflations.append(matrix_of(spread(G, best * e * e + unchallenged * _DECIDES * (R.diagonal() + e * e))))

    first = residuals[0]
    S = first.H.sandwich(bank.leader().Sigma).array() + first.R.array()
    bank.inflate(inflations, step)
    bank.correct(residuals, mask, scales, scaled[0].tolist())
    _move_odom(state, sensor, before)
    return observations[0].e.tolist(), S.diagonal().tolist()


def _times(Phi: Any, directions: Array) -> Array:
    """Φ Dᵀ"""
    rows = matrix_of(directions)
    Phi.apply_to_rows(rows)
    return np.asarray(rows.array().T)


@lru_cache(maxsize=64)
def _directions(model: Model, block: str, mount: Transform, axes: tuple[int, ...]) -> Array:
    """The rates in the state along each of a sensor's axes."""
    basis = model.basis(block)
    to_sensor = np.kron(identity(len(basis) // 3), to_matrix(mount.rotation).T)
    return np.asarray(to_sensor[list(axes)] @ basis)


def _move_odom(state: FilterState, sensor: Any, before: Array) -> None:
    """What a rate says of the pose is motion. An increment settles all of it since its clone, whatever fixes said."""
    if state.odom is None:
        return
    model = state.bank.structure.model
    x = state.bank.leader().x.array()
    clone = state.clones.get(sensor.number)
    if clone is not None and clone.odom is not None:
        state.odom = state.odom._replace(pose=clone.odom.pose)
        before = x.take(clone.entries)
    state.odom = state.odom.moved(model.pose(before), model.pose(x))


def _variance(channel: Channel, reading: Measurement, is_learned: bool) -> float:
    if not reading.span:
        return channel.variance(is_learned)
    # The scatter of increments is mostly that of their stamps, which does not add up. A long one is the mean of many.
    return min(channel.variance(is_learned), channel.stated) * min(
        1.0, tuned.GAP_PERIODS * channel.period * SECOND / reading.span
    )


def _trust(state: FilterState, channel: Channel, inertial_speeds: frozenset[int]) -> tuple[bool, bool, float]:
    """Whether a channel is the most trusted for its rate; whether it is the only one; and what its scale adds to its
    variance if it is neither."""
    rate = channel.of.rate
    if rate in inertial_speeds and channel.count > 1:
        return False, False, 0.0
    alike = (other for other in state.rates.channels if other.of.rate == rate and other is not channel)
    rivals = [other for other in alike if other.is_live(channel.stamp)]
    if not rivals:
        return True, True, 0.0
    size = max(abs(each.value) for each in (channel, *rivals))
    if channel.density(size) <= min(rival.density(size) for rival in rivals):
        return True, False, 0.0
    return False, False, channel.of.unsteadiness * size**2 / max(channel.period, tuned.SHORTEST_STEP)
