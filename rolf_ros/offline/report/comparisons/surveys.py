"""Comparisons with what is known of the world: the places of anchors and tags, and the weight of air and water.

Like the checks, they do not use the filter's estimate, which the fault may have bent.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rolf_ros.fusion.checks import pressures, ranges, tracks
from rolf_ros.fusion.checks.reckoning import Reckoning
from rolf_ros.fusion.checks.signals import Signal, despiked, scatter
from rolf_ros.fusion.checks.trilateration import trilaterate
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.inputs.pressure import ATMOSPHERE
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import ZERO, conjugate, from_euler, rotate
from rolf_ros.offline.report.comparisons.curves import Comparison, Curve, by_axis, telling
from rolf_ros.offline.report.comparisons.signals import SignalLog, Unrecorded, averaging_time, rates

MOST_ROUNDS = 4000  # of ranges
APART = 1.0  # s between two sightings of a landmark that show the robot's motion
LONGEST_LINK = 15.0  # s between sightings of two landmarks, over which dead reckoning is trusted


def ranges_to_anchors(log: SignalLog, name: str, mends: Mapping[str, Any]) -> list[Comparison]:
    """Each range as it was read, against the distance to that anchor's listed place from where the robot was."""
    time, read, positions = _rounds(log, name, mends)
    found = []
    for anchor in (*mends.get('swapped', ()), *mends.get('misplaced', ())) or read:
        listed = np.linalg.norm(positions - _places(log)[anchor], axis=1)
        curves = Curve(name, time, read[anchor]), Curve('by the survey and the other ranges', time, listed)
        found.append(Comparison(f'Range to {anchor}', 'm', *curves))
    return telling(found)[:2]


def turns_among_anchors(log: SignalLog, name: str) -> list[Comparison]:
    """The ranges of a mirrored survey agree with one another, and only their track shows it."""
    time, _, positions = _rounds(log, name, {})
    is_placed = np.isfinite(positions[:, 0])
    places = Signal(time[is_placed], positions[is_placed], scatter(positions[is_placed, :2]))
    if is_placed.sum() < 5 or (course := tracks.course(places)) is None:
        raise Unrecorded
    gyro = _reckoning(log).gyro
    seconds = max(averaging_time(course), 2.0)
    suspect = Curve(f'the track that fits {name}', course.time, rates(course, seconds))
    return by_axis(
        'Turn rate about {}', 'rad/s', suspect, Curve(gyro[0], log[gyro].time, rates(log[gyro], seconds)), 'z'
    )


def motion_by_sightings(log: SignalLog, name: str) -> list[Comparison]:
    """A landmark stands still, so two sightings of it show how the robot moved between them."""
    reckoning, rows = _reckoning(log), []
    for seen in log.landmarks(name).values():
        later = seen[np.searchsorted(seen[:, 0], seen[:, 0] + APART).clip(max=len(seen) - 1)]
        seconds = later[:, 0] - seen[:, 0]
        is_usable = (
            (abs(seconds - 1.5 * APART) < APART) & (seen[:, 0] > reckoning.start) & (later[:, 0] < reckoning.end)
        )
        first, second = seen[is_usable], later[is_usable]
        by_sight = _from_robot(reckoning, first) - _from_robot(reckoning, second)
        by_wheels = reckoning.track.at(second[:, 0]) - reckoning.track.at(first[:, 0])
        time = (first[:, 0] + second[:, 0]) / 2
        in_base = [np.einsum('kji,kj->ki', reckoning.attitudes(time), way) for way in (by_sight, by_wheels)]
        rows.append(np.column_stack([time, np.hstack(in_base) / seconds[is_usable, None]]))
    both = _in_order(rows)
    suspect = Curve(f'by the sightings of {name}', both[:, 0], both[:, 1:4], is_scattered=True)
    reference = Curve(reckoning.wheels[0], both[:, 0], both[:, 4:], is_scattered=True)
    return by_axis("Velocity along the robot's {}", 'm/s', suspect, reference)


def distances_between_landmarks(
    log: SignalLog, name: str, swapped: Sequence[str], by_odometry: bool
) -> list[Comparison]:
    """From each landmark, or each `swapped` one, to the other that was seen at the nearest time."""
    reckoning = log.reckoning if by_odometry else None
    seen, places, rows = log.landmarks(name), _places(log), []
    axes = 3 if log.settings.motion_model == 'spatial' else 2
    found = []  # the time, the landmark's number, and its place as seen and as surveyed
    for number, (landmark, own) in enumerate(seen.items()):
        point = _from_robot(reckoning, own) + reckoning.track.at(own[:, 0]) if reckoning else own[:, 1:4]
        found.append(np.column_stack([own[:, 0], np.tile((number, *places[landmark]), (len(own), 1)), point]))
    every = _in_order(found)
    suspects = [number for number, landmark in enumerate(seen) if landmark in swapped]
    for number in suspects or range(len(seen)):
        own, others = found[number], every[~np.isin(every[:, 1], [number, *suspects])]
        if len(others):
            nearest = others[np.searchsorted((others[1:, 0] + others[:-1, 0]) / 2, own[:, 0] - 1e-6)]
            apart = [np.linalg.norm((own - nearest)[:, first : first + axes], axis=1) for first in (5, 2)]
            is_linked = abs(own[:, 0] - nearest[:, 0]) < (LONGEST_LINK if reckoning else 1e-3)
            rows.append(np.column_stack([own[:, 0], *apart])[is_linked])
    links = _in_order(rows)
    time, as_seen, as_surveyed = links[np.unique(links[:, 0], return_index=True)[1]].T  # one at a time
    curves = Curve(f'as {name} sees it', time, as_seen, True), Curve('by the survey', time, as_surveyed, True)
    return [Comparison(f'Distance from {" or ".join(swapped) or "a landmark"} to another landmark', 'm', *curves)]


