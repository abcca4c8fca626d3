"""Gathering the status, the diagnostics and the summary, with the problems that only the caller can see."""

from rolf_ros.compiled.loading import slowness
from rolf_ros.core.records import Estimate
from rolf_ros.episodes.sentences import worded_insight
from rolf_ros.fusion.estimators import unbounded
from rolf_ros.fusion.records import Diagnostic, Summary
from rolf_ros.fusion.runtime.clock import read_clock
from rolf_ros.fusion.runtime.state import State
from rolf_ros.fusion.status import diagnostics
from rolf_ros.version import version


def note_problem(state: State, sensor: str, problem: str | None, detail: str = '', count: int = 1) -> None:
    problems = state.inputs[sensor].problems if sensor in state.inputs else state.problems
    if problem in ('malformed', 'shed'):
        problems.note(problem, state.now, count, detail=detail)
        return
    for condition in ('no_publisher', 'wrong_type', 'no_message_package'):
        if condition == problem:
            problems.hold(condition, state.now, detail=detail)
        else:
            problems.clear(condition)


def note_storage(state: State, problem: str | None, detail: str) -> None:
    if problem is None:
        state.problems.clear('state_unwritable')
    elif problem in ('state_unwritable', 'state_shared'):
        state.problems.hold(problem, state.now, detail=detail)
    else:
        state.problems.note('state_set_aside', state.now, detail=detail)


def assess(state: State, now: int) -> tuple[Estimate | None, str]:
    now = read_clock(state, now)
    state.monitor.watch_inputs(now)
    estimate = state.estimators.estimate(now) if state.enabled else None
    if estimate and not state.on:
        estimate = unbounded(estimate)
    return estimate, state.monitor.status(estimate, not state.on, now)


def all_diagnostics(state: State, now: int) -> list[Diagnostic]:
    estimate, status = assess(state, now)
    now, insight, inputs = state.now, worded_insight(state.insight()), state.inputs.values()
    if not now:
        state.problems.note('no_clock', now)
    if not state.enabled:
        state.problems.hold('disabled', now)
    values = {
        'version': version(),
        'core': slowness() or 'compiled',
        'method': state.settings.robust.method,
        **diagnostics.estimate_values(estimate, inputs, state.monitor.time_without_fix(now)),
        **diagnostics.datum_values(state.globe),
        **diagnostics.method_values(insight, state.episodes),
    }
    return [
        diagnostics.of_filter(status, state.problems, values, now),
        *(diagnostics.of_input(source, insight, now) for source in inputs),
    ]


def summary(state: State) -> Summary:
    return Summary(
        {name: source.summary() for name, source in state.inputs.items()},
        state.problems.since_start(),
        tuple(state.episodes.recent),
        dict(state.episodes.counts),
        worded_insight(state.insight()),
        state.globe.datum,
    )
