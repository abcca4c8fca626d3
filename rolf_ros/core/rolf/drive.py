"""The rate readings since the last step, as the input u of the prediction. Redundant ones are weighed together."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import ZERO, Array, Transform, skew, to_matrix
from rolf_ros.core.models.base import Inertial, Model
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.channels import ACCELERATION, LEAST_NOISE, Channel, Channels
from rolf_ros.core.rolf.structure import FIXED, RATE_NOISE, SourceKey, Structure

Readings = Mapping[SourceKey, Measurement]  # the last of each source of rates

_NOT_FELT = Inertial(np.zeros((3, 3)))
# Weights of the rates that are already in the state. They only decide what the readings leave open: a speed measured
# off centre is then taken for a speed, and not for a turn.
_HELD = {'linear_velocity': 1e-4, 'angular_velocity': 1e-2, 'linear_acceleration': 1e-4}


class Drive(NamedTuple):
    """One row for each channel with new readings. Their residuals are y − H x, for the mean and for the last."""

    y: Array  # 2 x rows
    H: Array  # 2 x rows x states
    J: Array  # the same as H, without the slope of a scale whose channel reads only noise
    K: Array  # states x rows: the weighted least-squares gain onto the rates in the state
    span: Array  # s that the new readings cover
    covered: Array  # states x states: projects onto the rates that they leave no doubt about
    parts: Array  # levels x 2 rows: variance of each integral, and of each last reading


class Felt(NamedTuple):
    """What the live accelerometers cover."""

    inertial: Inertial = _NOT_FELT
    quantities: frozenset[int] = frozenset()  # the linear velocities that they drive
    lever: Array | None = None  # 3 x 3: the base's change of velocity for a change of turn rate, at a still sensor


class _Row(NamedTuple):
    channel: Channel
    span: float
    mean: float
    squares: float
    roughness: float


def felt(model: Model, channels: Channels, readings: Readings, stamp: int) -> Felt:
    if not model.accelerates:
        return Felt()
    for (name, role), reading in readings.items():
        if role == 'accelerometer' and all(channels[name, role, axis].is_live(stamp) for axis in reading.axes):
            return _felt(model, reading.axes, reading.mount, reading.gravity)
    return Felt()


_FELT: dict[tuple[type, tuple[int, ...], Transform, float], Felt] = {}


def _felt(model: Model, axes: tuple[int, ...], mount: Transform, gravity: float) -> Felt:
    key = type(model), axes, mount, gravity
    if key not in _FELT:
        if len(_FELT) > 64:
            _FELT.clear()
        view = to_matrix(mount.rotation).T[list(axes)] * model.basis('acceleration').sum(axis=1)
        projector = np.linalg.pinv(view, 0.1) @ view
        quantities = frozenset(np.flatnonzero(projector.diagonal() > 0.5).tolist())
        lever = None if mount.translation == ZERO else projector @ skew(mount.translation)
        _FELT[key] = Felt(Inertial(projector, gravity * (len(model.axes['position']) == 3)), quantities, lever)
    return _FELT[key]


def drive(
    structure: Structure,
    x: Array,
    Sigma: Array,
    channels: Channels,
    marks: Channels,
    readings: Readings,
    stamp: int,
    dt: float,
    covered: Felt,
    standing: bool,
) -> Drive | None:
    """What has been read between the `marks` and `stamp`, which is `dt` after the last step. x and Σ are the leader's."""
    rows: list[_Row] = []
    scales: list[int | None] = []
    residuals: list[tuple[Array, Array]] = []
    slopes: list[tuple[Array, Array]] = []
    for (name, role), reading in readings.items():
        found = {}
        for axis in structure.sensors[name, role].source.axes if role != 'increment' else ():
            channel = channels.get((name, role, axis))
            if channel is None or channel.frozen or channel.quantity in covered.quantities:
                continue
            if (not standing or channel.quantity >= ACCELERATION) and (
                row := _since(channel, marks[name, role, axis], stamp)
            ):
                found[axis] = row
        if not found:
            continue
        sensor, means, lasts = structure.sensors[name, role], list(reading.values), list(reading.values)
        for axis, row in found.items():
            means[axis], lasts[axis] = row.mean, row.channel.value
        reading = reading._replace(axes=tuple(found), gravity=reading.gravity and reading.gravity - covered.inertial.gravity)
        mean, last = (sensor.residual(x, reading._replace(values=values)) for values in (means, lasts))
        rows += found.values()
        scales += map(sensor.scale, found)
        residuals.append((mean.e, last.e))
        slopes.append((mean.H, last.H))
    if not any(row.span >= 0 for row in rows):
        return None
    return _weighed(structure, x, Sigma, rows, scales, np.concatenate(residuals, 1), np.concatenate(slopes, 1), stamp, dt)