def tilts_by_sightings(log: SignalLog, name: str) -> list[Comparison]:
    """The orientation of a tag, beside its surveyed one, says which way is up."""
    angles = {frame_name(key): place.orientation for key, place in log.settings.landmarks.items()}
    rows = []
    for landmark, seen in log.landmarks(name).items():
        if surveyed := angles[landmark]:
            vertical = rotate(conjugate(from_euler(*surveyed)), (0.0, 0.0, 1.0))
            rows.append(np.array([(time, *rotate(pose[3:], vertical)) for time, *pose in seen.tolist()]))
    ups = _in_order(rows)
    suspect = Curve(f'by the sightings of {name}', ups[:, 0], _tilt(ups[:, 1:]), is_scattered=True)
    reference = Curve('a level floor', ups[:, 0], np.zeros(len(ups)))
    imu = next((each for each, signals in log.signals.items() if 'force' in signals), None)
    if imu and log.settings.motion_model == 'spatial':
        reference = Curve(imu, log[imu, 'force'].time, _tilt(rates(log[imu, 'force'], 1.0)))
    return [Comparison('Tilt of the robot', 'degrees', suspect, reference)]


def pressure_and_depth(log: SignalLog, name: str) -> list[Comparison]:
    """In water, its change against what the robot's climb would make; or else the reading against one atmosphere."""
    pressure = log[name, 'pressure']
    time, read = pressure.time, pressure.values[:, 2]
    is_in_water = log.settings.sensors[name].fluid != 'air'
    climb = pressures.climb_of(log.settings, log.recorders, log.signals) if is_in_water else None
    if climb is None or np.ptp(climb.values[:, 2]) < 1.0:
        reference = Curve('one atmosphere', time, np.full(len(time), ATMOSPHERE))
        return [Comparison('Pressure', 'Pa', Curve(name, time, read), reference)]
    expected = -pressures.METRE * (climb.values[:, 2] - climb.at(time[:1])[0, 2])
    curves = Curve(name, time, read - read[0]), Curve("by the robot's climb, in water", climb.time, expected)
    return [Comparison('Change of pressure', 'Pa', *curves)]


def _rounds(log: SignalLog, name: str, mends: Mapping[str, Any]) -> tuple[Array, dict[str, Array], Array]:
    """Instants, each anchor's ranges then, and the positions that fit those best once they are mended."""
    series = {anchor: rows for anchor, rows in log.landmarks(name).items() if len(rows) > 3}
    first, last = _in_order(list(series.values()))[[0, -1], 0]
    time = np.arange(first, last, max(ranges.PERIOD, (last - first) / MOST_ROUNDS))
    read = {}
    for anchor, rows in series.items():
        times = rows[1:-1, 0]
        after = times.searchsorted(time).clip(1, len(times) - 1)
        values = np.interp(time, times, despiked(rows[:, 1]), left=np.nan, right=np.nan)
        read[anchor] = np.where(times[after] - times[after - 1] < ranges.LONGEST_GAP, values, np.nan)
    swapped, surveyed = mends.get('swapped', ()), _places(log)
    renamed = dict(zip(swapped, swapped[::-1], strict=True))
    places = np.array([surveyed[renamed.get(anchor, anchor)] for anchor in read])
    mended = np.column_stack(list(read.values())) / mends.get('scale', 1.0)
    used = np.isfinite(mended) & ~np.isin(list(read), mends.get('misplaced', ()))
    dimensions = 3 if log.settings.motion_model == 'spatial' else 2
    height = (log.settings.sensors[name].mount.position or ZERO)[2]
    fitted = trilaterate(np.tile(places, (len(time), 1, 1)), np.nan_to_num(mended), used, dimensions, height)
    return time, read, np.where((used.sum(axis=1) > dimensions)[:, None], fitted.positions, np.nan)


def _places(log: SignalLog) -> dict[str, Array]:
    return {frame_name(key): np.array(place.position or ZERO) for key, place in log.settings.landmarks.items()}


def _reckoning(log: SignalLog) -> Reckoning:
    if log.reckoning is None:
        raise Unrecorded
    return log.reckoning


def _from_robot(reckoning: Reckoning, sightings: Array) -> Array:
    """From the robot to the landmark, in the axes of dead reckoning."""
    return np.asarray(np.einsum('kij,kj->ki', reckoning.attitudes(sightings[:, 0]), sightings[:, 1:4]))


def _in_order(parts: Sequence[Array]) -> Array:
    """All their rows, each of which begins with its time."""
    if not any(map(len, parts)):
        raise Unrecorded
    rows = np.vstack(parts)
    return rows[np.argsort(rows[:, 0], kind='stable')]


def _tilt(ups: Array) -> Array:
    return np.degrees(np.arctan2(np.hypot(ups[:, 0], ups[:, 1]), ups[:, 2]))
