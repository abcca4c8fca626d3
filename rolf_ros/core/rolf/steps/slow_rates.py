"""Rates that cannot drive the prediction, and are measurements instead: first readings, slow ones, and increments."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core import constants as tuned
from rolf_ros.core import references
from rolf_ros.core.geometry import Array, Transform, to_matrix
from rolf_ros.core.kalman import Observation, diagonal, identity, outer, sandwich, spread
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import SECOND, Measurement, Update
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses.structure import RATE_NOISE, SourceKey
from rolf_ros.core.rolf.prediction.channels import ACCELERATION, Channel, ChannelKey, Channels
from rolf_ros.core.rolf.prediction.drive import density
from rolf_ros.core.rolf.steps import placing
from rolf_ros.core.rolf.steps.predictor import Predictor
from rolf_ros.core.rolf.steps.restraint import restraint
from rolf_ros.core.sensors.base import Source
from rolf_ros.core.sensors.increment import Increment
from rolf_ros.core.smoothing.trail import Break

_DECIDES = 1e6  # times a reading's variance: an inflation after which the reading decides alone
_LINEAR, _MOST_ITERATIONS = 2e-3, 10  # rad


def fuse(
    predictor: Predictor, belief: Belief, key: SourceKey, update: Update, before: Channels, given_back: Channels
) -> tuple[Belief, Update]:
    """The belief has been brought up to the reading, and has its channels; they were `before`."""
    reading, (name, role), channels = update.measurement, key, belief.channels
    keys, stamp = [(name, role, axis) for axis in reading.axes], reading.stamp
    since, period = max(before[each].stamp if each in before else 0 for each in keys), channels[keys[0]].period
    belief = belief._replace(marks=channels, last_step=belief.last_step if role == 'increment' else None)

    age = (stamp - since) / SECOND / 2 if since else 0.0  # the rate changed half-way between two readings, on average
    if role == 'increment':
        reading = _since_clone(belief, key, reading)
        age, since = reading.span / SECOND, stamp - reading.span
        if age > 2 * max(period, tuned.SLOW_PERIOD):
            belief = belief._replace(bridged=stamp)
    elif age > max(predictor.settings.coasting_limit, 2 * period):
        age = 0.0  # the speed read after a silence must not be taken to have lasted through it
    if reading.path:
        belief, bridged = bridge(predictor, belief, reading, since or stamp)
        age *= not bridged
    if reading.block == 'acceleration' and not since:
        belief = placing.levelled(belief, reading, predictor.settings)

    felt, values, axes = predictor.felt(belief, stamp), list(reading.values), []
    for each in keys:
        channel = channels[each]
        if role == 'increment':
            is_wanted = reading.span > 0
        elif channel.quantity in felt.quantities:
            is_wanted = channel.count == 1  # the later ones are for the bank to weigh
        else:
            is_wanted = channel.quantity >= ACCELERATION or not (belief.standing or each in given_back)
        if is_wanted and not (channel.frozen or channel.overruled):
            axes.append(each[2])
            values[each[2]] = channel.value
    if axes:
        believed = felt.applied_to(reading._replace(axes=tuple(axes), values=values))
        belief, e, S = _measure(predictor, belief, key, believed, role, age, since)
        if len(axes) == len(keys) and update.weight == 1.0:
            update = update._replace(innovation=e.tolist(), variances=S.diagonal().tolist())
    if role != 'increment':
        return belief, update
    return belief.cloned(key), update if reading.span else Update(update.measurement, 'reference')


def needs_clone(belief: Belief, reading: Measurement) -> bool:
    """A gap can begin at any time, so the clone from which the reading's own pose would bridge it is kept fresh."""
    return reading.stamp - belief.clones.get((reading.sensor, 'bridge'), 0) > 2 * tuned.SLOW_PERIOD * SECOND


def bridge(predictor: Predictor, belief: Belief, reading: Measurement, since: int) -> tuple[Belief, bool]:
    """Fuse the pose that came with this twist, if there has been a gap `since` the last one. Says whether it did."""
    path, key = reading.path, (reading.sensor, 'bridge')
    assert path is not None
    if key not in belief.structure.sensors:
        belief = belief.with_source(Source(*key, path.axes))
    before, model, fused = belief.paths.get(reading.sensor), predictor.settings.motion_model, False
    reference, increment, _ = references.resolve(path, before, None, Transform, model, 0.0)
    never_filled_in = not any(path.values[:6])
    if increment and not never_filled_in and reading.stamp - since > tuned.SLOW_PERIOD * SECOND:
        axes = tuple(axis for axis in increment.axes if axis in reading.axes)
        increment = _since_clone(belief, key, increment._replace(axes=axes))
        if fused := bool(axes and increment.span):
            belief, _, _ = _measure(predictor, belief, key, increment, 'odometer', increment.span / SECOND, since)
            if reading.stamp - since > 2 * belief.channels[reading.sensor, 'odometer', axes[0]].period * SECOND:
                belief = belief._replace(bridged=reading.stamp)
    return belief.cloned(key)._replace(paths={**belief.paths, reading.sensor: reference}), fused


def _since_clone(belief: Belief, key: SourceKey, increment: Measurement) -> Measurement:
    """The part of an increment since its clone, which is younger if the pose has been replaced meanwhile."""
    return increment._replace(span=min(increment.span, increment.stamp - belief.clones.get(key, increment.stamp)))


