"""Which stamp each output carries."""

from rolf_ros.core.records import SECOND
from rolf_ros.schema import Settings


class Cadence:
    """robot_localization's rules, except that a prediction never moves the filter, and late data costs no output."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._published: int | None = None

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
