"""The sensors of motion: wheels and an IMU."""

import numpy as np

from rolf_ros.core.geometry import NO_ROTATION, Array
from rolf_ros.messages.types import Imu, Odometry
from rolf_ros.schema import Mount, Sensor
from rolf_ros.sim.robot import signals
from rolf_ros.sim.robot.events import Fault
from rolf_ros.sim.robot.motion import GRAVITY, Motion
from rolf_ros.sim.robot.scenario import Inertial, Wheels
from rolf_ros.sim.robot.stream import BASE, ODOM, UNMEASURED, Stream, diagonal, instants, stamps

WHEEL_POSE_VARIANCE = 1e-3  # a constant, as wheel drivers publish
ABSENT = diagonal([-1.0, 0.0, 0.0])


def wheel_readings(wheels: Wheels, motion: Motion, random: np.random.Generator) -> Array:
    """Speed and turn rate on the grid of `motion`, with the wheels' systematic errors but no noise."""
    if wheels.commands_only:
        return motion.commands
    readings = motion.wheels * (wheels.speed_scale, wheels.turn_scale)
    if wheels.turn_scale_wander:
        readings[:, 1] *= 1 + wheels.turn_scale_wander * signals.smooth_noise(motion.time, 15.0, random)
    return readings


def wheel_stream(wheels: Wheels, grid: Array, readings: Array, spatial: bool, random: np.random.Generator) -> Stream:
    time = instants(wheels.rate, grid[-1], random)
    speed, turn_rate = signals.resample(time, grid, readings).T
    if not wheels.commands_only:
        noisy = (speed != 0) | (turn_rate != 0) | (not wheels.quiet_at_rest)
        speed += noisy * random.normal(0.0, wheels.speed_noise, len(time))
        turn_rate += noisy * random.normal(0.0, wheels.turn_noise, len(time))
    wild = np.flatnonzero(random.random(len(time)) < wheels.spike_chance)
    spikes = wheels.spike_size * random.uniform(0.5, 1.5, len(wild)) * random.choice([-1, 1], len(wild))
    speed[wild] += spikes
    faults = [Fault('spike', 'wheels', t, t, abs(s)) for t, s in zip(time[wild].tolist(), spikes.tolist(), strict=True)]

    zero = np.zeros(len(time))
    twists = np.column_stack([speed, zero, zero, zero, zero, turn_rate])
    orientation = signals.quaternions(np.column_stack([zero, zero, signals.integral(time, turn_rate)]))
    poses = np.column_stack([signals.integral(time, signals.rotated(orientation, twists[:, :3])), orientation])
    linear, angular = wheels.stated * wheels.speed_noise**2, wheels.stated * wheels.turn_noise**2
    covariance = diagonal([linear, linear, linear if spatial else UNMEASURED, UNMEASURED, UNMEASURED, angular])
    pose_covariance = diagonal([WHEEL_POSE_VARIANCE] * 2 + [UNMEASURED] * 3 + [WHEEL_POSE_VARIANCE])
    messages = [
        Odometry(stamp, ODOM, BASE, pose, pose_covariance, twist, covariance)
        for stamp, pose, twist in zip(stamps(time), poses.tolist(), twists.tolist(), strict=True)
    ]
    sensor = Sensor(type='odometry', topic='sim/odom', fuse=('linear_velocity', 'angular_velocity.z'))
    calibration = {} if wheels.commands_only else {'speed_scale': wheels.speed_scale, 'turn_scale': wheels.turn_scale}
    return Stream('wheels', sensor, stamps(time + wheels.latency), messages, faults, calibration)


def imu_stream(imu: Inertial, motion: Motion, spatial: bool, random: np.random.Generator) -> Stream:
    time = instants(imu.rate, motion.time[-1], random)
    mount = signals.quaternions(np.array([imu.orientation]))
    rates = signals.unrotated(mount, signals.resample(time, motion.time, motion.angular_velocity))
    rates += random.normal(imu.gyro_bias, imu.gyro_noise, rates.shape)
    force = signals.unrotated(mount, signals.resample(time, motion.time, _specific_force(imu, motion)))
    force += random.normal(imu.accelerometer_bias, imu.accelerometer_noise, force.shape)

    mounted = any(imu.position) or any(imu.orientation)
    frame = 'imu' if mounted else BASE
    rate_covariance = diagonal([imu.stated * imu.gyro_noise**2] * 3)
    force_covariance = diagonal([imu.stated * imu.accelerometer_noise**2] * 3)
    messages = [
        Imu(stamp, frame, NO_ROTATION, ABSENT, rate, rate_covariance, acceleration, force_covariance)
        for stamp, rate, acceleration in zip(stamps(time), rates.tolist(), force.tolist(), strict=True)
    ]
    fuse = ['angular_velocity' if spatial else 'angular_velocity.z']
    calibration = {f'gyro_bias.{axis}': bias for axis, bias in zip('xyz', imu.gyro_bias, strict=True)}
    if imu.fuse_acceleration:
        fuse.append('linear_acceleration')
        calibration |= {f'accelerometer_bias.{axis}': b for axis, b in zip('xyz', imu.accelerometer_bias, strict=True)}
    where = Mount(imu.position, imu.orientation) if mounted else Mount()
    sensor = Sensor(type='imu', topic='sim/imu', fuse=tuple(fuse), mount=where)
    return Stream('imu', sensor, stamps(time + imu.latency), messages, [], calibration)


def _specific_force(imu: Inertial, motion: Motion) -> Array:
    """What an accelerometer feels at the IMU's position, in the base frame's axes."""
    velocity = motion.linear_velocity + np.cross(motion.angular_velocity, imu.position)
    acceleration = signals.derivative(motion.time, velocity) + np.cross(motion.angular_velocity, velocity)
    return acceleration + signals.unrotated(motion.orientation, np.array([[0.0, 0.0, GRAVITY]]))
