"""The sensors of motion: wheels and an IMU."""

from collections.abc import Sequence

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import NO_ROTATION
from rolf_ros.messages.types import Imu, Odometry
from rolf_ros.schema import Mount, Sensor
from rolf_ros.sim.robot import signals
from rolf_ros.sim.robot.events import Fault
from rolf_ros.sim.robot.motion import GRAVITY, Motion
from rolf_ros.sim.robot.scenario import Inertial, Wheels
from rolf_ros.sim.robot.stream import BASE, ODOM, UNMEASURED, Stream, deliver, diagonal, instants

WHEEL_POSE_VARIANCE = 1e-3  # a constant, as wheel drivers publish
ABSENT = diagonal([-1.0, 0.0, 0.0])


def wheel_readings(wheels: Wheels, motion: Motion, random: np.random.Generator) -> Array:
    """Speed, turn rate and sideways speed on the grid of `motion`, with the wheels' systematic errors but no noise."""
    if wheels.commands_only:
        return motion.commands
    readings = motion.wheels * (wheels.speed_scale, wheels.turn_scale, wheels.speed_scale * wheels.sideways)
    if wheels.turn_scale_wander:
        readings[:, 1] *= 1 + wheels.turn_scale_wander * signals.smooth_noise(motion.time, 15.0, random)
    return readings


def wheel_stream(wheels: Wheels, grid: Array, readings: Array, spatial: bool, random: np.random.Generator) -> Stream:
    time = instants(wheels.rate, grid[-1], random)
    values = _means(time, grid, readings) if wheels.averaged else signals.resample(time, grid, readings)
    noise = _wheel_noise(wheels, values, random)
    speed, turn_rate, sideways = (values + noise).T
    wild = np.flatnonzero(random.random(len(time)) < wheels.spike_chance)
    spikes = wheels.spike_size * random.uniform(0.5, 1.5, len(wild)) * random.choice([-1, 1], len(wild))
    speed[wild] += spikes
    faults = [Fault('spike', 'wheels', t, t, abs(s)) for t, s in zip(time[wild].tolist(), spikes.tolist(), strict=True)]

    zero = np.zeros(len(time))
    linear_velocity = signals.rounded(np.column_stack([speed, sideways, zero]), wheels.speed_resolution)
    twists = np.column_stack([linear_velocity, zero, zero, signals.rounded(turn_rate, wheels.turn_resolution)])
    poses = _counted_poses(time, noise, grid, readings) if wheels.counted else summed_poses(time, twists)
    linear = wheels.stated * (wheels.speed_noise**2 + wheels.speed_resolution**2 / 12)
    angular = wheels.stated * (wheels.turn_noise**2 + wheels.turn_resolution**2 / 12)
    covariance = diagonal([linear, linear, linear if spatial else UNMEASURED, UNMEASURED, UNMEASURED, angular])
    sent = deliver(wheels, 'wheels', time, grid[-1], random)
    pose_covariances = _pose_covariances(wheels, time[sent.rows])
    rows = zip(sent.stamps, poses[sent.rows].tolist(), pose_covariances, twists[sent.rows].tolist(), strict=True)
    messages = [Odometry(stamp, ODOM, BASE, pose, stated, twist, covariance) for stamp, pose, stated, twist in rows]
    sensor = Sensor(type='odometry', topic='sim/odom', fuse=wheels.fuse)
    calibration = {} if wheels.commands_only else {'speed_scale': wheels.speed_scale, 'turn_scale': wheels.turn_scale}
    return Stream('wheels', sensor, sent.arrivals, messages, faults + sent.faults, calibration)


def _means(time: Array, grid: Array, readings: Array) -> Array:
    """The mean of the readings over the interval that ends at each instant."""
    totals = signals.resample(time, grid, signals.integral(grid, readings))
    return np.asarray(np.diff(totals, axis=0, prepend=0.0) / np.maximum(np.diff(time, prepend=0.0), 1e-9)[:, None])


def _wheel_noise(wheels: Wheels, values: Array, random: np.random.Generator) -> Array:
    noise = np.zeros_like(values)
    if not (wheels.commands_only or wheels.noise_free):
        noisy = values.any(axis=1) | (not wheels.quiet_at_rest)
        for axis, deviation in enumerate(
            [wheels.speed_noise, wheels.turn_noise] + [wheels.speed_noise] * wheels.sideways
        ):
            noise[:, axis] = noisy * random.normal(0.0, deviation, len(values))
    return noise


def summed_poses(time: Array, twists: Array) -> Array:
    orientation = signals.quaternions(signals.integral(time, twists[:, 3:]))
    return np.column_stack([signals.integral(time, signals.rotated(orientation, twists[:, :3])), orientation])


