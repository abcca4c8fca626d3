"""The rate readings since the last step, as the input u of the prediction. Redundant ones are weighed together."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import ZERO, Array, Transform, skew, to_matrix
from rolf_ros.core.kalman import inverse
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.inertial import Inertial
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.hypotheses.structure import FIXED, RATE_NOISE, SourceKey, Structure
from rolf_ros.core.rolf.prediction.channels import ACCELERATION, LEAST_NOISE, QUANTITIES, Channel, ChannelKey, Channels
from rolf_ros.core.sensors.base import SensorModel

Readings = Mapping[SourceKey, Measurement]  # the last of each source of rates

INSTANT = 1e-6  # s; what a rate says of the past is applied over at least this long
NOT_FELT = Inertial(np.zeros((3, 3)))
# Weights of the rates already in the state, over that of the least trusted reading. They only decide what the readings
# leave open: a speed measured off centre is then taken for a speed, and not for a turn.
_HELD = {'linear_velocity': 1e-7, 'angular_velocity': 1e-5, 'linear_acceleration': 1e-7}


class Drive(NamedTuple):
    """One row for each channel that has a say. The residuals y − H x are those of the means, and then of the lasts.

    The mean is over the whole step, so it counts for less where the new readings cover only a part of that.
    """

    keys: list[ChannelKey]
    y: Array  # 2 rows
    H: Array  # 2 rows x states
    J: Array  # as H, but with no slope by a scale whose channel reads only noise
    C: Array  # rows x rates: what each channel says of the rates in the state
    K: Array  # rates x rows: the weighted least-squares gain
    covered: Array  # rates x rates: projects onto those that the readings leave no doubt about
    parts: Array  # levels x 2 rows: variance of each mean, and of each last reading


class Felt(NamedTuple):
    """What the live accelerometers cover."""

    inertial: Inertial = NOT_FELT
    quantities: frozenset[int] = frozenset()  # the linear velocities that they drive
    lever: Array | None = None  # 3 x 3: the base's change of velocity for a change of turn rate, at a still sensor

    def applied_to(self, reading: Measurement) -> Measurement:
        """With the gravity that the acceleration in the state does not include already."""
        gravity = self.inertial.gravity
        return (
            reading._replace(gravity=reading.gravity - gravity)
            if gravity and reading.block == 'acceleration'
            else reading
        )


_NO_ACCELEROMETER = Felt()


class _Row(NamedTuple):
    channel: Channel
    mark: Channel | None  # None: it has no news, and only has its say in the weights
    sensor: SensorModel
    axis: int


def felt(model: Model, channels: Channels, readings: Readings, stamp: int) -> Felt:
    if not model.accelerates:
        return _NO_ACCELEROMETER
    for (name, role), reading in readings.items():
        if role == 'accelerometer' and all(channels[name, role, axis].is_live(stamp) for axis in reading.axes):
            return _felt(model, reading.axes, reading.mount, reading.gravity)
    return _NO_ACCELEROMETER


@lru_cache(maxsize=64)
def _felt(model: Model, axes: tuple[int, ...], mount: Transform, gravity: float) -> Felt:
    """A model with no tilt leaves gravity to the sensor model."""
    view = to_matrix(mount.rotation).T[list(axes)] * model.basis('acceleration').sum(axis=1)
    projector = np.linalg.pinv(view, 0.1) @ view
    quantities = frozenset(np.flatnonzero(projector.diagonal() > 0.5).tolist())
    lever = None if mount.translation == ZERO else projector @ skew(mount.translation)
    return Felt(Inertial(projector, gravity * (len(model.axes['position']) == 3)), quantities, lever)


def drive(
    structure: Structure,
    x: Array,
    channels: Channels,
    marks: Channels,
    readings: Readings,
    stamp: int,
    dt: float,
    covered: Felt,
    standing: bool,
) -> Drive | None:
    """What has been read between the `marks` and `stamp`, which is `dt` after the last step. `x` is the leader's."""
    rows: list[_Row] = []
    keys, values, slopes, has_news = [], [], [], False
    for (name, role), reading in readings.items():
        sensor, axes, lasts = structure.sensors[name, role], [], list(reading.values)
        for axis in sensor.source.axes if role != 'increment' else ():
            channel = channels.get(key := (name, role, axis))
            if channel is None or channel.frozen or channel.quantity in covered.quantities:
                continue
            if standing and channel.quantity < ACCELERATION:
                continue
            if is_new := channel.count != marks[key].count:
                has_news = True
            elif channel.period > tuned.SLOW_PERIOD or not channel.is_live(stamp):
                continue
            rows.append(_Row(channel, marks[key] if is_new else None, sensor, axis))
            keys.append(key)
            axes.append(axis)
            lasts[axis] = channel.value
        if axes:
            if (tuple(axes), lasts) != (reading.axes, list(reading.values)):
                reading = reading._replace(axes=tuple(axes), values=lasts)
            y, H = sensor.linearised(x, covered.applied_to(reading))
            values += y
            slopes.append(H)
    return Drive(keys, *_weighed(structure, x, rows, values, slopes, stamp, max(dt, INSTANT))) if has_news else None


