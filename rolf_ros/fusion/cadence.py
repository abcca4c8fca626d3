"""Which stamp each output carries, and whether the ticks are keeping up."""

from rolf_ros.core.records import SECOND
from rolf_ros.schema import Settings

# What a tick that comes late may still fuse: this many measurements, or this many for each second of its period.
# The node sheds sooner, by what its own CPU can do.
LATE_BUDGET, LATE_RATE = 4000, 5000


class Cadence:
    """robot_localization's rules, except that a prediction never moves the filter, and late data costs no output."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._published: int | None = None
        self._ticked: int | None = None

    def budget(self, now: int) -> int | None:
        """How many measurements this tick may fuse; None for all. A replay's ticks are never late."""
        ticked, self._ticked = self._ticked, now
        frequency = self._settings.frequency
        if ticked is None or not frequency or (now - ticked) * frequency <= 2 * SECOND:
            return None
        return max(LATE_BUDGET, round(LATE_RATE / frequency))

    def at_tick(self, filter_time: int, now: int) -> int | None:
        """The stamp to publish, or None to publish nothing."""
        settings, published = self._settings, self._published
        if settings.predict_to_current_time:
            return self.claim(max(now, filter_time))
        if published is None or filter_time > published:
            return self.claim(filter_time)
        timed_out = settings.sensor_timeout is None or now - filter_time >= settings.sensor_timeout * SECOND
        return self.claim(now if timed_out or filter_time < published else filter_time)

    def claim(self, stamp: int) -> int | None:
        """`stamp`, if it may be published."""
        if self._published is not None and stamp <= self._published:
            return self._published if self._settings.permit_corrected_publication else None
        self._published = stamp
        return stamp
