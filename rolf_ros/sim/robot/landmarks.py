"""Sensors of surveyed places: ranges to anchors, and sightings of tags."""

import math
from collections.abc import Mapping

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform
from rolf_ros.messages.types import Range, StampedTransform
from rolf_ros.schema import Mount, Place, Sensor
from rolf_ros.sim.robot import signals
from rolf_ros.sim.robot.events import Fault, schedule, spikes
from rolf_ros.sim.robot.motion import Motion
from rolf_ros.sim.robot.scenario import Camera, Ranging
from rolf_ros.sim.robot.stream import Stream, grid_rows, stamps

RANGES, TAGS, CAMERA = 'ranges', 'tags', 'camera'
OPTICAL = (-math.pi / 2, 0.0, -math.pi / 2)  # z forwards, x to the right and y down
LONGEST_RANGE = 1000.0
_MARGIN = 5.0  # m from the robot's path to the anchors
_NEAREST_TAG = 0.3  # m
_MOST_SLANT = 1.3  # rad from a tag's normal, beyond which it cannot be read


def range_stream(ranging: Ranging, motion: Motion, random: np.random.Generator) -> Stream:
    anchors = ranging.anchors if isinstance(ranging.anchors, Mapping) else _anchors(ranging.anchors, motion, random)
    names, places = list(anchors), np.array([place.position for place in anchors.values()])
    biases = random.normal(0.0, ranging.bias, len(names))
    rows = grid_rows(ranging.rate, motion.time[-1], random)
    time, asked = motion.time[rows], np.arange(len(rows)) % len(names)
    distances = np.linalg.norm(motion.point(ranging.position)[rows] - places[asked], axis=1)
    ranges = random.normal(ranging.scale * distances + biases[asked], ranging.noise)

    wild, faults = spikes(time, ranging.spike_chance, ranging.spike_size, RANGES, random)
    faults = [fault._replace(landmark=names[k]) for fault, k in zip(faults, asked[wild != 0], strict=True)]
    for blockage in schedule(ranging.blockages, 'blocked', RANGES, motion.time[-1], random):
        anchor = int(random.integers(len(names)))
        ranges[blockage.covers(time) & (asked == anchor)] += blockage.size
        faults.append(blockage._replace(landmark=names[anchor]))

    messages = [
        Range(stamp, names[k], 0.0, LONGEST_RANGE, value, ranging.stated * ranging.noise**2)
        for stamp, k, value in zip(stamps(time), asked, (ranges + wild).tolist(), strict=True)
    ]
    sensor = Sensor('range', f'sim/{RANGES}', ('range',), mount=Mount(ranging.position))
    calibration = {'scale': ranging.scale} | {f'bias.{n}': b for n, b in zip(names, biases.tolist(), strict=True)}
    return Stream(RANGES, sensor, stamps(time + ranging.latency), messages, faults, calibration, anchors)


def _anchors(count: int, motion: Motion, random: np.random.Generator) -> dict[str, Place]:
    """Roughly evenly around the robot's path, and up to 4 m above the highest part of it."""
    low, high = motion.position.min(axis=0), motion.position.max(axis=0)
    angles = math.tau * (np.arange(count) + random.random() + random.uniform(-0.2, 0.2, count)) / count
    around = np.column_stack([np.cos(angles), np.sin(angles)]) * ((high - low)[:2] / math.sqrt(2) + _MARGIN)
    places = np.column_stack([(low + high)[:2] / 2 + around, random.uniform(low[2] + 0.5, high[2] + 4.0, count)])
    return {f'anchor_{k}': Place((x, y, z)) for k, (x, y, z) in enumerate(places.round(3).tolist())}


