"""The lines for the log, and how often a subject may be repeated there."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.records import Notice

FIRST_REPEAT = 60 * SECOND
LONGEST_REPEAT = 3600 * SECOND
MAX_NOTICES = 200


@dataclass(slots=True)
class _Repeat:
    due: int
    wait: int
    lines: int = 1


class Log:
    """Lines that wait to be taken. A subject that keeps coming up is logged ever more rarely."""

    def __init__(self) -> None:
        self._notices: deque[Notice] = deque(maxlen=MAX_NOTICES)
        self._repeats: dict[Hashable, _Repeat] = {}

    def say(self, level: int, text: str) -> None:
        self._notices.append(Notice(level, text))

    def is_due(self, subject: Hashable, now: int, burst: int = 1) -> bool:
        """Whether to log this subject now. The first `burst` times are free, and again after a quiet spell."""
        repeat = self._repeats.get(subject)
        if repeat is None or now - repeat.due > repeat.wait:
            self._repeats[subject] = _Repeat(now + FIRST_REPEAT, FIRST_REPEAT)
            return True
        if now >= repeat.due:
            repeat.wait = min(2 * repeat.wait, LONGEST_REPEAT)
            repeat.due = now + repeat.wait
        elif repeat.lines >= burst:
            return False
        repeat.lines += 1
        return True

    def rewind(self, now: int) -> None:
        """The clock has gone back to `now`."""
        for repeat in self._repeats.values():
            repeat.due = min(repeat.due, now + repeat.wait)

    def take(self) -> list[Notice]:
        notices = list(self._notices)
        self._notices.clear()
        return notices
