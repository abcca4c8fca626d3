"""Chooses how to fuse a heading, a receiver's velocity or a pressure, or says in words why not to."""

import math

import numpy as np

from rolf_ros.fusion.checks.causes import CENTIPASCALS, PRESSURE_UNITS
from rolf_ros.fusion.inputs.fluid import AIR, AIR_RATE, STEADY_COUNT, WAIT, is_steady
from rolf_ros.fusion.inputs.heading import attitude, is_valid
from rolf_ros.fusion.inputs.pressure import ATMOSPHERE, LOWEST_LAKE, WEATHER
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import normalised, yaw_of
from rolf_ros.messages.types import Degrees, Heading
from rolf_ros.offline.init.course import Course
from rolf_ros.offline.init.inputs import NO_VARIANCE, Choice
from rolf_ros.offline.init.selection import from_receiver, named
from rolf_ros.offline.init.survey import NOT_MEASURED, Profile
from rolf_ros.schema import Sensor

_AGREES, _CLEARLY_BETTER = 0.6, 0.2  # mean cosines
_BAROMETER = 'baro|barometer|air|atm|atmospheric|static'
_DEPTH_GAUGE = 'depth|bar30|bar02|ms5837'
_LONGEST_SWELL = 15.0  # s
_LEAST_SPEED = 0.3  # m/s; a slower velocity has no direction to speak of
_LEAST_PASCALS = 2e3
_CLIMB = 40.0  # Pa of air, which is over 3 m


def heading(profile: Profile, course: Course) -> Choice | str:
    attitudes = map(attitude, profile.samples)
    rotations = [normalised(rotation) if is_valid(variances[2]) else None for rotation, variances in attitudes]
    yaws = np.array([yaw_of(rotation) if rotation else math.nan for rotation in rotations])
    if not np.isfinite(yaws).any():
        return 'it has no valid heading'
    if isinstance(profile.samples[0], Degrees) and np.nanmax(np.abs(profile.values('angle'))) <= math.tau:
        return 'its numbers may be radians; if they are degrees, add it with `type: heading`'
    from_east, from_north = (course.agreement(profile, angles) or 0.0 for angles in (yaws, math.pi / 2 - yaws))
    clockwise: bool | None = from_north > from_east
    if max(from_east, from_north) > _AGREES and abs(from_east - from_north) > _CLEARLY_BETTER:
        way = 'clockwise from north' if clockwise else 'anticlockwise from east'
        reason = f'The track of the fixes shows that its yaw counts {way}.'
    elif isinstance(profile.samples[0], Degrees):
        clockwise, reason = None, "It is taken for degrees clockwise from north, as MAVROS's is; check that."
    elif not isinstance(profile.samples[0], Heading) and from_receiver(profile):
        clockwise, reason = None, "It is a receiver's heading, taken to count anticlockwise from east."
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
    speeds = np.nan_to_num(np.hypot(values[:, 0], values[:, 1]))
    least = max(_LEAST_SPEED, 4 * float(np.median(np.abs(np.diff(speeds, prepend=0.0)))))
    is_moving = speeds > least  # at rest, the noise of the fixes makes up a course
    if course.travels and not np.nan_to_num(values[:, :2]).any():
        return 'it stays zero while the fixes travel'
    agreement = course.agreement(profile, np.where(is_moving, np.arctan2(values[:, 1], values[:, 0]), math.nan))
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
    if _spread(profile)[1] <= _LEAST_PASCALS:
        return 'its values are too small for the pascals that FluidPressure asks for'
    if not spatial:
        return 'it gives a height, which only `motion_model: spatial` has'
    low, high = _spread(profile)
    seen = f'It reads {low / 1e3:.4g} to {high / 1e3:.4g} kPa'
    if not in_water(profile):
        fluid, reason = 'air', f'{seen}, as air does.'
        if not _in_air(profile):
            fluid, reason = '', f'{seen}, as air does, or a gauge that floats. Set `fluid`.'
    elif LOWEST_LAKE < low < ATMOSPHERE - WEATHER:
        fluid, reason = 'fresh_water', f'{seen}, as in a lake above the sea. Give `surface_pressure` to start deep.'
    else:
        fluid = 'sea_water'
        reason = f'{seen}, and is taken to be in water. In a lake or a pool use fresh_water, or depths are 3 % short.'
    if (gain := _gain(profile)) != 1:
        reason += f' That is after dividing by {gain:g}, since it is not in Pa. Mend the driver.'
    return Choice(Sensor('pressure', profile.topic, ('position.z',), fluid=fluid), [reason])


def in_water(profile: Profile) -> bool:
    """By its name; or the pressure lies beyond that of air, or keeps changing faster than a flight could make it."""
    (low, high), time, values = _spread(profile), profile.times(), profile.values('pressure') / _gain(profile)
    if high <= _LEAST_PASCALS:
        return False
    if named(_DEPTH_GAUGE, profile.topic):
        return True
    later = np.minimum(np.searchsorted(time, time + 1.0), len(time) - 1)
    fast = np.abs(values[later] - values) > AIR_RATE * np.maximum(time[later] - time, 1.0)
    return bool(low < AIR[0] or high > AIR[1] or fast.mean() > 0.25)


def climbs(profile: Profile) -> bool:
    return _spread(profile)[1] > _LEAST_PASCALS and float(np.ptp(_spread(profile))) > _CLIMB


def _in_air(profile: Profile) -> bool:
    """Ripples pass for a climb. But a gauge that floats is never steady, and keeps coming back to its mean."""
    time, values = profile.times(), np.nan_to_num(profile.values('pressure')) / _gain(profile)
    if named(_BAROMETER, profile.topic):
        return True
    ends = np.maximum(np.searchsorted(time, time + WAIT), np.arange(len(time)) + STEADY_COUNT)
    if any(is_steady(values[start:end].tolist()) for start, end in enumerate(ends) if end <= len(time)):
        return True
    crossings = np.count_nonzero(np.diff(values > np.median(values)))
    return bool(crossings < 2 * (time[-1] - time[0]) / _LONGEST_SWELL + 2)


def _gain(profile: Profile) -> float:
    """The reading over the pressure in Pa, where its size shows that. Far above air it may also be deep water."""
    low, high = _range(profile.values('pressure'))
    is_aloft = named(_BAROMETER, profile.topic) or (profile.beside_fixes and not named(_DEPTH_GAUGE, profile.topic))
    if is_aloft and LOWEST_LAKE < low / CENTIPASCALS.gain <= high / CENTIPASCALS.gain < AIR[1]:
        return CENTIPASCALS.gain
    units = (unit.gain for unit in PRESSURE_UNITS if LOWEST_LAKE < low / unit.gain < AIR[1])
    return min(units, default=1.0) if high <= _LEAST_PASCALS else 1.0


def _spread(profile: Profile) -> Array:
    """The lowest and the highest pressure, in Pa."""
    return _range(profile.values('pressure')) / _gain(profile)


def _range(values: Array) -> Array:
    """Without spikes."""
    values = values[np.isfinite(values)]
    return np.percentile(values, [5, 95]) if len(values) else np.zeros(2)
