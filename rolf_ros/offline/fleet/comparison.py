"""Holds each figure of each drive against the fleet's, and against those of the robot's first drives."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from rolf_ros.fusion.checks.calibration import DEVIATIONS
from rolf_ros.offline.fleet.drive import Drive
from rolf_ros.offline.fleet.measures import MEASURES, RATE, Measure, Reading

FEWEST_ROBOTS = 3  # of two that differ, neither is the odd one
FIRST_DRIVES = 5  # at most, and at most half of a robot's
_FEWEST_STEPS = 4  # from a drive to the next, for their scatter to be known
_UPPER_QUARTILE = 1.15  # of the size of a Gaussian error, in standard deviations
_SAME_RATE = 0.01  # a rate is a setting, so the fleet has one only if its robots agree this closely

Series = list[tuple[Drive, Reading]]  # of one robot, in order of time


class Norm(NamedTuple):
    """What is usual for one measure of one input."""

    value: float
    error: float
    margin: float  # by which an error must differ from that one to stand out; infinite if the fleet is no yardstick


class Departure(NamedTuple):
    """A figure that is worse than is usual."""

    drive: Drive
    input: str
    measure: Measure
    size: float  # the difference, in tolerances
    from_fleet: bool  # and not only from the robot's own past
    text: str


class Comparison:
    """`robots` holds the drives of each, in order of time."""

    def __init__(self, robots: Mapping[str, Sequence[Drive]]) -> None:
        self.series: dict[tuple[str, str], dict[str, Series]] = defaultdict(lambda: defaultdict(list))
        """By input and measure, and then by robot."""
        for robot, drives in robots.items():
            for drive in drives:
                for name, readings in drive.inputs.items():
                    for measure, reading in readings.items():
                        self.series[name, measure][robot].append((drive, reading))
        self.norms: dict[tuple[str, str], Norm] = {}
        self.departures: list[Departure] = []
        for (name, measure), by_robot in self.series.items():
            every = list(by_robot.values())
            scatter = _scatter(every)
            norm = self.norms[name, measure] = _fleet_norm(MEASURES[measure], every, scatter)
            for series in every:
                self.departures += _departures(name, MEASURES[measure], series, norm, scatter)


def _spread(differences: Sequence[float]) -> float:
    """A standard deviation that a quarter of the differences cannot move."""
    sizes = sorted(map(abs, differences))
    return sizes[3 * (len(sizes) - 1) // 4] / _UPPER_QUARTILE


def _margin(spread: float, samples: int) -> float:
    """Four standard deviations, and more where few samples may have understated them."""
    return (4 + 12 / samples) * spread


def _scatter(every: Sequence[Series]) -> float:
    """The margin for how much a robot differs from drive to drive."""
    steps = [later.error - earlier.error for series in every for (_, earlier), (_, later) in pairwise(series)]
    return _margin(_spread(steps) / math.sqrt(2), len(steps)) if len(steps) >= _FEWEST_STEPS else 0.0


def _typical(series: Series) -> Reading:
    return Reading(median(each.value for _, each in series), median(each.error for _, each in series))


def _fleet_norm(measure: Measure, every: Sequence[Series], scatter: float) -> Norm:
    """Each robot counts once, however much it drives."""
    robots = [_typical(series) for series in every]
    value, error = median(each.value for each in robots), median(each.error for each in robots)
    spread = _spread([each.error - error for each in robots])
    if len(robots) < FEWEST_ROBOTS or (measure is RATE and spread > _SAME_RATE):
        return Norm(value, error, math.inf)
    return Norm(value, error, max(measure.tolerance, _margin(spread, len(robots)), scatter))


def _departures(name: str, measure: Measure, series: Series, fleet: Norm, scatter: float) -> Iterator[Departure]:
    first = series[: min(FIRST_DRIVES, max(1, len(series) // 2))]
    usual = _typical(first)
    past = Norm(usual.value, usual.error, max(measure.tolerance, scatter))
    for drive, reading in series:
        from_fleet = _is_worse(measure, reading, fleet)
        if from_fleet or _is_worse(measure, reading, past):
            norm, whose = (fleet, 'the fleet has') if from_fleet else (past, 'it began with')
            text = f'{name}: {measure.name} {measure.shown(reading.value)}, where {whose} {measure.shown(norm.value)}'
            if reading.given:
                text += f' and its parameters give {measure.shown(reading.given)}'
            size = abs(reading.error - norm.error) / measure.tolerance
            yield Departure(drive, name, measure, size, from_fleet, text)


def _is_worse(measure: Measure, reading: Reading, norm: Norm) -> bool:
    """A robot is never blamed for being nearer to the truth than the others."""
    if not measure.is_calibration:
        return reading.error - norm.error > norm.margin
    doubt = DEVIATIONS * reading.deviation
    is_wrong = abs(reading.error) - doubt > max(measure.tolerance, abs(norm.error))
    return is_wrong and abs(reading.error - norm.error) - doubt > norm.margin
