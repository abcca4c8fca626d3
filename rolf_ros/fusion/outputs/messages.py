"""Estimates as messages."""

import numpy as np

from rolf_ros.core.records import SECOND, Estimate
from rolf_ros.maths.geometry import cross
from rolf_ros.messages.types import Accel, Odometry


def to_odometry(estimate: Estimate, frame: str, child_frame: str) -> Odometry:
    return Odometry(
        estimate.stamp,
        frame,
        child_frame,
        (*estimate.pose.translation, *estimate.pose.rotation),
        estimate.pose_covariance.ravel().tolist(),
        (*estimate.linear_velocity, *estimate.angular_velocity),
        estimate.twist_covariance.ravel().tolist(),
    )


def to_acceleration(estimate: Estimate, previous: Estimate | None, frame: str) -> Accel:
    """The filter's own acceleration where it has one, else the difference of the twist since the last output."""
    values, covariance = np.zeros(6), estimate.twist_covariance.copy()
    if previous and previous.stamp < estimate.stamp:
        dt = (estimate.stamp - previous.stamp) / SECOND
        values[:3] = np.subtract(estimate.linear_velocity, previous.linear_velocity) / dt
        values[3:] = np.subtract(estimate.angular_velocity, previous.angular_velocity) / dt
        covariance = (covariance + previous.twist_covariance) / dt**2
    values[:3] += cross(estimate.angular_velocity, estimate.linear_velocity)  # the base frame turns
    if estimate.linear_acceleration is not None and estimate.acceleration_covariance is not None:
        values[:3] = estimate.linear_acceleration
        covariance[:3, 3:] = covariance[3:, :3] = 0.0
        covariance[:3, :3] = estimate.acceleration_covariance
    return Accel(estimate.stamp, frame, values.tolist(), covariance.ravel().tolist())
