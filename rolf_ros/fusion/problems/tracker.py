"""Counting problems, and deciding which of them earn a line in the log."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.problems.log import Log
from rolf_ros.fusion.problems.texts import PROBLEM_TEXTS
from rolf_ros.fusion.records import OK, Problem

Details = Mapping[str, object]

MAX_TEXT = 300


@dataclass(slots=True)
class _Occurrences:
    first: int
    last: int
    since: int  # the start of the present spell
    details: Details
    count: int = 0
    open: bool = True
    lasting: bool = False  # open until it is cleared, however long ago it was seen
    logged: bool = False


class ProblemTracker:
    """The problems of one input, or of the filter when `name` is empty. Text is only made when it is read."""

    def __init__(self, log: Log, name: str = '', topic: str = '') -> None:
        self._log = log
        self._name = name
        self._topic = topic
        self._seen: dict[str, _Occurrences] = {}

    def note(self, key: str, now: int, count: int = 1, **details: object) -> None:
        """Count an event. It shows in the diagnostics for a few seconds."""
        seen = self._seen.get(key)
        if seen is None:
            seen = self._seen[key] = _Occurrences(now, now, now, details)
        elif not seen.open:
            seen.open, seen.since = True, now
        seen.last, seen.details = now, details
        seen.count += count
        entry = PROBLEM_TEXTS[key]
        if entry.once and seen.logged:
            return
        # A clock that reads 0 does not run. The diagnostics note it once a second, so there the count tells the time.
        lasted = now - seen.since if now else (seen.count - 1) * SECOND
        if lasted >= entry.grace * SECOND and self._log.is_due((self._name, key), now, entry.burst):
            self._announce(key, seen)

    def repeat(self, key: str, **details: object) -> None:
        """Log a problem that has been noted once more, with other details."""
        seen = self._seen[key]
        self._announce(key, replace(seen, details=details, count=1))

    def hold(self, key: str, now: int, **details: object) -> None:
        """Report a condition that lasts until `clear`. Each spell counts once."""
        self.note(key, now, 0 if self.is_open(key) else 1, **details)
        self._seen[key].lasting = True

    def clear(self, key: str) -> None:
        if key in self._seen:
            self._seen[key].open = self._seen[key].lasting = False

    def withdraw(self, key: str) -> None:
        """It has proved untrue, and leaves the summary too."""
        self._seen.pop(key, None)

    def close_events(self) -> None:
        """Take all but lasting conditions out of the diagnostics. Their counts stay."""
        for seen in self._seen.values():
            seen.open = seen.lasting

    def is_open(self, key: str) -> bool:
        return key in self._seen and self._seen[key].open

    def among(self, keys: frozenset[str]) -> list[str]:
        """Those of them that are open."""
        return [key for key, seen in self._seen.items() if seen.open and key in keys]

    def since_start(self) -> tuple[Problem, ...]:
        return tuple(self._problem(key, seen) for key, seen in self._seen.items())

    def current(self, now: int, memory: int) -> list[Problem]:
        """Those that last, or were seen within `memory`; the worst first."""
        problems = [
            self._problem(key, seen)
            for key, seen in self._seen.items()
            if seen.open and (seen.lasting or 0 <= now - seen.last <= memory)
        ]
        return sorted(problems, key=lambda problem: -problem.level)

    def _announce(self, key: str, seen: _Occurrences) -> None:
        problem = self._problem(key, seen)
        subject = f'Input {self._name}: ' if self._name else ''
        so_far = f' ({problem.count} so far)' if problem.count > 1 else ''
        self._log.say(OK if PROBLEM_TEXTS[key].routine else problem.level, f'{subject}{problem.text}{so_far}')
        seen.logged = True

    def _problem(self, key: str, seen: _Occurrences) -> Problem:
        entry = PROBLEM_TEXTS[key]
        given = {'input': self._name, 'topic': self._topic or 'The topic', **seen.details}
        fields = {name: _printable(value) if isinstance(value, str) else value for name, value in given.items()}
        cause, fix = entry.cause.format(**fields).strip(), entry.fix.format(**fields)
        return Problem(key, entry.level, seen.count, seen.first, seen.last, cause, fix)


def _printable(text: str) -> str:
    """Frame names come off the wire, and must not break or fill the log."""
    return ''.join(character if character.isprintable() else '?' for character in text[:MAX_TEXT])
