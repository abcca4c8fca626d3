"""The diagnostic of the rate at which the estimate is published, under robot_localization's name for it."""

from collections import deque

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.records import OK, WARN, Diagnostic

NAME = 'odometry/filtered topic status'
REPORTS = 5  # over which the rate is taken


class OutputRate:
    def __init__(self) -> None:
        self.count = 0
        self._reports: deque[tuple[int, int]] = deque(maxlen=REPORTS + 1)  # the time, and the count then

    def report(self, now: int) -> Diagnostic:
        """By the node's clock, so a pause of that changes nothing."""
        reports = self._reports
        if not self.count or (reports and now < reports[-1][0]):
            reports.clear()
        if self.count and (not reports or now > reports[-1][0]):
            reports.append((now, self.count))
        values = {'Events since startup': str(self.count)}
        if not self.count:
            return Diagnostic(NAME, WARN, 'Nothing has been published yet.', values)
        then, before = reports[0]
        if now - then < SECOND:
            return Diagnostic(NAME, OK, 'Published.', values)
        rate = (reports[-1][1] - before) * SECOND / (now - then)
        values['Actual frequency (Hz)'] = f'{rate:.2f}'
        if not rate:
            return Diagnostic(NAME, WARN, 'Nothing is being published.', values)
        return Diagnostic(NAME, OK, f'Published at {rate:.1f} Hz.', values)
