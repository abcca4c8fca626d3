"""The absolute sensors, and the ways in which they lie."""

import math
from collections.abc import Iterator

import numpy as np

from rolf_ros.fusion.geodesy import Datum
from rolf_ros.maths.arrays import Array
from rolf_ros.messages.types import NavSatFix, Pose, SensorMessage
from rolf_ros.schema import Mount, Sensor
from rolf_ros.sim.robot import signals
from rolf_ros.sim.robot.events import Fault, Mask, outages, outside, schedule
from rolf_ros.sim.robot.motion import Motion
from rolf_ros.sim.robot.scenario import Fixes, Recurring, Scenario
from rolf_ros.sim.robot.stream import MAP, UNMEASURED, Indices, Stream, diagonal, grid_rows, stamps

# A localiser, after AMCL: it updates once the wheels have moved this far, and removes this share of its error.
UPDATE_DISTANCE, UPDATE_ANGLE = 0.2, 0.2
CORRECTION = 0.3


def fix_stream(fixes: Fixes, scenario: Scenario, motion: Motion, wheels: Array, random: np.random.Generator) -> Stream:
    """`wheels` holds the wheels' readings on the grid of `motion`."""
    spatial = scenario.drive.kind != 'flat'
    rows = grid_rows(fixes.rate, scenario.duration, random)
    if fixes.kind == 'localiser':
        rows = _on_motion(rows, motion.time, wheels)
    errors = _Errors(fixes, motion.time[rows], scenario.duration, spatial, random)
    if fixes.kind == 'localiser':
        errors.follow_wheels(motion, rows, wheels)
    errors.add_spikes()
    errors.add_bursts()
    poses = errors.applied_to(motion.position[rows], motion.orientation[rows])
    poses[:, :3] = signals.rounded(poses[:, :3], fixes.resolution)
    for during in errors.spells(fixes.freezes, 'freeze'):
        poses[during] = poses[max(int(during.argmax()) - 1, 0)]
    uncovered = outages(fixes.coverage, fixes.name, scenario.duration)
    heard = outside(errors.time, uncovered)
    for during in errors.spells(fixes.dropouts, 'dropout'):
        heard &= ~during

    time, poses, widening = errors.time[heard], poses[heard], errors.widening[heard]
    arrivals = stamps(time + fixes.latency + random.uniform(0.0, fixes.jitter, len(time)))
    datum = Datum(*scenario.datum)
    messages = [
        _message(fixes, stamp, pose, fixes.stated * factor**2, spatial, datum)
        for stamp, pose, factor in zip(stamps(time), poses.tolist(), widening.tolist(), strict=True)
    ]
    return Stream(fixes.name, _sensor(fixes), arrivals, messages, errors.faults + uncovered, {})


