"""Findings from the cross-checks, each with the whole time for which it held."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.checks.blame import Conflict
from rolf_ros.fusion.checks.crosscheck import Checked
from rolf_ros.fusion.checks.pairs import Key
from rolf_ros.fusion.checks.recorder import MEMORY
from rolf_ros.fusion.checks.verdicts import AGREE
from rolf_ros.fusion.checks.wording import PROBLEMS
from rolf_ros.fusion.problems.set_up import CONFLICTS
from rolf_ros.fusion.records import Problem
from rolf_ros.offline.findings.finding import Finding, Moment
from rolf_ros.offline.session import Observer

UNFUSED = 'unfused_conflict'
THROUGHOUT = ('late_stamps', 'tilted_mount', 'noise_in_degrees')  # each is fitted to all of the drive so far
KINDS = frozenset((*CONFLICTS, UNFUSED, *THROUGHOUT))


class Spell(NamedTuple):
    """In s from the start of the bag."""

    conflict: Conflict  # as last seen
    start: float
    found: float
    end: float


class ConflictLog(Observer):
    """A conflict is found some seconds after it began. Unless its two signals had agreed, it held from the start."""

    def __init__(self, start: int, span: tuple[float, float]) -> None:
        self._start, self._span = start, span
        self._spells: dict[Key, list[Spell]] = defaultdict(list)  # by the signal that was blamed
        self._standing: set[Key] = set()
        self._agreed: set[frozenset[Key]] = set()

    def on_cross_check(self, checked: Checked) -> None:
        time = (checked.now - self._start) / SECOND
        for key in self._standing - checked.conflicts.keys():
            self._spells[key][-1] = self._spells[key][-1]._replace(end=time)
        for key, conflict in checked.conflicts.items():
            spells = self._spells[key]
            if key in self._standing:
                spells[-1] = spells[-1]._replace(conflict=conflict)
            else:
                earliest = spells[-1].end if spells else self._span[0]
                spells.append(Spell(conflict, max(earliest, self._onset(conflict, checked, time)), time, self._span[1]))
        self._standing = set(checked.conflicts)
        self._agreed.update(frozenset(pair) for pair, verdict in checked.pairs.verdicts.items() if verdict is AGREE)

    def spells(self, name: str, kind: str, problems: Sequence[Problem]) -> list[Spell]:
        """Those behind one of an input's problems, in order of time."""
        told = {problem.key for problem in problems}
        found = []
        for (owner, signal), spells in self._spells.items():
            if owner == name and kind == (PROBLEMS[signal] if PROBLEMS[signal] in told else UNFUSED):
                found += spells
        return sorted(found, key=lambda spell: spell.found)

    def findings(self, name: str, problems: Sequence[Problem]) -> Iterator[Finding]:
        for problem in (each for each in problems if each.key in KINDS):
            times = [spell[1:] for spell in self.spells(name, problem.key, problems)]
            times = times or [(self._span[0], (problem.first - self._start) / SECOND, self._span[1])]
            moments = [
                Moment(start, end, f'{problem.cause} Found at {found:.1f} s.')
                for start, found, end in sorted(times, key=lambda each: each[0] - each[2])
            ]
            title = f'{name}: {problem.key.replace("_", " ")}'
            yield Finding(problem.level, problem.key, name, title, (), problem.fix, moments, len(moments))

    def _onset(self, conflict: Conflict, checked: Checked, time: float) -> float:
        """For signals that had agreed, it is the start of the evidence against them."""
        pair = frozenset((conflict.culprit, conflict.other))
        if pair not in self._agreed:
            return self._span[0]
        kept = (windows.both for (*keys, _), windows in checked.pairs.windows.items() if pair == set(keys))
        return min((each[0].start - self._start / SECOND for each in kept if each), default=time - MEMORY)
