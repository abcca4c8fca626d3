"""Checking what users send while the filter runs: a pose to set, and velocity commands."""

import math

import numpy as np

from rolf_ros.core.sensors.delays import DRIVER_DELAY
from rolf_ros.errors import InputError
from rolf_ros.fusion.frames.tf_tree import TransformTree, frame_name
from rolf_ros.fusion.inputs.screening import is_positive_definite
from rolf_ros.fusion.limits import LARGEST_VALUE, NOT_MEASURED
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import IDENTITY, Transform, normalised, to_matrix
from rolf_ros.messages.types import Pose, Twist
from rolf_ros.schema import Settings

SMALLEST_SET_VARIANCE = 1e-6


def request_stamp(stamp: int | None, now: int) -> int:
    """A request means now, unless its stamp is plainly from our clock. rviz2 is often on another."""
    return stamp if stamp and 0 <= now - stamp <= DRIVER_DELAY else now


def requested_pose(message: Pose, target: str, tree: TransformTree, stamp: int) -> tuple[Transform, Array]:
    """The pose and its covariance in the frame `target`."""
    x, y, z = message.pose[:3]
    rotation = normalised(message.pose[3:])
    if not math.hypot(x, y, z) < LARGEST_VALUE['pose']:
        raise InputError('its position is not finite, or impossibly large')
    if rotation is None:
        raise InputError('its quaternion is zero or not finite')
    frame, into_target = frame_name(message.frame), IDENTITY
    if frame and frame != target:
        found = tree.lookup(target, frame, stamp)
        if found is None:
            raise InputError(f"no other node's transform leads from '{target}' to its frame '{frame}'")
        into_target = found.transform
    turn = np.kron(np.eye(2), to_matrix(into_target.rotation))
    return into_target.compose(Transform((x, y, z), rotation)), turn @ _requested_covariance(message) @ turn.T


def _requested_covariance(message: Pose) -> Array:
    stated = np.zeros((6, 6)) if message.covariance is None else np.reshape(message.covariance, (6, 6))
    if np.isnan(stated).any() or (stated.diagonal() < 0).any():
        raise InputError('its covariance has a NaN or a negative variance')
    stated = np.clip(stated, -NOT_MEASURED, NOT_MEASURED)
    covariance: Array = (stated + stated.T) / 2
    np.fill_diagonal(covariance, np.maximum(stated.diagonal(), SMALLEST_SET_VARIANCE))
    if is_positive_definite(covariance.ravel().tolist(), 6, tuple(range(6))):
        return covariance
    return np.diag(covariance.diagonal())


def command_fault(message: Twist, settings: Settings) -> str | None:
    """Why a velocity command cannot be used."""
    if not math.hypot(*message.twist) < LARGEST_VALUE['twist']:
        return 'it is not finite, or impossibly large'
    if frame_name(message.frame) not in ('', settings.base_link_frame, settings.base_link_frame_output):
        return f"its frame is '{message.frame}', not '{settings.base_link_frame}'"
    return None