class _Errors:
    """The error of each fix, built up fault by fault: of position, and of rotation about the world's axes."""

    def __init__(self, fixes: Fixes, time: Array, duration: float, spatial: bool, random: np.random.Generator) -> None:
        self.fixes, self.time, self.duration, self.spatial, self.random = fixes, time, duration, spatial, random
        self.faults: list[Fault] = []
        self.position = random.normal(0.0, fixes.noise, (len(time), 3))
        self.rotation = random.normal(0.0, fixes.heading_noise or 0.0, (len(time), 3))
        self.widening = np.ones(len(time))
        for during in self.spells(fixes.degraded, 'degraded'):
            self.widening[during] = max(self.faults[-1].size, 1.0)
        self.position *= self.widening[:, None]
        self.rotation *= self.widening[:, None]
        if fixes.slow_error:
            self.position += fixes.slow_error * signals.gauss_markov(time, fixes.slow_time, random)

    def spells(self, recurring: Recurring | None, kind: str) -> Iterator[Mask]:
        """Which fixes each occurrence of a fault covers. One that covers any is recorded as it is yielded."""
        for fault in schedule(recurring, kind, self.fixes.name, self.duration, self.random):
            during = fault.covers(self.time)
            if during.any():
                self.faults.append(fault)
                yield during

    def add_spikes(self) -> None:
        fixes, random = self.fixes, self.random
        wild = random.random(len(self.time)) < fixes.spike_chance
        wild[: fixes.wild_at_start] = True
        count = int(wild.sum())
        sizes = fixes.spike_size * random.uniform(0.3, 1.7, count)
        turns = random.uniform(-fixes.spike_turn, fixes.spike_turn, count)
        self.position[wild] += sizes[:, None] * signals.directions(count, self.spatial, random)
        self.rotation[wild, 2] += turns
        rows = np.column_stack([self.time[wild], self.time[wild], sizes, turns])
        self.faults += [Fault('spike', fixes.name, *row) for row in rows.tolist()]

    def add_bursts(self) -> None:
        places: dict[int, tuple[Array, float, float]] = {}
        for k, during in enumerate(self.spells(self.fixes.bursts, 'aliasing' if self.fixes.places else 'burst')):
            burst = self.faults[-1]
            place = int(self.random.integers(self.fixes.places)) if self.fixes.places else k
            new = signals.directions(1, self.spatial, self.random)[0], burst.size, burst.turn
            direction, size, turn = places.setdefault(place, new)
            self.faults[-1] = burst._replace(size=size, turn=turn)
            self.position[during] += size * direction
            self.rotation[during, 2] += turn

    def follow_wheels(self, motion: Motion, rows: Indices, wheels: Array) -> None:
        """Turn white errors into a localiser's: it moves as the wheels say, and is then drawn toward the truth."""
        blind = np.zeros(len(rows), dtype=bool)
        for during in self.spells(self.fixes.featureless, 'featureless'):
            blind |= during
        false_velocity = np.column_stack([wheels[:, 0], wheels[:, 2], np.zeros(len(wheels))]) - motion.linear_velocity
        drift = signals.integral(motion.time, signals.rotated(motion.orientation, false_velocity))[rows]
        turn = signals.integral(motion.time, wheels[:, 1] - motion.angular_velocity[:, 2])[rows]
        moved = np.diff(motion.position[rows], axis=0)
        spread = math.sqrt(2 / CORRECTION - 1)  # keeps the variance that the white errors had
        for k in range(1, len(rows)):
            heading = self.rotation[k - 1, 2]
            position = self.position[k - 1] + drift[k] - drift[k - 1] + np.cross((0.0, 0.0, heading), moved[k - 1])
            heading += turn[k] - turn[k - 1]
            if blind[k]:
                self.position[k], self.rotation[k, 2] = position, heading
            elif not blind[k - 1]:
                self.position[k] = position + CORRECTION * (spread * self.position[k] - position)
                self.rotation[k, 2] = heading + CORRECTION * (spread * self.rotation[k, 2] - heading)

    def applied_to(self, position: Array, orientation: Array) -> Array:
        """The poses that the sensor reports, as rows of x, y, z and a quaternion."""
        if not self.spatial:
            self.position[:, 2] = self.rotation[:, :2] = 0.0
        seen = position + signals.rotated(orientation, np.array([self.fixes.position])) + self.position
        if self.fixes.heading_noise is None:
            return np.column_stack([seen, signals.quaternions(np.zeros_like(seen))])
        return np.column_stack([seen, signals.product(signals.quaternions(self.rotation), orientation)])


def _on_motion(rows: Indices, grid: Array, wheels: Array) -> Indices:
    """The first row, and each at which the wheels have moved far enough since the last one kept."""
    travelled = signals.integral(grid, np.abs(wheels[:, :2]))
    kept = [rows[0]]
    for row in rows[1:]:
        distance, angle = travelled[row] - travelled[kept[-1]]
        if distance >= UPDATE_DISTANCE or angle >= UPDATE_ANGLE:
            kept.append(row)
    return np.array(kept)


def _message(fixes: Fixes, stamp: int, pose: list[float], factor: float, spatial: bool, datum: Datum) -> SensorMessage:
    """`factor` is the variance to claim, over the nominal one."""
    variance = factor * fixes.variance
    if fixes.kind == 'gnss':
        where = (
            datum.to_geodetic(*pose[:3]) if spatial else datum.at_altitude(pose[0], pose[1], datum.altitude + pose[2])
        )
        return NavSatFix(stamp, fixes.name, 0, 1, *where, diagonal([variance] * 3), 2)
    heading = UNMEASURED if fixes.heading_noise is None else factor * fixes.heading_noise**2
    height, tilt = (variance, heading) if spatial else (UNMEASURED, UNMEASURED)
    return Pose(stamp, MAP, pose, diagonal([variance, variance, height, tilt, tilt, heading]))


def _sensor(fixes: Fixes) -> Sensor:
    gnss = fixes.kind == 'gnss'
    return Sensor(
        type='gnss' if gnss else 'pose',
        topic=f'sim/{fixes.name}' if gnss or fixes.name != Fixes.name else 'sim/pose',
        fuse=('position',) if gnss or fixes.heading_noise is None else ('position', 'orientation'),
        localiser=fixes.kind == 'localiser',
        mount=Mount(fixes.position) if gnss or any(fixes.position) else Mount(),
    )
