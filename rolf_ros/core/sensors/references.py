"""Poses that need a reference: `relative` and `differential` inputs, and dead reckoning that restarts from zero."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.core.records import ROLL, SECOND, Measurement, Restart
from rolf_ros.core.recovery.placing import RESUMED
from rolf_ros.core.sensors.listed import observable_axes
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import (
    IDENTITY,
    NO_ROTATION,
    ZERO,
    Quaternion,
    Transform,
    conjugate,
    from_rotation_vector,
    normalised,
    pose_of,
    rotate,
    to_matrix,
    to_rotation_vector,
)
from rolf_ros.maths.matrices import diagonal_entry

# A restart is a step that lands at the origin, and that the source's own recent speed does not explain.
_LEAST_STEP = 0.1  # m or rad
_NEAR_ORIGIN = 0.25  # share of the step


class Reference(NamedTuple):
    """What is remembered of one input's poses."""

    stamp: int
    pose: Transform
    variances: Array
    twist: tuple[float, ...] = (0.0,) * 6
    anchor: Transform | None = None  # the values' frame in the world, where it is ours to choose


class Resolved(NamedTuple):
    reference: Reference
    measurement: Measurement | None  # None: it only set the reference, or came too soon after that
    restart: Restart | None = None


def refer(state: FilterState, record: StepRecord, base: Callable[[], Transform], least_span: float) -> Resolved | None:
    """Resolve the record's reading against its input's reference, and keep the new one. None if it needs none."""
    reading = record.reading
    settings = state.context.settings
    is_relative = settings.sensors[reading.sensor].relative
    if reading.block != 'pose':
        return None
    before = state.references.get(reading.sensor)
    origin = None
    counts_on = is_relative or (reading.drifting and not reading.differential and reading.frame == IDENTITY)
    if before is None and counts_on and RESUMED in state.placed:  # its driver may have restarted too
        origin = base()
    elif before is None and is_relative:  # it counts from zero, unless the pose has been set some other way
        origin = base() if all(('pose', axis) in state.placed for axis in reading.axes) else Transform()
    resolved = resolve(reading, before, origin, base, settings.motion_model, least_span)
    state.references = {**state.references, reading.sensor: resolved.reference}
    return resolved


def resolve(
    measurement: Measurement,
    before: Reference | None,
    origin: Transform | None,
    base: Callable[[], Transform],
    motion_model: str,
    least_span: float,
) -> Resolved:
    """Turn a pose into what is fused.

    `origin` is where a relative input's first pose puts the base. `base` gives the estimate's pose, on which a
    restarted source is anchored anew. A pose within `least_span` seconds of the reference is left to the next
    increment, since stamps that come in bunches say nothing of the time between them.
    """
    position, rotation = pose_of(measurement.values)
    pose = Transform(position, normalised(rotation) or NO_ROTATION)
    variances = np.zeros(6)
    variances[list(measurement.axes)] = [diagonal_entry(measurement.covariance, axis) for axis in measurement.axes]
    reference = Reference(measurement.stamp, pose, variances, anchor=before.anchor if before else None)
    restart = None

    if before is None:
        if origin is not None:
            reference = reference._replace(anchor=origin.compose(measurement.mount).compose(pose.inverse()))
    elif (dt := (measurement.stamp - before.stamp) / SECOND) <= least_span * measurement.differential:
        reference = before
    elif measurement.drifting and _restarted(before, pose, dt):
        reference = reference._replace(anchor=base().compose(measurement.mount).compose(pose.inverse()))
        restart = Restart(before.stamp, math.dist(before.pose.translation, pose.translation))
    else:
        reference = reference._replace(twist=_twist(before.pose, pose, dt))
        if measurement.differential:
            return Resolved(reference, _increment(measurement, before, reference, dt, motion_model))

    if measurement.differential:
        return Resolved(reference, None, restart)
    return Resolved(reference, _anchored(measurement, pose, reference.anchor), restart)