def tag_stream(camera: Camera, motion: Motion, random: np.random.Generator) -> Stream:
    tags = camera.tags if isinstance(camera.tags, Mapping) else _tags(camera.tags, camera.reach, motion, random)
    names, rows = list(tags), grid_rows(camera.rate, motion.time[-1], random)
    time, eye = motion.time[rows], motion.point(camera.position)[rows]
    gaze = signals.product(motion.orientation[rows], signals.quaternions(np.array([OPTICAL])))
    views = {name: _view(camera, eye, gaze, place, np.zeros((1, 3))) for name, place in tags.items()}

    faults = []
    if camera.moved:
        later = time > time[-1] / 3
        name = max(names, key=lambda name: np.isfinite(views[name][later, 0]).sum())
        shift = camera.moved * np.outer(later, signals.directions(1, False, random))
        views[name] = _view(camera, eye, gaze, tags[name], shift)
        faults.append(Fault('moved', TAGS, float(time[-1] / 3), float(time[-1]), camera.moved, landmark=name))

    frames: dict[int, list[StampedTransform]] = {}
    taken, arrivals = stamps(time), stamps(time + camera.latency)
    for index, (name, view) in enumerate(views.items()):
        seen = np.flatnonzero(np.isfinite(view[:, 0])).tolist()
        for k, (x, y, z, qx, qy, qz, qw) in zip(seen, _with_noise(camera, view[seen], random).tolist(), strict=True):
            read = name
            if random.random() < camera.misread_chance and len(names) > 1:
                read = names[(index + int(random.integers(1, len(names)))) % len(names)]
                apart = math.dist(tags[name].position or (), tags[read].position or ())
                faults.append(Fault('misread', TAGS, float(time[k]), float(time[k]), apart, landmark=read))
            sighting = StampedTransform(taken[k], CAMERA, read, Transform((x, y, z), (qx, qy, qz, qw)))
            frames.setdefault(k, []).append(sighting)
    sensor = Sensor('landmark', f'sim/{TAGS}', ('position', 'orientation'), mount=Mount(camera.position, OPTICAL))
    order = sorted(frames)
    return Stream(TAGS, sensor, [arrivals[k] for k in order], [frames[k] for k in order], faults, {}, tags)


def _tags(spacing: float, reach: float, motion: Motion, random: np.random.Generator) -> dict[str, Place]:
    """Upright, at about the camera's height, and facing any way. A tag's z axis points out of its face."""
    near = reach / 2 * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
    squares = np.unique(np.floor((motion.position[::100, None, :2] + near).reshape(-1, 2) / spacing), axis=0)
    places = (squares + random.random(squares.shape)) * spacing
    level = motion.position[:, 2].mean()
    rest = random.uniform((level + 0.3, -math.pi), (level + 1.5, math.pi), squares.shape)
    return {
        f'tag36h11:{k}': Place((x, y, z), (math.pi / 2, 0.0, yaw))
        for k, (x, y, z, yaw) in enumerate(np.column_stack([places, rest]).round(3).tolist())
    }


def _view(camera: Camera, eye: Array, gaze: Array, tag: Place, shift: Array) -> Array:
    """The tag's pose in the optical frame at each instant, or NaN where it cannot be read."""
    position = signals.unrotated(gaze, np.array([tag.position]) + shift - eye)
    rotation = signals.product(signals.inverse(gaze), signals.quaternions(np.array([tag.orientation])))
    distance = np.linalg.norm(position, axis=1)
    framed = np.abs(position[:, :2]).max(axis=1) < position[:, 2] * math.tan(camera.field_of_view / 2)
    faces = -(signals.rotated(rotation, np.array([[0.0, 0.0, 1.0]])) * position).sum(axis=1)
    readable = (
        framed & (distance > _NEAREST_TAG) & (distance < camera.reach) & (faces > distance * math.cos(_MOST_SLANT))
    )
    return np.where(readable[:, None], np.column_stack([position, rotation]), np.nan)


def _with_noise(camera: Camera, poses: Array, random: np.random.Generator) -> Array:
    def turns(deviation: Array | float) -> Array:
        return signals.quaternions(deviation * random.standard_normal((len(poses), 3)))

    distance = np.linalg.norm(poses[:, :3], axis=1, keepdims=True)
    position = signals.rotated(turns(camera.bearing_noise), poses[:, :3])
    position *= 1 + camera.range_noise * distance * random.standard_normal(distance.shape)
    return np.column_stack([position, signals.product(turns(camera.angle_noise * distance), poses[:, 3:])])