def mean_since(channel: Channel, mark: Channel, stamp: int) -> tuple[float, float]:
    """Of the channel's value, from the mark until the stamp; and the seconds that it stands for."""
    elapsed, held = (channel.stamp - mark.stamp) / SECOND, (stamp - channel.stamp) / SECOND
    old = min(channel.period, elapsed) / 2  # by the trapezoid rule, the reading at the mark stands for this much
    span = elapsed - old + held
    area = channel.integral - mark.integral - mark.value * old + channel.value * held
    return area / span if span > 1e-7 else channel.value, span


def _weighed(
    structure: Structure, x: Array, rows: list[_Row], lasts: list[float], slopes: list[Array], stamp: int, dt: float
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    count, rates, learned = len(rows), structure.rates, structure.has_fixes
    H, parts = np.concatenate(slopes * 2), np.zeros((len(structure.levels), 2 * count))
    C = H[count:, rates].copy()
    means = [mean_since(channel, mark, stamp) if mark else (channel.value, 0.0) for channel, mark, _, _ in rows]
    sizes = [0.0] * QUANTITIES  # of each, by all accounts, or a reading of zero would always be the surest
    for (channel, _, _, _), (mean, _), expected in zip(rows, means, C.dot(x[rates]).tolist(), strict=True):
        sizes[channel.quantity] = max(sizes[channel.quantity], abs(mean), abs(channel.value), abs(expected))

    y, shares, weights, is_new, sure, unseen = [], [], [], [], [], []
    for i, ((channel, mark, sensor, axis), (mean, span)) in enumerate(zip(rows, means, strict=True)):
        quantity, variance = channel.quantity, channel.variance(learned)
        if (scale := sensor.scale(axis)) is not None:
            H[i, scale] = -mean
            if not channel.shows_scale:
                unseen.append((i, scale))
        if quantity >= ACCELERATION:
            C[i, : len(structure.twist)] = 0.0
        if mark:
            level = RATE_NOISE + quantity // 3
            parts[level, i], parts[level, count + i] = variance * (channel.squares - mark.squares) / dt**2, variance
            parts[FIXED, i], parts[FIXED, count + i] = (channel.roughness - mark.roughness) / dt**2, channel.withheld
        silent = (stamp - channel.stamp) / SECOND - tuned.SLOW_PERIOD
        sure.append(1.0 if silent <= 0 else max(0.0, 1 - silent / dt))
        weights.append(1 / density(channel, sensor.unsteadiness(axis), sizes[quantity]))
        is_new.append(mark is not None)
        shares.append([span / dt])
        y.append((lasts[i] + mean - channel.value) * span / dt)
    H[:count] *= shares
    J = H.copy() if unseen else H
    for i, scale in unseen:
        J[i, scale] = J[count + i, scale] = 0.0

    K = gain(structure.robot, C, weights)
    K = K if all(is_new) else K * is_new
    return np.array(y + lasts), H, J, C, K, (K if min(sure) == 1 else K * sure).dot(C), parts


def gain(robot: Model, C: Array, weights: list[float]) -> Array:
    """L = (Cᵀ W C)⁻¹ Cᵀ W"""
    weighted = C.T * np.array(weights)
    return inverse(weighted.dot(C) + _held(robot) * min(weights)).dot(weighted)


@lru_cache(maxsize=8)
def _held(model: Model) -> Array:
    return np.diag([weight for name, weight in _HELD.items() for _ in model.axes.get(name, ())])


def density(channel: Channel, scale_variance: float, size: float) -> float:
    """The variance that a second of this channel adds to its integral, which is how little it deserves to be trusted.

    An error of scale is the same in every reading, and so does not average out.
    """
    white = max(channel.stated, channel.noise * (channel.period <= tuned.SLOW_PERIOD)) * channel.period
    missed = tuned.TWIST_NOISE * channel.period**2 / 12
    return max(white + missed + channel.withheld + scale_variance * size * size, LEAST_NOISE)
