"""The rate readings since the last step, as the input u of the prediction. Redundant ones are weighed together."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import ZERO, Array, Transform, skew, to_matrix
from rolf_ros.core.kalman import inverse
from rolf_ros.core.models.base import Inertial, Model
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.hypotheses.structure import FIXED, RATE_NOISE, SourceKey, Structure
from rolf_ros.core.rolf.prediction.channels import ACCELERATION, LEAST_NOISE, Channel, ChannelKey, Channels
from rolf_ros.core.sensors.base import SensorModel

Readings = Mapping[SourceKey, Measurement]  # the last of each source of rates

NOT_FELT = Inertial(np.zeros((3, 3)))
# Weights of the rates already in the state, over that of the least trusted reading. They only decide what the readings
# leave open: a speed measured off centre is then taken for a speed, and not for a turn.
_HELD = {'linear_velocity': 1e-7, 'angular_velocity': 1e-5, 'linear_acceleration': 1e-7}


class Drive(NamedTuple):
    """One row for each channel that has a say. The residuals y − H x are those of the means, and then of the lasts."""

    keys: list[ChannelKey]
    y: Array  # 2 rows
    H: Array  # 2 rows x states
    J: Array  # the slopes of the integrals and of the lasts; without that of a scale whose channel reads only noise
    K: Array  # states x rows: the weighted least-squares gain onto the rates in the state
    span: Array  # s that the new readings cover
    covered: Array  # states x states: projects onto the rates that they leave no doubt about
    parts: Array  # levels x 2 rows: variance of each integral, and of each last reading


class Felt(NamedTuple):
    """What the live accelerometers cover."""

    inertial: Inertial = NOT_FELT
    quantities: frozenset[int] = frozenset()  # the linear velocities that they drive
    lever: Array | None = None  # 3 x 3: the base's change of velocity for a change of turn rate, at a still sensor

    def applied_to(self, reading: Measurement) -> Measurement:
        """With the gravity that the acceleration in the state does not include already."""
        return (
            reading._replace(gravity=reading.gravity - self.inertial.gravity)
            if reading.block == 'acceleration'
            else reading
        )


_NO_ACCELEROMETER = Felt()


class Row(NamedTuple):
    channel: Channel
    span: float  # negative: it has no news, and only has its say in the weights
    mean: float
    squares: float
    roughness: float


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
    ahead: bool = False,
) -> Drive | None:
    """What has been read between the `marks` and `stamp`, which is `dt` after the last step. `x` is the leader's.

    `ahead` asks instead for the gain of the readings that are due next, in which a turn may begin.
    """
    rows: list[tuple[Row, SensorModel, int]] = []
    keys, values, slopes = [], [], []
    for (name, role), reading in readings.items():
        sensor, axes, lasts = structure.sensors[name, role], [], list(reading.values)
        for axis in sensor.source.axes if role != 'increment' else ():
            channel = channels.get((name, role, axis))
            if channel is None or channel.frozen or channel.quantity in covered.quantities:
                continue
            if standing and channel.quantity < ACCELERATION:
                continue
            if channel.count != (mark := marks[name, role, axis]).count:
                row = since(channel, mark, stamp)
            elif channel.period <= tuned.SLOW_PERIOD and channel.is_live(stamp):
                row = Row(channel, 0.0 if ahead else -1.0, channel.value, 0.0, 0.0)  # it is about to have news
            else:
                continue
            rows.append((row, sensor, axis))
            keys.append((name, role, axis))
            axes.append(axis)
            lasts[axis] = channel.value
        if axes:
            if (tuple(axes), lasts) != (reading.axes, list(reading.values)):
                reading = reading._replace(axes=tuple(axes), values=lasts)
            y, H = sensor.linearised(x, covered.applied_to(reading))
            values += y
            slopes.append(H)
    if not any(row.span >= 0 for row, _, _ in rows):
        return None
    return Drive(keys, *_weighed(structure, x, rows, values, np.concatenate(slopes), stamp, dt, ahead * tuned.CRAWL))


def since(channel: Channel, mark: Channel, stamp: int) -> Row:
    elapsed, held = (channel.stamp - mark.stamp) / SECOND, (stamp - channel.stamp) / SECOND
    old = min(channel.period, elapsed) / 2  # by the trapezoid rule, the reading at the mark stands for this much
    span = elapsed - old + held
    area = channel.integral - mark.integral - mark.value * old + channel.value * held
    mean = area / span if span > 1e-7 else channel.value
    return Row(channel, span, mean, channel.squares - mark.squares, channel.roughness - mark.roughness)


def _weighed(
    structure: Structure,
    x: Array,
    rows: list[tuple[Row, SensorModel, int]],
    lasts: list[float],
    H_last: Array,
    stamp: int,
    dt: float,
    least_size: float,
) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    count, rates, learned = len(rows), structure.rates, structure.has_fixes
    H, C, unseen = np.concatenate((H_last, H_last)), H_last[:, rates], []
    parts, numbers = np.zeros((len(structure.levels), 2 * count)), []
    sizes: dict[int, float] = {}  # of each quantity, by all accounts, or a reading of zero would always be the surest
    for (row, _, _), expected in zip(rows, C.dot(x[rates]).tolist(), strict=True):
        quantity = row.channel.quantity
        sizes[quantity] = max(sizes.get(quantity, least_size), abs(row.mean), abs(row.channel.value), abs(expected))
    for i, ((channel, span, mean, squares, roughness), sensor, axis) in enumerate(rows):
        if (scale := sensor.scale(axis)) is not None:
            H[i, scale] = -mean
            if not channel.shows_scale:
                unseen += [(i, scale), (count + i, scale)]
        if channel.quantity >= ACCELERATION:
            C[i, : len(structure.twist)] = 0.0
        variance, level = channel.variance(learned), RATE_NOISE + channel.quantity // 3
        parts[level, i], parts[level, count + i], parts[FIXED, i] = variance * squares, variance, roughness
        parts[FIXED, count + i] = channel.withheld
        silent = (stamp - channel.stamp) / SECOND - tuned.SLOW_PERIOD
        sure = 1.0 if silent <= 0 else max(0.0, 1 - silent / max(dt, 1e-9))
        weight = 1 / density(channel, sensor.unsteadiness(axis), sizes[channel.quantity])
        numbers.append((lasts[i] + mean - channel.value, lasts[i], weight, max(span, 0.0), span >= 0, sure))
    table = np.array(numbers).T
    weight, span, is_new, sure, J = table[2], table[3], table[4], table[5], H.copy()
    J[:count] *= span[:, None]
    for entry in unseen:
        J[entry] = 0.0

    weighted = C.T * weight
    K, covered = np.zeros((len(x), count)), np.zeros((len(x), len(x)))
    K[rates] = gain = inverse(weighted.dot(C) + _held(structure.robot) * weight.min()).dot(weighted) * is_new
    covered[rates, rates] = (gain * sure).dot(C)
    return table[:2].ravel(), H, J, K, span, covered, parts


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
