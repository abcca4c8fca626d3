"""From a scenario and a seed to messages, the truth, and the settings of a filter for them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.messages.types import SensorMessage
from rolf_ros.schema import PerQuantity, Settings
from rolf_ros.sim.robot.aids import compass_stream, pressure_stream, velocity_stream
from rolf_ros.sim.robot.drivers import altimeter_stream, dvl_stream, field_stream
from rolf_ros.sim.robot.events import Fault
from rolf_ros.sim.robot.fixes import fix_stream
from rolf_ros.sim.robot.landmarks import range_stream, tag_stream
from rolf_ros.sim.robot.motion import Motion, move
from rolf_ros.sim.robot.rates import imu_stream, wheel_readings, wheel_stream
from rolf_ros.sim.robot.scenario import Scenario
from rolf_ros.sim.robot.slam import slam_stream
from rolf_ros.sim.robot.stream import MAP, ODOM, START, Stream


class Run(NamedTuple):
    """Times in `truth` and `faults` are seconds on the clock of the stamps, which starts at `START`."""

    settings: Settings  # what a user would write for this robot: inputs and mountings, but no noise
    messages: list[tuple[int, str, SensorMessage]]  # arrival in ns, sensor, message; in order of arrival
    truth: Array  # t, x, y, z, qx, qy, qz, qw, every 5 ms
    twist: Array  # the true linear and angular velocity in the base frame, for each row of `truth`
    faults: list[Fault]  # in order of start
    calibration: Mapping[str, Mapping[str, float]]  # sensor → name → true value


def simulate(scenario: Scenario, seed: int) -> Run:
    """Each part has random numbers of its own, so a fault in one sensor leaves the rest of the run as it was."""
    motion_random, wheel_random, imu_random, *fix_randoms = (
        np.random.default_rng(child) for child in np.random.SeedSequence(seed).spawn(3 + len(scenario.fixes))
    )
    spatial = scenario.drive.kind != 'flat'
    motion = move(scenario, motion_random)
    streams, readings = [], motion.wheels
    if scenario.wheels:
        readings = wheel_readings(scenario.wheels, motion, wheel_random)
        streams.append(wheel_stream(scenario.wheels, motion.time, readings, spatial, wheel_random))
    if scenario.imu:
        streams.append(imu_stream(scenario.imu, motion, spatial, imu_random))
    for fixes, random in zip(scenario.fixes, fix_randoms, strict=True):
        streams.append(fix_stream(fixes, scenario, motion, readings, random))
    streams += _other_streams(scenario, motion, seed)

    messages = [(at, s.name, message) for s in streams for at, message in zip(s.arrivals, s.messages, strict=True)]
    faults = motion.faults + [fault for stream in streams for fault in stream.faults]
    return Run(
        settings=_settings(scenario, streams),
        messages=sorted(messages, key=lambda entry: entry[0]),
        truth=np.column_stack([START + motion.time, motion.position, motion.orientation]),
        twist=np.column_stack([motion.linear_velocity, motion.angular_velocity]),
        faults=sorted((f._replace(start=START + f.start, end=START + f.end) for f in faults), key=lambda f: f.start),
        calibration={stream.name: stream.calibration for stream in streams if stream.calibration},
    )


def _other_streams(scenario: Scenario, motion: Motion, seed: int) -> Iterator[Stream]:
    randoms = [np.random.default_rng(child) for child in np.random.SeedSequence([seed, 3]).spawn(9)]
    spatial = scenario.drive.kind != 'flat'
    if scenario.velocity:
        yield velocity_stream(scenario.velocity, motion, spatial, randoms[0])
    if scenario.compass:
        yield compass_stream(scenario.compass, motion, randoms[1])
    if scenario.barometer:
        yield pressure_stream(scenario.barometer, motion, scenario.datum[2], randoms[2])
    if scenario.ranging:
        yield range_stream(scenario.ranging, motion, randoms[3])
    if scenario.camera:
        yield tag_stream(scenario.camera, motion, randoms[4])
    if scenario.slam:
        yield slam_stream(scenario.slam, motion, spatial, randoms[5])
    if scenario.magnetometer:
        yield field_stream(scenario.magnetometer, motion, randoms[6])
    if scenario.altimeter:
        yield altimeter_stream(scenario.altimeter, motion, randoms[7])
    if scenario.dvl:
        yield dvl_stream(scenario.dvl, motion, spatial, randoms[8])


def _settings(scenario: Scenario, streams: list[Stream]) -> Settings:
    x, y, heading = scenario.start
    start = PerQuantity(position=(x, y, scenario.height), orientation=(0.0, 0.0, heading))
    landmarks = {name: place for stream in streams for name, place in stream.landmarks.items()}
    return Settings(
        motion_model='planar' if scenario.drive.kind == 'flat' else 'spatial',
        nonholonomic=scenario.nonholonomic,
        world_frame=MAP if scenario.fixes or landmarks else ODOM,
        publish_tf=False,
        start=start if scenario.known_start else PerQuantity(),
        datum=scenario.datum if any(fixes.kind == 'gnss' for fixes in scenario.fixes) else None,
        sensors={stream.name: stream.sensor for stream in streams},
        landmarks=landmarks,
    )
