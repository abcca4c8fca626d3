"""The evidence in one input's sightings: pairs of them, with the robot's motion in between.

Turned by Q and divided by k, the two sightings y₁ and y₂ put their landmarks this far apart, in the base's axes at y₁:

    (M₁ Q y₁ − M₂ Q y₂) / k − way

M is the sensor's attitude in those axes, and `way` is how far the sensor has moved. For one landmark that is zero.
"""

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rolf_ros.fusion.checks.fitting import FEWEST, KEPT, LONGEST
from rolf_ros.fusion.checks.reckoning import Reckoning
from rolf_ros.fusion.checks.recorder import Sighting
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import to_matrix

LEAST_WAY, WAY_SHARE, FARTHEST = 0.25, 0.08, 8.0  # m of travel in a pair: so much, and a share of a distance up to this
LONGEST_LINK = 10.0  # s between the sightings of two landmarks
MOST_LANDMARKS, MOST_LINKS, REPEATS = 6, 40, 3  # linked in one round; links that are kept; pairs for each
LONGEST_ROW = 2.1  # s, of three sightings
_SAME_IMAGE = 0.02  # s


class Views(NamedTuple):
    """One row for each pair."""

    first: Array  # y₁
    second: Array
    first_axes: Array  # M₁
    second_axes: Array
    way: Array

    def shift(self, Q: Array) -> Array:
        """M₁ Q y₁ − M₂ Q y₂."""
        first = np.einsum('kij,kj->ki', self.first_axes, self.first @ Q.T)
        return np.asarray(first - np.einsum('kij,kj->ki', self.second_axes, self.second @ Q.T))


def stacked(pairs: Collection[Views]) -> Views:
    return Views(*map(np.concatenate, zip(*pairs, strict=True)))


class ViewLog:
    def __init__(self) -> None:
        self.passes: deque[Views] = deque(maxlen=KEPT)  # of one landmark; no two overlap in time
        self.links: dict[tuple[str, str], deque[Views]] = {}  # between two landmarks
        self._passed = self._linked = -math.inf  # until when

    def gather(self, seen: Mapping[str, Sequence[Sighting]], reckoning: Reckoning | None) -> None:
        seen = {name: steady for name, sightings in seen.items() if (steady := _in_a_row(sightings))}
        times = {name: np.array([each.time for each in sightings]) for name, sightings in seen.items()}
        if seen and reckoning:
            self._gather_passes(seen, times, reckoning)
        if seen:
            self._gather_links(seen, times, reckoning)

    def _gather_passes(
        self, seen: Mapping[str, Sequence[Sighting]], times: Mapping[str, Array], reckoning: Reckoning
    ) -> None:
        places = {name: reckoning.track.at(each).tolist() for name, each in times.items() if each[-1] > self._passed}
        while True:
            start = max(self._passed, reckoning.start)
            found = [_next_pass(seen[name], places[name], int(times[name].searchsorted(start))) for name in places]
            pair = min(filter(None, found), key=lambda pair: pair[1].time, default=None)
            if pair is None or pair[1].time >= reckoning.end:
                return
            self._passed = pair[1].time
            if views := _views(*pair, reckoning):
                self.passes.append(views)

    def _gather_links(
        self, seen: Mapping[str, Sequence[Sighting]], times: Mapping[str, Array], reckoning: Reckoning | None
    ) -> None:
        latest = sorted(seen, key=lambda name: -times[name][-1])[:MOST_LANDMARKS]
        since, self._linked = self._linked, times[latest[0]].item(-1)
        for one, other in combinations(sorted(latest), 2):
            gaps = abs(times[one][:, None] - times[other])
            gaps[np.maximum(times[one][:, None], times[other]) <= since] = math.inf
            kept = self.links.get((one, other), deque(maxlen=FEWEST))
            for i in gaps.min(axis=1).argsort()[: 1 if len(kept) >= REPEATS else REPEATS].tolist():
                j = int(gaps[i].argmin())
                if gaps[i, j] < LONGEST_LINK and (views := _views(seen[one][i], seen[other][j], reckoning)):
                    kept.append(views)
                    self.links.pop((one, other), None)
                    self.links[one, other] = kept
        self.links = dict(list(self.links.items())[-MOST_LINKS:])


def _in_a_row(sightings: Sequence[Sighting]) -> list[Sighting]:
    """Those with another just before and after. A lone one may be a misread name."""
    triples = zip(sightings, sightings[1:], sightings[2:], strict=False)
    return [middle for first, middle, last in triples if last.time - first.time < LONGEST_ROW]


def _next_pass(
    sightings: Sequence[Sighting], places: Sequence[Sequence[float]], first: int
) -> tuple[Sighting, Sighting] | None:
    """The earliest two, from the `first` on, between which the robot has travelled far enough."""
    for second in range(first + 1, len(sightings)):
        while sightings[second].time - sightings[first].time > LONGEST:
            first += 1
        distance = min(math.hypot(*sightings[first].pose.translation), FARTHEST)
        is_far = math.dist(places[first], places[second]) > LEAST_WAY + WAY_SHARE * distance
        if is_far and sightings[second].time - sightings[first].time > 0.4:
            return sightings[first], sightings[second]
    return None


def _views(first: Sighting, second: Sighting, reckoning: Reckoning | None) -> Views | None:
    turn, way = np.eye(3), np.zeros(3)
    if abs(first.time - second.time) > _SAME_IMAGE:
        if not (reckoning and reckoning.covers(*sorted((first.time, second.time)))):
            return None
        times = np.array((first.time, second.time))
        (before, after), (start, end) = reckoning.attitudes(times), reckoning.track.at(times)
        turn, way = before.T @ after, before.T @ (end - start)
    way = way + turn @ second.mount.translation - first.mount.translation
    axes = to_matrix(first.mount.rotation), turn @ to_matrix(second.mount.rotation)
    return Views(*(np.array([each]) for each in (first.pose.translation, second.pose.translation, *axes, way)))