def moved(reference: Reference, shift: Transform) -> Reference:
    """A relative input's reference after the estimate was moved by hand. Its next pose must not move it back."""
    return reference._replace(anchor=shift.compose(reference.anchor or IDENTITY))


def _twist(start: Transform, end: Transform, dt: float) -> tuple[float, ...]:
    """The constant twist that leads from one pose to the next."""
    step = start.inverse().compose(end)
    turn = to_rotation_vector(step.rotation)
    chord = rotate(conjugate(from_rotation_vector([angle / 2 for angle in turn])), step.translation)
    return tuple(part / dt for part in (*chord, *turn))


def _restarted(before: Reference, pose: Transform, dt: float) -> bool:
    step, expected = _twist(before.pose, pose, 1.0), [part * dt for part in before.twist]
    if math.dist(step, expected) <= _LEAST_STEP + math.hypot(*expected):
        return False
    return math.hypot(*_twist(IDENTITY, pose, 1.0)) < _NEAR_ORIGIN * math.hypot(*step)


def _increment(
    measurement: Measurement, before: Reference, now: Reference, dt: float, motion_model: str
) -> Measurement | None:
    """The pose's change as a twist in the sensor's axes."""
    if measurement.drifting:
        # Dead reckoning states the variance of its whole path. If that grows, the growth belongs to this step. If
        # it is constant, it says nothing of one step, and is read as the variance gained in a second.
        growth = now.variances - before.variances
        variances = np.where(growth > 0, growth, now.variances * min(dt, 1.0))
    else:
        variances = now.variances + before.variances
    axes = tuple(axis for axis in measurement.axes if before.variances[axis] > 0)
    mount, span = measurement.mount, now.stamp - before.stamp
    covariance = np.diag(variances)
    twist: tuple[float, ...]
    if measurement.axes[0] >= ROLL:  # an attitude alone: yaw means the robot's yaw, however the sensor is mounted
        twist, mount = (*ZERO, *rotate(mount.rotation, now.twist[3:])), IDENTITY
    elif motion_model == 'point':  # it has no heading, so its velocity is in the world's axes
        step = np.subtract(now.pose.translation, before.pose.translation) / dt
        twist, mount = (*rotate(measurement.frame.rotation, step.tolist()), *ZERO), IDENTITY
    else:
        # A pose states its covariance in the axes of its frame, and a twist in those of its sensor.
        scale = np.sqrt(variances / np.maximum(now.variances, 1e-300))
        in_frame = np.reshape(measurement.covariance, (6, 6)) * np.outer(scale, scale)
        twist, covariance = now.twist, _turned(in_frame, axes, conjugate(now.pose.rotation))
    axes = observable_axes(motion_model, 'twist', axes, mount)
    entries = (covariance / dt**2).ravel().tolist()
    increment = Measurement(measurement.stamp, measurement.sensor, 'twist', axes, twist, entries, mount)
    return increment._replace(span=span, kind=measurement.kind, delay=measurement.delay) if axes else None


def _turned(covariance: Array, axes: Sequence[int], rotation: Quaternion) -> Array:
    """The covariance of a pose on `axes`, turned. An axis that was not selected is as unsure as the worst that was."""
    filled = np.zeros((6, 6))
    filled[np.ix_(axes, axes)] = covariance[np.ix_(axes, axes)]
    turn = np.zeros((6, 6))
    for part in (slice(0, 3), slice(3, 6)):
        block, turn[part, part] = filled[part, part], to_matrix(rotation)
        np.fill_diagonal(block, np.where(block.diagonal() > 0, block.diagonal(), block.diagonal().max()))
    return turn @ filled @ turn.T


def _anchored(measurement: Measurement, pose: Transform, anchor: Transform | None) -> Measurement:
    """The pose and its covariance, carried into the world frame."""
    if anchor is None:
        return measurement
    covariance = _turned(np.reshape(measurement.covariance, (6, 6)), measurement.axes, anchor.rotation)
    placed = anchor.compose(pose)
    values = (*placed.translation, *placed.rotation)
    return measurement._replace(values=values, covariance=covariance.ravel().tolist(), frame=IDENTITY)
