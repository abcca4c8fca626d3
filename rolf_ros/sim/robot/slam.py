"""Poses in a map with an origin of its own, which drift, close loops and start again."""

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.messages.types import Pose
from rolf_ros.schema import Sensor
from rolf_ros.sim.robot import signals
from rolf_ros.sim.robot.events import Fault, outages, outside, schedule
from rolf_ros.sim.robot.motion import Motion
from rolf_ros.sim.robot.scenario import Slam
from rolf_ros.sim.robot.stream import UNMEASURED, Stream, diagonal, grid_rows, stamps

NAME, FRAME = 'slam', 'slam_map'


def slam_stream(slam: Slam, motion: Motion, spatial: bool, random: np.random.Generator) -> Stream:
    """The calibration is the map's origin at the end, without the drift."""
    duration = motion.time[-1]
    uncovered, rows = outages(slam.coverage, NAME, duration), grid_rows(slam.rate, duration, random)
    rows = rows[outside(motion.time[rows], uncovered)]
    time, position, orientation = motion.time[rows], motion.position[rows], motion.orientation[rows]
    steps = schedule(slam.loop_closures, 'loop_closure', NAME, duration, random)
    steps += schedule(slam.resets, 'reset', NAME, duration, random)

    origin = np.tile((*slam.origin[:2], 0.0, slam.origin[2]), (len(time), 1))  # x, y, z and heading
    drift, faults = _drift(slam, position, spatial, random), []
    for step in sorted(steps, key=lambda step: step.start):
        k = int(np.searchsorted(time, step.start))
        if not 0 < k < len(time) or not outside(np.array([step.start]), uncovered)[0]:
            continue
        jump = drift[k].copy()
        if step.kind == 'reset':
            here = np.append(position[k], signals.headings(orientation[k : k + 1]))
            jump, origin[k:] = jump + here - origin[k], here
        drift[k:] = _drift(slam, position[k:], spatial, random)
        when, size = float(time[k]), float(np.linalg.norm(jump[:3]))
        faults.append(Fault(step.kind, NAME, when, when, size, -float(jump[3])))

    seen = signals.unrotated(signals.about_z(origin[:, 3]), position + drift[:, :3] - origin[:, :3])
    seen += random.normal(0.0, slam.noise, seen.shape) * (1, 1, spatial)
    turns = random.normal(0.0, slam.heading_noise, seen.shape) * (spatial, spatial, 1)
    turned = signals.product(signals.about_z(drift[:, 3] - origin[:, 3]), orientation)
    poses = np.column_stack([seen, signals.product(signals.quaternions(turns), turned)])

    linear, angular = slam.noise**2, slam.heading_noise**2
    height, tilt = (linear, angular) if spatial else (UNMEASURED, UNMEASURED)
    covariance = diagonal([linear, linear, height, tilt, tilt, angular])
    messages = [Pose(stamp, FRAME, pose, covariance) for stamp, pose in zip(stamps(time), poses.tolist(), strict=True)]
    sensor = Sensor('pose', f'sim/{NAME}', ('position', 'orientation'), own_origin=True)
    calibration = dict(zip(('origin.x', 'origin.y', 'origin.z', 'origin.yaw'), origin[-1].tolist(), strict=True))
    return Stream(NAME, sensor, stamps(time + slam.latency), messages, faults + uncovered, calibration)


def _drift(slam: Slam, path: Array, spatial: bool, random: np.random.Generator) -> Array:
    """Errors of x, y, z and heading along a path, from zero. An error of heading turns all later travel."""
    moves = np.diff(path, axis=0, prepend=path[:1])
    travelled = np.cumsum(np.linalg.norm(moves, axis=1))
    heading = slam.heading_drift * signals.random_walk(travelled, random)
    walks = slam.drift * np.column_stack([signals.random_walk(travelled, random) for _ in range(3)]) * (1, 1, spatial)
    return np.column_stack(
        [walks + np.cumsum(signals.rotated(signals.about_z(heading), moves) - moves, axis=0), heading]
    )
