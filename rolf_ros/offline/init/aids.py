"""Chooses how to fuse a heading, a receiver's velocity or a pressure, or says in words why not to."""

import math

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import normalised, yaw_of
from rolf_ros.offline.init.course import Course
from rolf_ros.offline.init.inputs import NO_VARIANCE, Choice
from rolf_ros.offline.init.selection import from_receiver, named
from rolf_ros.offline.init.survey import NOT_MEASURED, Profile
from rolf_ros.schema import Sensor

_AGREES, _CLEARLY_BETTER = 0.6, 0.2  # mean cosines
_AIR = 20e3, 110e3  # Pa; from 12 km up to a deep mine
_AIR_RATE = 250.0  # Pa/s, which is 20 m/s
_LEAST_PASCALS = 2e3
_CLIMB = 40.0  # Pa of air, which is over 3 m


def heading(profile: Profile, course: Course) -> Choice | str:
    rotations = [normalised(row) for row in profile.values('orientation').tolist()]
    yaws = np.array([yaw_of(rotation) if rotation else math.nan for rotation in rotations])
    if not np.isfinite(yaws).any():
        return 'it has no valid quaternion'
    from_east, from_north = (course.agreement(profile, angles) or 0.0 for angles in (yaws, math.pi / 2 - yaws))
    clockwise: bool | None = from_north > from_east
    if max(from_east, from_north) > _AGREES and abs(from_east - from_north) > _CLEARLY_BETTER:
        way = 'clockwise from north' if clockwise else 'anticlockwise from east'
        reason = f'The track of the fixes shows that its yaw counts {way}.'
    elif from_receiver(profile) and profile.topic.endswith('/heading') and _is_level(profile):
        clockwise, reason = (
            True,
            "It looks like nmea_navsat_driver's, whose yaw counts clockwise from north; check that.",
        )
    elif named('heading|compass|hdt|yaw', profile.topic):
        clockwise, reason = (
            None,
            'Its yaw is taken to count anticlockwise from east; if not, set `clockwise_from_north`.',
        )
    else:
        return 'the bag does not show whether its yaw is a true compass; if it is, add it with `type: heading`'
    return Choice(Sensor('heading', profile.topic, ('orientation.z',), clockwise_from_north=clockwise), [reason])


def _is_level(profile: Profile) -> bool:
    return not np.nan_to_num(profile.values('orientation')[:, :2]).any()


def receiver_velocity(profile: Profile, spatial: bool, course: Course) -> Choice | str:
    values, variances = profile.values('twist'), profile.variances('covariance')
    if named('ned|ecef|earth', f'{profile.topic} {profile.frame}'):
        return 'its name says that its axes are not east, north and up'
    agreement = course.agreement(profile, np.arctan2(values[:, 1], values[:, 0]))
    if agreement is not None and agreement < _AGREES:
        return 'its x and y are not the east and north of the fixes'
    axes = [
        axis
        for axis in range(3 if spatial and np.nan_to_num(values[:, 2]).any() else 2)
        if variances[axis] < NOT_MEASURED
    ]
    shown = 'as the track of the fixes confirms' if agreement else 'as nmea_navsat_driver and ublox_gps send it'
    reasons = [f"A receiver's velocity is east and north, {shown}.", *[NO_VARIANCE] * bool(variances[0] <= 0)]
    fuse = ('linear_velocity',) if len(axes) == 3 else tuple(f'linear_velocity.{"xyz"[axis]}' for axis in axes)
    return Choice(Sensor('twist', profile.topic, fuse, world_axes=True), reasons)


def pressure(profile: Profile, spatial: bool) -> Choice | str:
    if not _is_in_pascals(profile):
        return 'its values are too small for the pascals that FluidPressure asks for'
    if not spatial:
        return 'it gives a height, which only `motion_model: spatial` has'
    low, high = _spread(profile)
    seen = f'It reads {low / 1e3:.4g} to {high / 1e3:.4g} kPa'
    if in_water(profile):
        fluid, reason = (
            'sea_water',
            f'{seen}, as only water can. In a lake or a pool use fresh_water, or depths are 3 % short.',
        )
    else:
        fluid, reason = 'air', f'{seen}, as air does.'
    return Choice(Sensor('pressure', profile.topic, ('position.z',), fluid=fluid), [reason])


def in_water(profile: Profile) -> bool:
    """Whether the pressure lies beyond that of air, or keeps changing faster than a climb in air could make it."""
    if not _is_in_pascals(profile):
        return False
    (low, high), time, values = _spread(profile), profile.times(), profile.values('pressure')
    later = np.minimum(np.searchsorted(time, time + 1.0), len(time) - 1)
    fast = np.abs(values[later] - values) > _AIR_RATE * np.maximum(time[later] - time, 1.0)
    return bool(low < _AIR[0] or high > _AIR[1] or fast.mean() > 0.25)


def climbs(profile: Profile) -> bool:
    return _is_in_pascals(profile) and float(np.ptp(_spread(profile))) > _CLIMB


def _is_in_pascals(profile: Profile) -> bool:
    return bool(_spread(profile)[1] > _LEAST_PASCALS)


def _spread(profile: Profile) -> Array:
    """The lowest and the highest pressure, without spikes."""
    values = profile.values('pressure')
    values = values[np.isfinite(values)]
    return np.percentile(values, [5, 95]) if len(values) else np.zeros(2)
