"""Settings and measurements for driving the estimator directly. Times are seconds after an arbitrary epoch."""

import numpy as np
from scipy.spatial.transform import Rotation

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.records import Measurement
from rolf_ros.episodes.live import LiveEpisodes
from rolf_ros.maths.geometry import Transform
from rolf_ros.schema import QUANTITIES, PerQuantity, Robust, Sensor, Settings

EPOCH = 1_700_000_000 * 10**9
PLANE = (0, 1, 5)
ALL = (0, 1, 2, 3, 4, 5)
GRAVITY = 9.80665

FIXES = Sensor('pose', 'fixes', ('position', 'orientation'))
POSITIONS = Sensor('pose', 'fixes', ('position',))
WHEELS = Sensor('twist', 'wheels', ('linear_velocity', 'angular_velocity'))
IMU = Sensor('imu', 'imu', ('angular_velocity', 'linear_acceleration'))


def at(time):
    return EPOCH + round(time * 1e9)


def each(*values, **named):
    """A `PerQuantity` with one number for all three axes of a quantity."""
    named |= dict(zip(QUANTITIES, values, strict=False))
    return PerQuantity(**{name: (float(value),) * 3 for name, value in named.items()})


def configured(model, method, sensors, **changes):
    robust = Robust(method) if isinstance(method, str) else method
    return Settings(motion_model=model, world_frame='map', robust=robust, sensors=sensors, **changes)


def placement(position=(0, 0, 0), euler=(0, 0, 0)):
    return Transform(tuple(map(float, position)), tuple(Rotation.from_euler('xyz', euler).as_quat().tolist()))


def _covariance(variance, size):
    matrix = np.asarray(variance, dtype=float)
    return (matrix if matrix.ndim == 2 else matrix * np.eye(size)).ravel().tolist()


def pose(time, position, euler=(0, 0, 0), variance=0.01, axes=PLANE, sensor='fixes', **extra):
    where = placement((*position, 0)[:3], euler)
    values = (*where.translation, *where.rotation)
    return Measurement(at(time), sensor, 'pose', axes, values, _covariance(variance, 6), **extra)


def twist(time, linear=(0, 0, 0), angular=(0, 0, 0), variance=1e-3, axes=PLANE, sensor='wheels', **extra):
    values = tuple(map(float, (*(*linear, 0)[:3], *angular)))
    return Measurement(at(time), sensor, 'twist', axes, values, _covariance(variance, 6), **extra)


def acceleration(time, values, variance=1e-2, axes=(0, 1, 2), sensor='imu', gravity=GRAVITY, **extra):
    values = tuple(map(float, values))
    return Measurement(
        at(time), sensor, 'acceleration', axes, values, _covariance(variance, 3), gravity=gravity, **extra
    )


def sighting(time, robot, landmark, place, axes=(0, 1), moved=(0, 0, 0)):
    """Of a landmark that was surveyed at `place`, from the pose `robot`."""
    seen = robot.inverse().compose(placement(np.add(place, moved)))
    values, extra = (*seen.translation, *seen.rotation), {'frame': placement(place), 'landmark': landmark}
    return Measurement(at(time), 'tags', 'sighting', axes, values, _covariance(0.01, 6), **extra)


def observed(settings, **hooks):
    """An estimator that tells of episodes."""
    return Estimator(settings, Hooks(**hooks), observer=LiveEpisodes())


def feed(estimator, measurements):
    """One at a time, as they come. Returns every update."""
    updates = []
    for measurement in measurements:
        estimator.add(measurement)
        updates += estimator.advance()
    return updates


def final(settings, measurements, **hooks):
    estimator = Estimator(settings, Hooks(**hooks))
    feed(estimator, measurements)
    return estimator.estimate()


def euler_of(estimate):
    return Rotation.from_quat(estimate.pose.rotation).as_euler('xyz')


def numbers(estimate):
    """All that an estimate says, as one vector."""
    attitude = Rotation.from_quat(estimate.pose.rotation).as_matrix()
    parts = (estimate.pose.translation, attitude, estimate.linear_velocity, estimate.angular_velocity)
    return np.concatenate([np.ravel(part) for part in (*parts, estimate.pose_covariance, estimate.twist_covariance)])


def arc(time, speed=1.0, turn_rate=0.3, heading=0.0):
    """Position and Euler angles of a robot that circles from the origin."""
    yaw, radius = heading + turn_rate * time, speed / turn_rate
    return (radius * (np.sin(yaw) - np.sin(heading)), radius * (np.cos(heading) - np.cos(yaw)), 0.0), (0.0, 0.0, yaw)
