"""How wide the bounds of a replay's outputs usually were."""

import math
from typing import NamedTuple

from rolf_ros.fusion.records import Output
from rolf_ros.offline.findings.sketches import Histogram
from rolf_ros.offline.session import Observer
from rolf_ros.schema import Settings


class MedianBounds(NamedTuple):
    """Each is over the outputs that have that bound, and None if none has."""

    position: float | None  # m
    heading: float | None  # rad


class Bounds(Observer):
    def __init__(self, settings: Settings) -> None:
        self._has_heading = settings.motion_model != 'point'
        self._position, self._heading = Histogram(), Histogram()

    def on_output(self, now: int, output: Output) -> None:
        estimate = output.estimate
        if estimate.position_bound < math.inf:
            self._position.add(estimate.position_bound)
        if self._has_heading and estimate.heading_bound < math.inf:
            self._heading.add(estimate.heading_bound)

    def medians(self) -> MedianBounds:
        return MedianBounds(*(each.quantile(0.5) if each.count else None for each in (self._position, self._heading)))
