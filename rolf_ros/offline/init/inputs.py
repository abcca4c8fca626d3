"""Chooses what to fuse from one topic, and says why."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rolf_ros.config.review import is_fix
from rolf_ros.config.robot_localization import selection
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import ZERO, Quaternion, from_euler, normalised, to_matrix
from rolf_ros.offline.init.selection import moves, named
from rolf_ros.offline.init.survey import NOT_MEASURED, Profile
from rolf_ros.schema import BLOCKS, Mount, Sensor, Variances, Vector

_PLANAR_AXES = np.array([True, True, False, False, False, True])
_SIDEWAYS_VARIANCE = 1e-3  # (m/s)²
NO_VARIANCE = 'It states no variance, so a default stands in; `rolf tune` can fit one.'
_GRAVITY = (8.0, 12.0)  # m/s²: a mean acceleration in this range includes it
_QUARTER = math.pi / 2
_UPRIGHT_MOUNTS: list[Vector] = [
    (roll, pitch, 0.0)
    for roll, pitch in (
        (0.0, 0.0),
        (math.pi, 0.0),
        (_QUARTER, 0.0),
        (-_QUARTER, 0.0),
        (0.0, _QUARTER),
        (0.0, -_QUARTER),
    )
]


class Choice(NamedTuple):
    sensor: Sensor
    reasons: list[str]


def pose_variances(profile: Profile) -> Array:
    return profile.variances('pose_covariance' if profile.kind == 'odometry' else 'covariance')


def twist_variances(profile: Profile) -> Array:
    return profile.variances('twist_covariance' if profile.kind == 'odometry' else 'covariance')


def has_heading(profile: Profile) -> bool:
    quaternions = np.nan_to_num(profile.values('pose')[:, 3:])
    return bool(pose_variances(profile)[5] < NOT_MEASURED and quaternions[:, :3].any())


def gives_velocity(profile: Profile) -> bool:
    """Some odometry fills in only its pose."""
    if profile.kind != 'odometry':
        return profile.kind == 'twist'
    return bool(twist_variances(profile)[0] < NOT_MEASURED and (moves(profile) or not _travels(profile)))


def has_twist_in_world_axes(profile: Profile) -> bool:
    """As Spot's odometry has: its velocity follows the pose's track as it is, and not when turned by the heading."""
    if profile.kind != 'odometry':
        return False
    poses, twists = np.nan_to_num(profile.values('pose')), np.nan_to_num(profile.values('twist'))
    steps = np.diff(poses[:, 0] + 1j * poses[:, 1])
    stated = (twists[:, 0] + 1j * twists[:, 1])[1:]
    turned = stated * np.exp(2j * np.arctan2(poses[1:, 5], poses[1:, 6]))
    as_it_is, when_turned = ((steps * each.conj()).real.sum() for each in (stated, turned))
    whole = np.abs(steps * stated).sum()
    return bool(as_it_is > 0.9 * whole and when_turned < as_it_is - 0.05 * whole)


def _travels(profile: Profile) -> bool:
    return bool(np.ptp(np.nan_to_num(profile.values('pose')), axis=0).any())


def leaves_the_plane(profile: Profile) -> bool:
    """Whether the poses climb or tilt by more than a ground robot on a floor or a road would."""
    poses, variances = np.nan_to_num(profile.values('pose')), pose_variances(profile)
    low, high = np.percentile(poses[:, :3], [5, 95], axis=0)
    climb, reach = high[2] - low[2], math.dist(low[:2], high[:2])
    climbs = variances[2] < NOT_MEASURED and climb > max(0.5, 0.1 * reach, 10 * math.sqrt(max(variances[2], 0)))
    ups = [to_matrix(q)[2] for pose in poses if (q := normalised(pose[3:].tolist()))]
    tilts = (
        bool(ups) and variances[3] < NOT_MEASURED and np.ptp(np.percentile(ups, [2, 98], axis=0), axis=0).max() > 0.7
    )
    return bool(climbs or tilts)


def velocities(profile: Profile, spatial: bool, has_gyro: bool, gyro_within: str = '') -> Choice:
    """A turn rate that is always zero and has no variance may not be measured, so a gyro is preferred to it.

    `gyro_within` is the topic of a gyro whose rate it repeats.
    """
    variances, values = twist_variances(profile), np.nan_to_num(profile.values('twist'))
    axes = (variances < NOT_MEASURED) & (spatial | _PLANAR_AXES)
    axes[3:] &= values[:, 3:].any(axis=0) | (variances[3:] > 0)
    reasons, variance = ['Its velocities are fused, on the axes that it measures.'], Variances()
    if gyro_within:
        axes[3:] = False
        reasons.append(f'Its turn rate is that of {gyro_within}, and must not count twice.')
    bridges = profile.kind == 'odometry' and profile.frame != 'map' and profile.has_gaps() and _travels(profile)
    bridges &= not is_fix(Sensor(profile.kind, profile.topic, ('position', 'linear_velocity')))  # it would pass for one
    in_pose = axes & bridges
    if profile.kind == 'odometry' and not (axes[5] or has_gyro):
        in_pose[5] = bool(has_heading(profile) and np.ptp(np.nan_to_num(profile.values('pose')[:, 5])))
        axes[5] = not in_pose[5] and variances[5] < NOT_MEASURED
    if in_pose[5] and not axes[5]:
        reasons.append('Only its pose shows its turns.')
    elif bridges:
        reasons.append('Its messages have gaps, and its pose holds the motion within them.')
    elif profile.kind == 'odometry':
        reasons.append('Its pose is only their sum, and drifts.')
    if axes[0] and not axes[1] and not values[:, 1].any():
        axes[1], variance = True, Variances(linear_velocity=(0.0, _SIDEWAYS_VARIANCE, 0.0))
        reasons.append('Its sideways speed is always zero, which is taken to mean that the robot cannot slide.')
    if axes[0] and variances[0] <= 0:
        reasons.append(NO_VARIANCE)
    fuse = _fuse(in_pose, 'pose') + _fuse(axes, 'twist')
    return Choice(Sensor(profile.kind, profile.topic, fuse, variance=variance), reasons)


def poses(profile: Profile, spatial: bool, drifting: bool, own_origin: bool = False) -> Choice:
    variances = pose_variances(profile)
    axes = (variances < NOT_MEASURED) & (spatial | _PLANAR_AXES)
    axes[3:] &= has_heading(profile)
    sensor = Sensor(profile.kind, profile.topic, _fuse(axes, 'pose'), differential=drifting or None)
    reasons = [
        'Its frame drifts, and it gives no velocity in its own axes, so the pose is fused as increments.'
        if drifting
        else 'It gives absolute fixes.'
    ]
    if own_origin:
        sensor = replace(sensor, own_origin=True)
        reasons[0] = (
            'Its map may not agree with the world frame, so the offset and the turn between them are estimated. If '
            'they do agree, leave `own_origin` out. Its node must not broadcast the transform that this one does.'
        )
    if not axes[5]:
        reasons.append('It measures no heading.')
    if variances[0] <= 0 and not drifting:
        variance = float(f'{profile.jitter() ** 2:.2g}')
        sensor = replace(sensor, variance=Variances(position=(variance,) * 3))
        reasons.append('It states no variance, so this one is measured from its jitter.')
    if named('amcl', profile.topic):
        sensor = replace(sensor, localiser=True)
        reasons.append('AMCL publishes only on motion. Set its tf_broadcast to false if this node is to broadcast.')
    return Choice(sensor, reasons)


def fixes(profile: Profile, spatial: bool, mounted: bool) -> Choice:
    reasons = ['It gives absolute fixes.']
    if not mounted:
        reasons.append(
            f'TF lacks {profile.frame}, so the antenna is taken to be at the base; `mount.position` moves it.'
        )
    return Choice(Sensor('gnss', profile.topic, ('position',) if spatial else ('position.x', 'position.y')), reasons)


def upright_mount(profile: Profile) -> Vector | None:
    """The quarter turns that bring an IMU's mean acceleration upright. None unless that is gravity, in m/s²."""
    mean = np.median(np.nan_to_num(profile.values('linear_acceleration')), axis=0)
    if profile.variances('linear_acceleration_covariance')[0] < 0 or not _GRAVITY[0] < math.hypot(*mean) < _GRAVITY[1]:
        return None
    return max(_UPRIGHT_MOUNTS, key=lambda angles: float(to_matrix(from_euler(*angles))[2] @ mean))