def _measure(
    predictor: Predictor, belief: Belief, key: SourceKey, reading: Measurement, role: str, age: float, since: int
) -> tuple[Belief, Array, Array]:
    """Fuse a rate that changed `age` seconds ago. Its channels have `role`, and last spoke at `since`. Also e and S.

    Dead reckoning is the integral of its inputs. So the prediction is inflated along each axis on which this is the
    most trusted source: by the innovation, or without limit if nothing else has had a say.
    """
    bank, structure, sensor = belief.bank, belief.structure, belief.structure.sensors[key]
    keys, felt = [(reading.sensor, role, axis) for axis in reading.axes], predictor.felt(belief, reading.stamp)
    best, alone, skid = np.array([_trust(belief, each, felt.quantities) for each in keys], float).T
    directions = _turned(reading.mount, len(reading.values))[list(reading.axes)] @ structure.model.basis(reading.block)
    G = predictor.motion(structure).kinematics(bank.x, age, felt) @ directions.T
    unchallenged = alone * (belief.fixed <= since or age == 0.0)
    unwatched = min(age, (reading.stamp - belief.fixed) / SECOND)
    step = Break('ramp', unwatched) if unwatched > tuned.SLOW_PERIOD else None
    if isinstance(sensor, Increment):
        own_turn = all(first for axis, first in zip(reading.axes, best.tolist(), strict=True) if axis >= 3)
        residual = partial(sensor.residual, reading=reading, own_turn=own_turn)
        turns = np.array([reading.span / SECOND * (axis >= 3) for axis in reading.axes]) * unchallenged
        moved, observations = zip(
            *(
                _iterated(structure.model, residual, x, each, unchallenged > 0, turns)
                for x, each in zip(bank.x, G, strict=True)
            ),
            strict=True,
        )
        belief = belief._replace(bank=bank.moved(np.array(moved), bank.Sigma, np.ones(bank.x.shape[1]), step=step))
    else:
        observations = tuple(sensor.residual(x, reading) for x in bank.x)
    e, H, stated = (
        np.array([each.e for each in observations]),
        np.array([each.H for each in observations]),
        observations[0].R,
    )

    channels = [belief.channels[each] for each in keys]
    for row, (axis, channel) in enumerate(zip(reading.axes, channels, strict=True)):
        if (scale := sensor.scale(axis)) is not None and not channel.shows_scale and key[1] != 'bridge':
            H[:, row, scale] = 0.0
    levels = identity(len(structure.levels))[:, [RATE_NOISE + channel.quantity // 3 for channel in channels]]
    variances = np.exp(bank.levels) @ levels * [_variance(each, reading, structure.has_fixes) for each in channels]
    R = outer(np.sqrt(variances / stated.diagonal())) * stated + np.diag(skid)

    inflation = spread(G, best * e * e + unchallenged * _DECIDES * (diagonal(R) + e * e))
    after = belief.updated(
        Observation(e, H, R), inflation, levels * variances[0], restraint(bank, teaches_gyros=False), step
    )
    return _with_odom(after, key, bank.x[0]), e[0], sandwich(H[0], bank.Sigma[0]) + R[0]


def _with_odom(belief: Belief, key: SourceKey, before: Array) -> Belief:
    """What a rate says of the pose is motion. An increment settles all of it since its clone, whatever fixes said."""
    if belief.odom is None:
        return belief
    model, x, start = belief.structure.model, belief.bank.x[0], belief.odom
    if at_clone := belief.odom_at_clones.get(key):
        start, before = start._replace(pose=at_clone.pose), x.take(belief.structure.sensors[key].clone)
    return belief._replace(odom=start.moved(model.pose(before), model.pose(x)))


def _iterated(
    model: Model, residual: Callable[[Array], Observation], x: Array, G: Array, rows: NDArray[np.bool_], turns: Array
) -> tuple[Array, Observation]:
    """Gauss-Newton along the columns of G, on the `rows` that decide alone, until the turn that is left is linear."""
    observation = residual(x)
    for _ in range(_MOST_ITERATIONS):
        if abs(observation.e * turns).max() < _LINEAR:
            break
        x = model.plus(x, G[:, rows] @ np.linalg.solve(observation.H[rows] @ G[:, rows], observation.e[rows]))
        observation = residual(x)
    return x, observation


@lru_cache(maxsize=64)
def _turned(mount: Transform, size: int) -> Array:
    """From the base's axes to a sensor's."""
    return np.kron(identity(size // 3), to_matrix(mount.rotation).T).astype(float)


def _variance(channel: Channel, reading: Measurement, learned: bool) -> float:
    if not reading.span:
        return channel.variance(learned)
    # The scatter of increments is mostly that of their stamps, which does not add up. A long one is the mean of many.
    return min(channel.variance(learned), channel.stated) * min(1.0, 2 * channel.period * SECOND / reading.span)


def _trust(belief: Belief, key: ChannelKey, felt: frozenset[int]) -> tuple[bool, bool, float]:
    """Whether a channel is the most trusted for its quantity; whether it is the only one; and what its scale adds to
    its variance if it is neither."""
    channel = belief.channels[key]
    if channel.quantity in felt and channel.count > 1:
        return False, False, 0.0
    rivals = [
        each
        for each, other in belief.channels.items()
        if other.quantity == channel.quantity and each != key and other.is_live(channel.stamp)
    ]
    if not rivals:
        return True, True, 0.0
    expected = max(abs(belief.channels[each].value) for each in (key, *rivals))
    unsteady = {each: belief.structure.sensors[each[:2]].unsteadiness(each[2]) for each in (key, *rivals)}
    densities = [density(belief.channels[each], variance, expected) for each, variance in unsteady.items()]
    if densities[0] <= min(densities):
        return True, False, 0.0
    return False, False, unsteady[key] * expected**2 / max(channel.period, tuned.POOL_TIME)
