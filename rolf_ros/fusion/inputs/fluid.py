"""Tells air from water by the pressures alone. A metre is 12 Pa of air and 10 kPa of water.

A millimetre of ripple therefore reads as a metre of air. So air is believed only once the pressure has been steadier
than that, as it is on a robot that stands or hovers, and never on one that floats.
"""

import math
from collections import deque
from collections.abc import Sequence

from rolf_ros.core.records import SECOND

AIR = 20e3, 110e3  # Pa; from 12 km up to a deep mine
AIR_NOISE, AIR_RATE = 60.0, 250.0  # Pa and Pa/s; 5 m and 20 m/s, which a barometer does not keep exceeding
STEADY, STEADY_COUNT = 16.0, 20  # Pa within which four fifths of at least that many readings lie, over `WAIT`
FIRST_DESCENT, WAIT = 30.0, 3.0  # Pa above the first pressure, and s for which that is held back: a dive begins so
LAGS, PROOF = (0.25, 1.0), 0.6  # s over which a rate is taken; s for which it must be impossible in air
_SPACING = SECOND // 25  # the least between two readings that are kept


def is_steady(pressures: Sequence[float]) -> bool:
    ordered, tenth = sorted(pressures), len(pressures) // 10
    return len(ordered) >= STEADY_COUNT and ordered[-1 - tenth] - ordered[tenth] < STEADY


class FluidEvidence:
    """`is_water` is final. `is_air` holds only until then."""

    def __init__(self, first: float) -> None:
        self.is_air = False
        self._first = self._latest = first
        self._recent: deque[tuple[int, float]] = deque(maxlen=round(WAIT * SECOND / _SPACING) + 2)
        self._stamp: int | None = None
        self._unlike_air = 0.0 if AIR[0] < first < AIR[1] else math.inf  # s
        self._descending = 0.0  # s

    @property
    def is_water(self) -> bool:
        return self._unlike_air > PROOF

    def admits(self, stamp: int, pressure: float, variance: float) -> bool:
        """Takes the reading as evidence, and says whether it can be fused yet."""
        dt = min(abs(stamp - (self._stamp or stamp)) / SECOND, LAGS[0])
        before, self._stamp, self._latest = self._latest, stamp, pressure
        if not self._recent or abs(stamp - self._recent[-1][0]) >= _SPACING:
            self._recent.append((stamp, pressure))
        like_air = AIR[0] < pressure < AIR[1] and not AIR_NOISE**2 / 2 < variance < math.inf
        like_air = like_air and all(self._is_in_reach(stamp, pressure, lag) for lag in LAGS)
        self._unlike_air = max(self._unlike_air + (-dt / 2 if like_air else dt), 0.0)
        if self.is_water:
            return True
        self.is_air = self.is_air or self._has_been_steady(stamp)
        if not self.is_air:
            has_crossed = (pressure - self._first) * (before - self._first) < 0
            return has_crossed or abs(pressure - self._first) < STEADY / 2  # in either fluid, it is where it began
        is_lower = pressure > self._first + FIRST_DESCENT
        self._descending += dt * is_lower
        return like_air and not (is_lower and self._descending < WAIT)

    def _since(self, stamp: int, seconds: float) -> list[tuple[int, float]]:
        """The readings from the last one that is that old, or else all of them."""
        recent = list(self._recent)
        return recent[max(sum(stamp - then >= seconds * SECOND for then, _ in recent) - 1, 0) :]

    def _is_in_reach(self, stamp: int, pressure: float, lag: float) -> bool:
        then, before = self._since(stamp, lag)[0]
        return abs(pressure - before) < AIR_NOISE + AIR_RATE * abs(stamp - then) / SECOND

    def _has_been_steady(self, stamp: int) -> bool:
        if stamp - self._recent[0][0] < WAIT * SECOND:
            return False
        count = max(len(self._since(stamp, WAIT)), STEADY_COUNT)
        return is_steady([pressure for _, pressure in self._recent][-count:])