def inertial(profile: Profile, spatial: bool, rotation: Quaternion | None) -> Choice | None:
    """`rotation` is the mounting from TF. Without it, gravity may show enough of it for the yaw rate."""
    angles = upright_mount(profile)
    feels_gravity = angles is not None
    sensor, reasons = Sensor('imu', profile.topic), []
    if spatial and rotation is not None:
        fuse = ('angular_velocity', 'linear_acceleration') if feels_gravity else ('angular_velocity',)
        reasons.append(
            'Its rates and accelerations carry the estimate between fixes, and gravity gives roll and pitch.'
            if feels_gravity
            else 'Only its rates are fused: its acceleration is absent, or does not show gravity in m/s².'
        )
    else:
        if rotation is None:
            if angles is None:
                return None
            sensor, rotation = replace(sensor, mount=Mount(ZERO, angles)), from_euler(*angles)
            reasons.append(f'TF lacks {profile.frame}. This mount is from gravity, and is good for the yaw rate alone.')
        axis = 'xyz'[int(np.abs(to_matrix(rotation)[2]).argmax())]
        fuse = (f'angular_velocity.{axis}',)
        reasons.append(f'Its {axis} axis is the vertical one, so that rate is the turn rate.')
    if (
        profile.variances('orientation_covariance')[0] >= 0
        and np.nan_to_num(profile.values('orientation'))[:, :3].any()
    ):
        reasons.append('Its orientation is left out, since a bag cannot show whether its yaw is a true compass.')
    if max(profile.variances('angular_velocity_covariance')) <= 0:
        reasons.append(NO_VARIANCE)
    return Choice(replace(sensor, fuse=fuse), reasons)


def _fuse(axes: Array, block: str) -> tuple[str, ...]:
    return selection(axes.tolist(), BLOCKS[block])
