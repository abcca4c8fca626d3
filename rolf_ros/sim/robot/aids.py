"""Sensors of one quantity: a velocity over the ground, a heading, and a pressure."""

import math

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.messages.types import Heading, Pressure, Twist
from rolf_ros.schema import Mount, Sensor
from rolf_ros.sim.robot import signals
from rolf_ros.sim.robot.events import Fault, envelope, outside, schedule, spikes
from rolf_ros.sim.robot.motion import GRAVITY, Motion
from rolf_ros.sim.robot.scenario import Barometer, Compass, Recurring, Velocity
from rolf_ros.sim.robot.stream import BASE, UNMEASURED, Stream, diagonal, grid_rows, stamps

SEA_LEVEL = 101_325.0  # Pa
WATER = {'fresh_water': 997.0, 'sea_water': 1025.0}  # kg/m³
_DISTURBANCE_EDGE = 0.3  # s


def velocity_stream(velocity: Velocity, motion: Motion, spatial: bool, random: np.random.Generator) -> Stream:
    name, rows = 'velocity', grid_rows(velocity.rate, motion.time[-1], random)
    dropouts = schedule(velocity.dropouts, 'dropout', name, motion.time[-1], random)
    rows = rows[outside(motion.time[rows], dropouts)]
    time = motion.time[rows]
    values = motion.linear_velocity[rows] + np.cross(motion.angular_velocity[rows], velocity.position)
    if velocity.world_axes:
        values = signals.rotated(motion.orientation[rows], values)
    wild, faults = spikes(time, velocity.spike_chance, velocity.spike_size, name, random)
    values += random.normal(0.0, velocity.noise, (len(time), 3)) * (1, 1, spatial)
    values += wild[:, None] * signals.directions(len(time), spatial, random)

    variance = velocity.noise**2
    covariance = diagonal([variance, variance, variance if spatial else UNMEASURED, *[UNMEASURED] * 3])
    messages = [
        Twist(stamp, name, (*value, 0.0, 0.0, 0.0), covariance)
        for stamp, value in zip(stamps(time), values.tolist(), strict=True)
    ]
    fuse = ('linear_velocity',) if spatial else ('linear_velocity.x', 'linear_velocity.y')
    sensor = Sensor('twist', f'sim/{name}', fuse, world_axes=velocity.world_axes, mount=Mount(velocity.position))
    return Stream(name, sensor, stamps(time + velocity.latency), messages, faults + dropouts, {})


def compass_stream(compass: Compass, motion: Motion, random: np.random.Generator) -> Stream:
    name, rows = 'compass', grid_rows(compass.rate, motion.time[-1], random)
    time = motion.time[rows]
    wild, faults = spikes(time, compass.spike_chance, math.pi / 2, name, random)
    offsets, disturbances = _disturbed(time, compass.disturbances, name, motion.time[-1], random)
    yaw = random.normal(signals.headings(motion.orientation[rows]), compass.noise) + wild + offsets
    sent = signals.about_z((math.pi / 2 - yaw) % math.tau if compass.clockwise_from_north else yaw)
    messages = [Heading(stamp, BASE, q) for stamp, q in zip(stamps(time), sent.tolist(), strict=True)]
    sensor = Sensor(
        'heading', f'sim/{name}', ('orientation.z',), clockwise_from_north=compass.clockwise_from_north or None
    )
    return Stream(name, sensor, stamps(time + compass.latency), messages, faults + disturbances, {})


def pressure_stream(barometer: Barometer, motion: Motion, altitude: float, random: np.random.Generator) -> Stream:
    """In air the world's origin is at `altitude`; in water it is on the surface, at sea level."""
    name, rows = 'pressure', grid_rows(barometer.rate, motion.time[-1], random)
    time = motion.time[rows]
    bias = barometer.drift * signals.random_walk(time, random)
    wild, faults = spikes(time, barometer.spike_chance, barometer.spike_size, name, random)
    offsets, disturbances = _disturbed(time, barometer.disturbances, name, motion.time[-1], random)
    if barometer.drift:
        faults.append(Fault('drift', name, 0.0, float(time[-1]), float(np.abs(bias).max())))

    def pressure(height: Array) -> Array:
        if barometer.fluid in WATER:
            return SEA_LEVEL + barometer.weather + WATER[barometer.fluid] * GRAVITY * np.maximum(-height, 0.0)
        return (SEA_LEVEL + barometer.weather) * (1 - 2.25577e-5 * (altitude + height)) ** 5.25588

    heights = random.normal(motion.position[rows, 2], barometer.noise) + bias + wild + offsets
    variance = float(np.diff(pressure(np.array([-barometer.noise, 0.0])))[0]) ** 2
    messages = [
        Pressure(stamp, BASE, value, variance)
        for stamp, value in zip(stamps(time), pressure(heights).tolist(), strict=True)
    ]
    sensor = Sensor('pressure', f'sim/{name}', ('position.z',), fluid=barometer.fluid)
    return Stream(name, sensor, stamps(time + barometer.latency), messages, faults + disturbances, {})


def _disturbed(
    time: Array, recurring: Recurring | None, name: str, duration: float, random: np.random.Generator
) -> tuple[Array, list[Fault]]:
    """An offset of either sign during each spell, and the record of them."""
    faults, offsets = schedule(recurring, 'disturbance', name, duration, random), np.zeros(len(time))
    for fault in faults:
        offsets += random.choice([-1, 1]) * fault.size * envelope(time, fault, _DISTURBANCE_EDGE)
    return offsets, faults
