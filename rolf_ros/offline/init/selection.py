"""Tells sensors from the truth, from estimators' outputs and from commands, by name and by content.

When in doubt a topic is left out: a missing input is soon noticed, but an estimate fed back looks like success.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from rolf_ros.fusion.frames.gnss import has_fix
from rolf_ros.messages.types import NavSatFix
from rolf_ros.offline.init.survey import NOT_MEASURED, Profile

_TRUTH = 'truth|groundtruth|gt|true|ideal|perfect|ref|reference|mocap|vicon|optitrack|vrpn|qualisys|gazebo|p3d'
_ESTIMATE = (
    r'filtered|fused|fusion|combined|smoothed|[eu]kf|eskf|rolf|estimated?|estimator|kinematic state'
    r'|odometry (local|global|gps)|(local|global) position(?! raw)'
)
_COMMAND = 'cmd|commands?|goal|setpoint|target|desired|waypoint|plan|teleop|joy|initialpose|initial pose|set pose'
_WORLD = 'map|world|earth|utm|enu|global'
_RECEIVER = 'gps|gnss|fix|navsat|ublox|nmea|rtk'
_EXACT = 1.01e-6  # m²: a millimetre
_SAME_PLACE = 0.01  # degrees
_SMOOTH = 1e-3  # m of jitter


def named(words: str, name: str) -> bool:
    """Whether one of the `|`-separated words is a whole word of a topic or frame name."""
    spaced = re.sub('[^a-z0-9]+', ' ', re.sub('(?<=[a-z])(?=[A-Z])', ' ', name).lower())
    return bool(re.search(rf'\b({words})\d*\b', spaced))


def is_world(frame: str) -> bool:
    return named(_WORLD, frame) and not named('odom', frame)


def from_receiver(profile: Profile) -> bool:
    return named(_RECEIVER, f'{profile.topic} {profile.frame}')


def moves(profile: Profile) -> bool:
    """Whether the twist is ever anything but zero."""
    return bool(np.nan_to_num(profile.values('twist')).any())


def is_good(fix: NavSatFix) -> bool:
    on_earth = abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180
    return has_fix(fix) and on_earth and bool(fix.latitude or fix.longitude)


def good_fixes(profile: Profile) -> list[tuple[float, float, float]]:
    return [
        (fix.latitude, fix.longitude, fix.altitude if abs(fix.altitude) < 12_000 else 0.0)
        for fix in profile.samples
        if is_good(fix)
    ]


def objection(profile: Profile) -> str | None:
    """Why this topic, taken alone, is no input."""
    if not profile.samples:
        return profile.refusal or 'it has no readable messages'
    if not (profile.frame + profile.child_frame).isprintable():
        return 'the name of its frame holds a control character'
    if by_name := objection_to_name(profile.topic, may_be_filtered=profile.kind in ('imu', 'heading')):
        return by_name
    return _BY_CONTENT[profile.kind](profile) if profile.kind in _BY_CONTENT else None


def objection_to_name(topic: str, may_be_filtered: bool = False) -> str | None:
    """An attitude is always some filter's work, and is none the worse for it."""
    if named(_TRUTH, topic):
        return 'its name says that it is the truth'
    if named(_COMMAND, topic):
        return 'its name says that it is a command or a goal, not a measurement'
    if named(_ESTIMATE, topic) and not may_be_filtered:
        return "its name says that it is an estimator's output"
    return None


def is_receivers_heading(profile: Profile, receivers: Sequence[Profile]) -> bool:
    """As ublox_gps's Imu with no rates, and Septentrio's pose with a longitude and a latitude for x and y."""
    if profile.kind == 'imu':
        has_rates = profile.variances('angular_velocity_covariance')[0] >= 0
        return not has_rates and profile.variances('orientation_covariance')[0] >= 0
    if profile.kind != 'pose' or profile.samples[0].covariance is None:
        return False
    x, y = np.median(np.nan_to_num(profile.values('pose')[:, :2]), axis=0)
    places = [np.median(fixes, axis=0) for each in receivers if (fixes := good_fixes(each))]
    return any(abs(x - longitude) + abs(y - latitude) < _SAME_PLACE for latitude, longitude, _ in places)


def _odometry(profile: Profile) -> str | None:
    pose, twist = profile.covariances('pose_covariance'), profile.covariances('twist_covariance')
    coupled = any(np.triu(matrices, 1).any() for matrices in (pose, twist))
    if coupled and np.ptp(pose, axis=0).any() and np.ptp(twist, axis=0).any():
        return "its covariances are coupled and change with each message, as an estimator's do"
    if not is_world(profile.frame):
        return None
    if profile.variances('pose_covariance')[0] <= _EXACT:
        return f'it claims an exact pose in {profile.frame}, as the truth does'
    if moves(profile):
        return f"it has both a pose in {profile.frame} and a velocity, as an estimator's output has"
    return None


def _pose(profile: Profile) -> str | None:
    variances = profile.variances('covariance')
    if min(variances) >= NOT_MEASURED:
        return 'its covariance says that nothing is measured'
    if 0 < variances[0] <= _EXACT:
        return 'it claims to be exact, as the truth does'
    if variances[0] <= 0 and profile.jitter() < _SMOOTH:
        return "it has neither a covariance nor noise, so it may be the truth or an estimator's output"
    if np.triu(profile.covariances('covariance'), 1)[:, :2, 5].any() and not named('amcl|slam|ndt|mcl', profile.topic):
        return "its covariance couples position and heading, as an estimator's does" if profile.rate > 15 else None
    return None


def _twist(profile: Profile) -> str | None:
    if is_world(profile.frame):
        return "its velocity seems to be in the world's axes; if a sensor measures it, add it with `world_axes: true`"
    return None


def _imu(profile: Profile) -> str | None:
    return 'it has no angular velocity' if profile.variances('angular_velocity_covariance')[0] < 0 else None


def _pressure(profile: Profile) -> str | None:
    if named('diff|differential|dynamic|airspeed|pitot', profile.topic):
        return 'its name says that it measures an airspeed'
    if named('internal|hull|enclosure|housing|tire|tyre|tank|hydraulic', profile.topic):
        return 'its name says that it is not the pressure around the robot'
    return None


def _gnss(profile: Profile) -> str | None:
    return None if good_fixes(profile) else 'the receiver never has a fix'


_BY_CONTENT: dict[str, Callable[[Profile], str | None]] = {
    'odometry': _odometry,
    'pose': _pose,
    'twist': _twist,
    'imu': _imu,
    'gnss': _gnss,
    'pressure': _pressure,
}
