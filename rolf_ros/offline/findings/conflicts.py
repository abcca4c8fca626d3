"""Findings from the cross-checks, each with the whole time for which it held."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rolf_ros.core.records import SECOND, Episode
from rolf_ros.fusion.checks.blame import Conflict
from rolf_ros.fusion.checks.crosscheck import Checked
from rolf_ros.fusion.checks.pairs import Key
from rolf_ros.fusion.checks.recorder import MEMORY
from rolf_ros.fusion.checks.verdicts import AGREE
from rolf_ros.fusion.checks.wording import PROBLEMS
from rolf_ros.fusion.problems.set_up import CONFLICTS
from rolf_ros.fusion.records import Problem, Summary
from rolf_ros.offline.findings.finding import Finding, Moment, times
from rolf_ros.offline.session import Observer

UNFUSED = 'unfused_conflict'
THROUGHOUT = ('late_stamps', 'tilted_mount', 'noise_in_degrees')  # each is fitted to all of the drive so far
KINDS = frozenset((*CONFLICTS, UNFUSED, *THROUGHOUT))
# Faults of fixes that steer until they are found. The second pass carries back only the calibration of rates.
_LEARNED_LATE = ('late_stamps', 'large_time_offset', 'large_lever_arm', 'large_map_scale_error', 'large_survey_error')
_SYMPTOMS = ('slip', 'pushed', 'displaced', 'offset', 'moved')  # what the filter may take such a fault for
_OF_A_START = ('too_few_anchors', 'heading_unknown')  # a conflict delays the start, and its remedy makes another


class Spell(NamedTuple):
    """In s from the start of the bag."""

    conflict: Conflict  # as last seen
    start: float
    found: float
    end: float
    remedied: float = math.inf  # when it was corrected or left out


class ConflictLog(Observer):
    """A conflict is found some seconds after it began. Unless its two signals had agreed, it held from the start."""

    def __init__(self, start: int, span: tuple[float, float]) -> None:
        self._start, self._span = start, span
        self._spells: dict[Key, list[Spell]] = defaultdict(list)  # by the signal that was blamed
        self._standing: set[Key] = set()
        self._agreed: set[frozenset[Key]] = set()
        self._symptoms: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)  # by input and problem
        self._steering: list[tuple[str, str, float, float]] = []  # input, problem, start and end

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
            if not checked.steers:
                spells[-1] = spells[-1]._replace(remedied=min(time, spells[-1].remedied))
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

    def without_symptoms(self, summary: Summary) -> Summary:
        """Until a fault of the set-up is remedied, the filter takes it for slips and the like, even in hindsight."""
        self._steering = [
            (name, problem.key, *span)
            for name, counts in summary.inputs.items()
            for problem in counts.problems
            for span in self._steered(name, problem, counts.problems)
        ]

        def stands(episode: Episode) -> bool:
            first, last = ((stamp - self._start) / SECOND for stamp in (episode.start, episode.end))
            for name, kind, start, end in self._steering if episode.kind in _SYMPTOMS else ():
                if start <= last and first <= end:
                    self._symptoms[name, kind][episode.kind] += 1
                    return False
            return True

        episodes = tuple(filter(stands, summary.episodes))
        insight = summary.insight._replace(ongoing=tuple(filter(stands, summary.insight.ongoing)))
        counts = Counter(episode.kind for episode in episodes)
        return summary._replace(episodes=episodes, episode_counts=counts, insight=insight)

    def findings(self, name: str, problems: Sequence[Problem]) -> Iterator[Finding]:
        for problem in (each for each in problems if each.key in KINDS):
            spans = [spell[1:4] for spell in self.spells(name, problem.key, problems)]
            spans = spans or [(self._span[0], (problem.first - self._start) / SECOND, self._span[1])]
            moments = [
                Moment(start, end, f'{problem.cause} Found at {found:.1f} s.')
                for start, found, end in sorted(spans, key=lambda each: each[0] - each[2])
            ]
            title = _title(name, problem.key)
            yield Finding(problem.level, problem.key, name, title, (), problem.fix, moments, len(moments))

    def with_symptoms(self, finding: Finding) -> Finding:
        """It names the episodes that were put down to it."""
        counts = self._symptoms.get((finding.input or '', finding.kind), Counter())
        symptoms = ', '.join(f'{kind} ({times(count)})' for kind, count in counts.items())
        detail = f'It may have caused these episodes, which are not listed: {symptoms}.'
        return finding._replace(details=[*finding.details, detail]) if symptoms else finding

    def with_cause(self, finding: Finding) -> Finding:
        """The usual advice for a slow start asks for more sensors, which does not mend one that is wrong."""
        if finding.kind in _OF_A_START and finding.moments:
            worst = finding.moments[0]
            for name, kind, start, end in self._steering:
                if kind in CONFLICTS and finding.input in (None, name) and start <= worst.end and worst.start <= end:
                    return finding._replace(action=f'Mend "{_title(name, kind)}" first, since it may have caused this.')
        return finding

    def _steered(self, name: str, problem: Problem, problems: Sequence[Problem]) -> list[tuple[float, float]]:
        """From when to when it reached the estimate."""
        if problem.key in _LEARNED_LATE:
            return [(self._span[0], (problem.first - self._start) / SECOND)]
        spells = self.spells(name, problem.key, problems) if problem.key in CONFLICTS else []
        return [(spell.start, min(spell.end, spell.remedied)) for spell in spells]

    def _onset(self, conflict: Conflict, checked: Checked, time: float) -> float:
        """For signals that had agreed, it is the start of the evidence against them."""
        pair = frozenset((conflict.culprit, conflict.other))
        if pair not in self._agreed:
            return self._span[0]
        kept = (windows.both for (*keys, _), windows in checked.pairs.windows.items() if pair == set(keys))
        return min((each[0].start - self._start / SECOND for each in kept if each), default=time - MEMORY)


def _title(name: str, kind: str) -> str:
    return f'{name}: {kind.replace("_", " ")}'
