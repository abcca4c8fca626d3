"""Rates that cannot drive the prediction, and are measurements instead: slow ones, increments, and a gyro at rest."""

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import references
from rolf_ros.core.geometry import Array, Transform, to_matrix
from rolf_ros.core.kalman import Observation, diagonal, identity, outer, rolf_step, sandwich, spread
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf import rest as resting
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.channels import LEAST_NOISE, Channel, ChannelKey
from rolf_ros.core.rolf.drive import density
from rolf_ros.core.rolf.predictor import Predictor
from rolf_ros.core.rolf.restraint import restraint
from rolf_ros.core.rolf.structure import RATE_NOISE, SourceKey
from rolf_ros.core.sensors.increment import Increment

_DECIDES = 1e6  # times a reading's variance: an inflation after which the reading decides alone


def measure(
    predictor: Predictor, belief: Belief, key: SourceKey, reading: Measurement, role: str, age: float, since: int
) -> tuple[Belief, Observation]:
    """Fuse a rate that has changed `age` seconds ago, on average. Its channels have `role`, and last spoke at `since`.

    Dead reckoning is the integral of its inputs. So the prediction is inflated along each axis on which this is the
    most trusted source: by the innovation, or without limit if nothing else has had a say.
    """
    bank, structure, sensor = belief.bank, belief.structure, belief.structure.sensors[key]
    keys = [(reading.sensor, role, axis) for axis in reading.axes]
    felt = predictor.felt(belief, reading.stamp)
    best, alone, skid = np.array([_standing_among(belief, each, felt.quantities) for each in keys], float).T
    if isinstance(sensor, Increment):
        own_turn = all(first for axis, first in zip(reading.axes, best.tolist(), strict=True) if axis >= 3)
        observations = [sensor.residual(x, reading, own_turn) for x in bank.x]
    else:
        observations = [sensor.residual(x, reading) for x in bank.x]
    e, H, _ = (np.array(part) for part in zip(*observations, strict=True))

    channels = [belief.channels[each] for each in keys]
    for row, (axis, channel) in enumerate(zip(reading.axes, channels, strict=True)):
        if (scale := sensor.scale(axis)) is not None and not channel.is_moving and key[1] != 'bridge':
            H[:, row, scale] = 0.0
    levels = identity(len(structure.levels))[:, [RATE_NOISE + channel.quantity // 3 for channel in channels]]
    variances = (
        np.exp(bank.levels) @ levels * [_variance(channel, reading, structure.has_fixes) for channel in channels]
    )
    R = outer(np.sqrt(variances / diagonal(observations[0].R))) * observations[0].R + np.diag(skid)

    basis = structure.model.basis(reading.block)
    directions = (np.kron(identity(len(basis) // 3), to_matrix(reading.mount.rotation).T) @ basis)[list(reading.axes)]
    G = predictor.motion(structure).kinematics(bank.x, age, felt) @ directions.T
    unchallenged = alone * (belief.fixed <= since or age == 0.0)
    inflation = spread(G, best * e * e + unchallenged * _DECIDES * (diagonal(R) + e * e))
    observation = Observation(e, H, R)
    S = sandwich(H[0], bank.Sigma[0]) + R[0]
    belief = _updated(belief, observation, inflation, levels * variances[0], restraint(bank, teaches_gyros=False))
    return belief, Observation(e[0], H[0], S)


def _variance(channel: Channel, reading: Measurement, learned: bool) -> float:
    if not reading.span:
        return channel.variance(learned)
    # The scatter of increments is mostly that of their stamps, which does not add up. A long one is the mean of many.
    variance = min(channel.variance(learned), channel.stated)
    return variance * min(1.0, 2 * channel.period * SECOND / reading.span)


def _standing_among(belief: Belief, key: ChannelKey, felt: frozenset[int]) -> tuple[bool, bool, float]:
    """Whether a channel is the most trusted for its quantity, and the only one; and what its scale adds beside others."""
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

    def unsure(each: ChannelKey) -> float:
        return belief.structure.sensors[each[:2]].unsteadiness(each[2])

    densities = [density(belief.channels[each], unsure(each), expected) for each in (key, *rivals)]
    best = densities[0] <= min(densities)
    return best, False, 0.0 if best else unsure(key) * expected**2 / max(channel.period, tuned.POOL_TIME)


def bridge(predictor: Predictor, belief: Belief, reading: Measurement, since: int) -> tuple[Belief, bool]:
    """Fuse the pose that came with this twist, across the gap since the last one. Says whether it did."""
    path, key = reading.path, (reading.sensor, 'bridge')
    assert path is not None
    before = belief.paths.get(reading.sensor)
    model = predictor.settings.motion_model
    reference, increment, _ = references.resolve(path, before, None, Transform, model, 0.0)
    fused = increment is not None and reading.stamp - since > tuned.SLOW_PERIOD * SECOND
    if increment is not None and fused:
        axes = tuple(axis for axis in increment.axes if axis in reading.axes)
        increment = since_clone(belief, key, increment._replace(axes=axes))
        if fused := bool(axes and increment.span):
            belief, _ = measure(predictor, belief, key, increment, 'odometer', increment.span / SECOND, since)
    return belief.cloned(key)._replace(paths={**belief.paths, reading.sensor: reference}), fused


def since_clone(belief: Belief, key: SourceKey, increment: Measurement) -> Measurement:
    """The part of an increment since its clone, which is younger if the pose has been replaced meanwhile."""
    return increment._replace(span=min(increment.span, increment.stamp - belief.clones.get(key, increment.stamp)))


def learn_biases(belief: Belief, rest: resting.Rest) -> Belief:
    """What the gyros read in the older block of a rest is their bias."""
    structure, bank = belief.structure, belief.bank
    rows: list[tuple[int, float, float]] = []
    for (name, role, axis), mark in rest.older.items():
        value, count = resting.mean(rest.newer[name, role, axis], mark)
        if role == 'gyro' and count:
            (bias,) = structure.sensors[name, role].own(f'gyro_bias.{"xyz"[axis - 3]}')
            rows.append((bias, value, max(belief.channels[name, role, axis].noise, LEAST_NOISE) / count))
    if not rows:
        return belief
    biases, values, variances = zip(*rows, strict=True)
    H = identity(bank.x.shape[1])[list(biases)]
    observation = Observation(values - bank.x @ H.T, H[None], np.diag(variances)[None])
    return _updated(belief, observation, 0.0, np.zeros((len(structure.levels), len(rows))), restraint(bank))


def _updated(belief: Belief, observation: Observation, inflation: Array | float, R_parts: Array, gain: Array) -> Belief:
    """No hypothesis is favoured by a rate, so the weights stay."""
    bank, sensitivities = belief.bank, belief.sensitivities
    dx, Sigma, K, _ = rolf_step(bank.Sigma, observation, inflation, restraint=gain)
    if sensitivities:
        first = Observation(*(part[0] for part in observation))
        sensitivities = sensitivities.corrected((bank.Sigma + inflation)[0], first, K[0], R_parts)
    return belief._replace(
        bank=bank.with_states(bank.structure.model.plus(bank.x, dx), Sigma), sensitivities=sensitivities
    )