def _counted_poses(time: Array, noise: Array, grid: Array, readings: Array) -> Array:
    """The integral of the readings on the grid, each instant's noise lasting for the interval that ends there."""
    knots = np.union1d(grid[grid < time[-1]], time)
    rates = signals.resample((knots[1:] + knots[:-1]) / 2, grid, readings) + noise[np.searchsorted(time, knots[1:])]
    forward, turn, sideways = np.vstack([np.zeros(3), rates * np.diff(knots)[:, None]]).T
    heading, zero = np.cumsum(turn), np.zeros(len(knots))
    place = np.cumsum((forward + 1j * sideways) * np.exp(1j * (heading - turn / 2)))
    poses = np.column_stack([place.real, place.imag, zero, signals.quaternions(np.column_stack([zero, zero, heading]))])
    return np.asarray(poses[np.searchsorted(knots, time)])


def _pose_covariances(wheels: Wheels, time: Array) -> list[tuple[float, ...]]:
    def covariance(linear: float, angular: float) -> tuple[float, ...]:
        return diagonal([linear, linear, UNMEASURED, UNMEASURED, UNMEASURED, angular])

    if not wheels.counted:
        return [covariance(WHEEL_POSE_VARIANCE, WHEEL_POSE_VARIANCE)] * len(time)
    linear, angular = (wheels.stated * noise**2 / wheels.rate for noise in (wheels.speed_noise, wheels.turn_noise))
    if not wheels.growing_variance:
        return [covariance(linear, angular)] * len(time)
    return [covariance(linear * age, angular * age) for age in (time + 1 / wheels.rate).tolist()]


def imu_stream(imu: Inertial, motion: Motion, spatial: bool, random: np.random.Generator) -> Stream:
    time = instants(imu.rate, motion.time[-1], random)
    mount = signals.quaternions(np.array([imu.orientation]))
    noisy = not imu.noise_free
    rates = signals.unrotated(mount, signals.resample(time, motion.time, motion.angular_velocity))
    rates += random.normal(imu.gyro_bias, noisy * imu.gyro_noise, rates.shape)
    rates = signals.rounded(rates, imu.gyro_resolution)
    force = signals.unrotated(mount, signals.resample(time, motion.time, _specific_force(imu, motion)))
    force += random.normal(imu.accelerometer_bias, noisy * imu.accelerometer_noise, force.shape)
    fuse = ['angular_velocity' if spatial else 'angular_velocity.z'] * imu.fuse_rate
    attitudes: list[Sequence[float]] = [NO_ROTATION] * len(time)
    attitude_covariance = ABSENT
    if imu.heading_noise is not None:
        errors = random.normal(0.0, noisy * imu.heading_noise, (len(time), 3)) * (spatial, spatial, 1.0)
        true = signals.product(signals.resample(time, motion.time, motion.orientation), mount)
        seen = signals.product(signals.quaternions(errors), true)
        attitudes = (seen / np.linalg.norm(seen, axis=1, keepdims=True)).tolist()
        attitude_covariance = diagonal([imu.stated * imu.heading_noise**2] * 3)
        fuse.append('orientation' if spatial else 'orientation.z')

    mounted = any(imu.position) or any(imu.orientation)
    frame = 'imu' if mounted else BASE
    rate_covariance = diagonal([imu.stated * (imu.gyro_noise**2 + imu.gyro_resolution**2 / 12)] * 3)
    force_covariance = diagonal([imu.stated * imu.accelerometer_noise**2] * 3)
    sent = deliver(imu, 'imu', time, motion.time[-1], random)
    rows = zip(sent.rows, sent.stamps, rates[sent.rows].tolist(), force[sent.rows].tolist(), strict=True)
    messages = [
        Imu(stamp, frame, attitudes[k], attitude_covariance, rate, rate_covariance, acceleration, force_covariance)
        for k, stamp, rate, acceleration in rows
    ]
    calibration = {f'gyro_bias.{axis}': bias for axis, bias in zip('xyz', imu.gyro_bias, strict=True)}
    if imu.fuse_acceleration:
        fuse.append('linear_acceleration')
        calibration |= {f'accelerometer_bias.{axis}': b for axis, b in zip('xyz', imu.accelerometer_bias, strict=True)}
    where = Mount(imu.position, imu.orientation) if mounted else Mount()
    sensor = Sensor(type='imu', topic='sim/imu', fuse=tuple(fuse), mount=where)
    return Stream('imu', sensor, sent.arrivals, messages, sent.faults, calibration)


def _specific_force(imu: Inertial, motion: Motion) -> Array:
    """What an accelerometer feels at the IMU's position, in the base frame's axes."""
    velocity = motion.linear_velocity + np.cross(motion.angular_velocity, imu.position)
    acceleration = signals.derivative(motion.time, velocity) + np.cross(motion.angular_velocity, velocity)
    return acceleration + signals.unrotated(motion.orientation, np.array([[0.0, 0.0, GRAVITY]]))
