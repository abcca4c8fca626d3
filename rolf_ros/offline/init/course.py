"""The direction of travel that a receiver's fixes show. It tells which way a heading or a velocity counts."""

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.offline.init.selection import is_good
from rolf_ros.offline.init.survey import Profile

_METRES_A_DEGREE = 111_195.0
_SPAN = 2.0  # s over which a direction is taken
_LEAST_TRAVEL = 1.0  # m in that time
_LEAST_COUNT = 10
_WANDER = 30.0  # m


class Course:
    """Angles are anticlockwise from east."""

    def __init__(self, receiver: Profile | None) -> None:
        self._times = self._angles = np.empty(0)
        self.travels = False  # further than the fixes of a parked receiver wander
        if receiver is None:
            return
        good = np.array([is_good(fix) for fix in receiver.samples])
        time, north, east = (
            receiver.times()[good],
            receiver.values('latitude')[good],
            receiver.values('longitude')[good],
        )
        places = _METRES_A_DEGREE * (east * np.cos(np.radians(north[0])) + 1j * north)
        later = np.minimum(np.searchsorted(time, time + _SPAN), len(time) - 1)
        moves, spans = places[later] - places, time[later] - time
        stated = float(receiver.variances('covariance')[0])
        clear = (spans < 2 * _SPAN) & (np.abs(moves) > max(_LEAST_TRAVEL, 2 * np.sqrt(max(stated, 0.0))))
        extent = max(np.ptp(np.percentile(part, [5, 95])) for part in (places.real, places.imag))
        self.travels = bool(extent > max(_WANDER, 10 * np.sqrt(max(stated, 0.0))))
        self._times, self._angles = (time + spans / 2)[clear], np.angle(moves[clear])

    def agreement(self, profile: Profile, angles: Array) -> float | None:
        """The mean cosine between the course and an angle for each sample. None if the robot travels too little."""
        time = profile.times()
        rows = np.minimum(np.searchsorted(time, self._times), len(time) - 1)
        usable = (np.abs(time[rows] - self._times) < _SPAN) & np.isfinite(angles[rows])
        return float(np.cos(angles[rows] - self._angles)[usable].mean()) if usable.sum() >= _LEAST_COUNT else None
