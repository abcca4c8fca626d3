"""Sensors that a plug-in reads, and so are sent with the fields of their ROS messages."""

import math
from types import SimpleNamespace as Fields

import numpy as np

from rolf_ros.maths.geometry import from_euler
from rolf_ros.messages.types import Whole
from rolf_ros.schema import Mount, Sensor
from rolf_ros.sim.robot import signals
from rolf_ros.sim.robot.events import envelope, outside, schedule
from rolf_ros.sim.robot.motion import Motion
from rolf_ros.sim.robot.scenario import Altimeter, DopplerLog, Magnetometer
from rolf_ros.sim.robot.stream import BASE, Stream, diagonal, grid_rows, stamps

TESLA = 1e-6  # in a µT
_WANDER_TIME = 15.0  # s
_DISTURBANCE_EDGE = 1.0  # s


def vector(values: list[float]) -> Fields:
    return Fields(x=values[0], y=values[1], z=values[2])


def _whole(stamp: int, frame: str, **fields: object) -> Whole:
    return Whole(stamp, Fields(header=Fields(frame_id=frame), **fields))


def field_stream(sensor: Magnetometer, motion: Motion, random: np.random.Generator) -> Stream:
    name, rows = 'magnetometer', grid_rows(sensor.rate, motion.time[-1], random)
    time = motion.time[rows]
    earth = sensor.level * math.sin(sensor.declination), sensor.level * math.cos(sensor.declination), sensor.up
    field = earth + sensor.wander * signals.gauss_markov(time, _WANDER_TIME, random)
    faults = schedule(sensor.disturbances, 'disturbance', name, motion.time[-1], random)
    for fault in faults:
        field += np.outer(fault.size * envelope(time, fault, _DISTURBANCE_EDGE), signals.directions(1, True, random))
    stretch, shear, vertical = sensor.soft_iron
    soft = np.eye(3) + np.array([[stretch, shear, 0.0], [shear, -stretch, 0.0], [0.0, 0.0, vertical]])
    in_base = signals.unrotated(motion.orientation[rows], field) @ soft
    read = signals.unrotated(np.array([from_euler(*sensor.orientation)]), in_base) + sensor.hard_iron
    messages = [
        _whole(stamp, BASE, magnetic_field=vector(value), magnetic_field_covariance=(0.0,) * 9)
        for stamp, value in zip(stamps(time), (random.normal(read, sensor.noise) * TESLA).tolist(), strict=True)
    ]
    mount = Mount(orientation=sensor.orientation)
    listed = Sensor('magnetometer', f'sim/{name}', ('orientation.z',), mount=mount, plugin='magnetometer')
    calibration = {f'hard_iron.{axis}': value for axis, value in zip('xyz', sensor.hard_iron, strict=True)}
    return Stream(name, listed, stamps(time + sensor.latency), messages, faults, calibration)


def altimeter_stream(sensor: Altimeter, motion: Motion, random: np.random.Generator) -> Stream:
    name, rows = 'altimeter', grid_rows(sensor.rate, motion.time[-1], random)
    time = motion.time[rows]
    heights = motion.position[rows, 2] - motion.position[:, 2].min() + sensor.clearance
    faults = schedule(sensor.obstacles, 'disturbance', name, motion.time[-1], random)
    for fault in faults:
        heights -= fault.size * fault.covers(time)
    upright = signals.rotated(motion.orientation[rows], np.array([[0.0, 0.0, 1.0]]))[:, 2]
    ranges = random.normal(heights / np.maximum(upright, 1e-6), sensor.noise)
    ranges[ranges > sensor.reach] = math.inf
    messages = [
        _whole(stamp, BASE, range=value, min_range=0.1, max_range=sensor.reach, variance=sensor.noise**2)
        for stamp, value in zip(stamps(time), ranges.tolist(), strict=True)
    ]
    listed = Sensor('altimeter', f'sim/{name}', ('position.z',), plugin='altimeter')
    return Stream(name, listed, stamps(time + sensor.latency), messages, faults, {})


def dvl_stream(sensor: DopplerLog, motion: Motion, spatial: bool, random: np.random.Generator) -> Stream:
    name, rows = 'dvl', grid_rows(sensor.rate, motion.time[-1], random)
    time = motion.time[rows]
    in_base = motion.linear_velocity[rows] + np.cross(motion.angular_velocity[rows], sensor.position)
    faults = schedule(sensor.losses, 'dropout', name, motion.time[-1], random)
    is_valid = outside(time, faults)
    values = random.normal(in_base * (1, -1, -1), np.where(is_valid, sensor.noise, 1.0)[:, None])
    same = {'velocity_mode': 1, 'velocity_covar': diagonal([sensor.noise**2] * 3)}
    messages = [
        _whole(stamp, name, velocity=vector(value), beam_velocities_valid=valid, num_good_beams=4 * valid, **same)
        for stamp, value, valid in zip(stamps(time), values.tolist(), is_valid.tolist(), strict=True)
    ]
    fuse = ('linear_velocity',) if spatial else ('linear_velocity.x', 'linear_velocity.y')
    listed = Sensor('twist', f'sim/{name}', fuse, mount=Mount(sensor.position, (math.pi, 0.0, 0.0)), plugin='dvl')
    return Stream(name, listed, stamps(time + sensor.latency), messages, faults, {})
