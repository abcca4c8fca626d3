"""Findings from the pipeline's problems, which are those of the node's diagnostics."""

from collections.abc import Collection, Iterator, Sequence

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.records import ERROR, WARN, Problem
from rolf_ros.offline.findings.finding import NOTE, Finding, Moment, by_harm, times
from rolf_ros.offline.findings.sketches import Spells
from rolf_ros.offline.summary import is_start_up, worth_telling

OUTAGES = ('stale', 'silent')
"""Errors to the node while they last. In a bag they are an outage, or else the input is `unused`."""

_LEVELS = {**dict.fromkeys(OUTAGES, WARN), 'lost': WARN, 'automatic_datum': NOTE}
_OFTEN = 0.1  # of the time


def of_problems(
    name: str | None, problems: Sequence[Problem], start: int, began: int, told: Collection[str]
) -> Iterator[Finding]:
    """`start` is the bag's and `began` the replay's, ns. `told` holds the keys of those that other findings cover."""
    for problem in worth_telling(problems, began):
        if problem.key in told:
            continue
        level = _LEVELS.get(problem.key, min(problem.level, ERROR))
        if 'unused' not in told and is_start_up(problem, began):  # a race with TF, which the node does not log
            level = NOTE
        first, last = ((stamp - start) / SECOND for stamp in (problem.first, problem.last))
        title = f'{name or "The filter"}: {problem.key.replace("_", " ")}'
        moments = [Moment(first, last, f'{problem.cause} Seen {times(problem.count)}.')]
        yield Finding(level, problem.key, name, title, (), problem.fix, moments, problem.count)


def of_heading(problems: Sequence[Problem], began: int, heading: Spells) -> Iterator[Finding]:
    """One finding for all the spells of an unknown heading, by the time that they took."""
    problem = next((each for each in worth_telling(problems, began) if each.key == 'heading_unknown'), None)
    spells = [(first, last) for first, last, state in heading.longest() if state == 'unknown']
    if problem is None or not spells:
        return
    unknown, total = heading.totals['unknown'], sum(heading.totals.values())
    share = unknown / total if total else 1.0
    yield Finding(
        WARN if share > _OFTEN else NOTE,
        problem.key,
        None,
        f'The heading was uncertain for {unknown:.0f} s, {100 * share:.0f} % of the time',
        [problem.cause],
        problem.fix,
        by_harm(Moment(first, last, f'uncertain for {last - first:.1f} s') for first, last in spells),
        len(spells),
    )