def _since(channel: Channel, mark: Channel, stamp: int) -> _Row | None:
    """A channel with no news still has its say, with a negative span, if it is about to have some."""
    if channel.count == mark.count:
        due = channel.period <= tuned.SLOW_PERIOD and channel.is_live(stamp)
        return _Row(channel, -1.0, channel.value, 0.0, 0.0) if due else None
    elapsed, held = (channel.stamp - mark.stamp) / SECOND, (stamp - channel.stamp) / SECOND
    old = min(channel.period, elapsed) / 2  # by the trapezoid rule, the reading at the mark stands for this much
    span = elapsed - old + held
    area = channel.integral - mark.integral - mark.value * old + channel.value * held
    mean = area / span if span > 1e-7 else channel.value
    return _Row(channel, span, mean, channel.squares - mark.squares, channel.roughness - mark.roughness)


def _weighed(
    structure: Structure,
    x: Array,
    Sigma: Array,
    rows: list[_Row],
    scales: list[int | None],
    e: Array,
    H: Array,
    stamp: int,
    dt: float,
) -> Drive:
    model, count = structure.model, len(rows)
    rates = model.layout.indices(*_HELD)
    H[:, :, model.layout.slices.get('orientation', slice(0))] = 0.0
    J, C = H.copy(), H[0][:, rates]
    parts, weights, sure = np.zeros((len(structure.levels), 2 * count)), [], []
    for i, ((channel, span, _, squares, roughness), scale, expected) in enumerate(zip(rows, scales, C @ x[rates], strict=True)):
        unsure = 0.0 if scale is None else Sigma.item(scale, scale)
        weights.append(1 / density(channel, unsure, expected))
        if scale is not None and not channel.is_moving:
            J[:, i, scale] = 0.0  # regression on noise would shrink the scale to nothing
        if channel.quantity >= ACCELERATION:
            C[i, : len(structure.twist)] = 0.0
        variance, level = channel.variance(structure.has_fixes), RATE_NOISE + channel.quantity // 3
        parts[level, i], parts[level, count + i], parts[FIXED, i] = variance * squares, variance, roughness
        silent = (stamp - channel.stamp) / SECOND - tuned.SLOW_PERIOD
        sure.append(0.0 if span < 0 else 1.0 if silent <= 0 else max(0.0, 1 - silent / max(dt, 1e-9)))

    weighted = C.T * weights
    held = [weight for name, weight in _HELD.items() for _ in model.axes.get(name, ())]
    K = np.zeros((len(x), count))
    K[rates] = np.linalg.solve(weighted @ C + np.diag(held), weighted)
    span = np.array([row.span for row in rows])
    K *= span >= 0
    covered = np.zeros((len(x), len(x)))
    covered[:, rates] = (K * sure) @ C
    return Drive(e + H @ x, H, J, K, np.maximum(span, 0.0), covered, parts)


def density(channel: Channel, scale_variance: float, expected: float) -> float:
    """The variance that a second of this channel adds to its integral, which is how little it deserves to be trusted.

    An error of scale is the same in every reading, and so does not average out.
    """
    white = max(channel.stated, channel.noise * (channel.period <= tuned.SLOW_PERIOD)) * channel.period
    missed = tuned.TWIST_NOISE * channel.period**2 / 12
    return max(white + missed + scale_variance * max(channel.value**2, expected**2), LEAST_NOISE)
