"""Times of arrival, for a middleware that does not record them.

Cyclone DDS reports zero on Humble, and the time of the take on later releases. A whole batch would then arrive in one
instant: unstamped messages would have no time between them, and topics would lose their order.
"""

from collections.abc import Sequence


class ArrivalEstimator:
    """For one subscription. The times of sending stand in, moved just enough to fit if the sender's clock is off."""

    def __init__(self) -> None:
        self._offset = 0  # our clock less the sender's

    def estimate(self, sent: Sequence[int], earliest: int, latest: int) -> list[int]:
        """For a batch that came between `earliest` and `latest` on our clock. All times are in nanoseconds."""
        if not all(sent):
            return [earliest + (latest - earliest) * (i + 1) // len(sent) for i in range(len(sent))]
        least, most = earliest - sent[0], latest - sent[-1]
        if least <= 0 <= most and abs(self._offset) > latest - earliest:
            self._offset = 0  # it came from a latched message or a hold-up, not from another clock
        self._offset = min(max(self._offset, least), most)
        # After a hold-up the batch spans more than the wait. It keeps its spacing, and so begins before `earliest`.
        arrivals = [latest]
        for time in reversed(sent):
            arrivals.append(min(time + self._offset, arrivals[-1]))
        return arrivals[:0:-1]
