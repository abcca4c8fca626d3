"""Fits on the first part of a bag, and keeps the result only if the rest confirms it.

The fit sees 70 % of the readings. The remaining fixes, or with none all remaining readings, must become likelier by
over twice the standard error; with a truth, their RMSE must fall by 2 %. Otherwise the settings are written unchanged.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rolf_ros.errors import InputError
from rolf_ros.offline.replay import Event
from rolf_ros.offline.tune import search
from rolf_ros.offline.tune.knobs import process_knobs, sensor_knobs, turned
from rolf_ros.offline.tune.objective import Objective
from rolf_ros.offline.tune.trial import Course, Trial
from rolf_ros.offline.tune.workers import workers
from rolf_ros.schema import PerQuantity, Settings

FITTED_SHARE = 0.7
_LEAST_READINGS = 200
_RUN_ON = 1.0  # s past the fitted part, so that its last messages are fused

Progress = Callable[[int, int], None]  # runs done, and the most that there can be


class Score(NamedTuple):
    surprise: float
    rmse: float | None  # m


class Tuning(NamedTuple):
    settings: Settings  # the original ones, unless `gained`
    gained: bool
    by_fixes: bool  # the check was on the positions alone
    split: float  # s from the start: the fit saw nothing later
    end: float
    before: Score  # both on the part that was not fitted
    after: Score
    remarks: list[str]


def tune(events: Sequence[Event], settings: Settings, source: str, jobs: int, progress: Progress) -> Tuning:
    """`source` names the bag in messages. Events on the channel TRUTH are used if there are any."""
    course = Course(events, settings)
    if len(course.times) < _LEAST_READINGS:
        raise InputError(
            f'{source}: too little to fit: {len(course.times)} changing readings reach the filter, and '
            f'{_LEAST_READINGS} are needed. `rolf replay` says whether an input goes unused.'
        )
    if course.shift is not None:
        raise InputError(
            f'{source}: --truth cannot guide a fit. {course.shift.text} {course.shift.advice} Or leave --truth out.'
        )
    split = float(np.quantile(course.times, FITTED_SHARE))
    of_sensors, remarks = sensor_knobs(settings, course)
    knobs = [*process_knobs(settings, course), *of_sensors]
    plain = replace(settings, process_noise=PerQuantity())
    done, most = 0, search.most_runs(knobs) + 3

    with workers(course, min(jobs, len(knobs))) as run:

        def trials(candidates: Sequence[Settings], until: float = math.inf) -> list[Trial]:
            nonlocal done
            results = []
            for result in run(candidates, until):
                results.append(result)
                progress(done := done + 1, most)
            return results

        baseline, *others = trials([settings] if plain == settings else [settings, plain])
        fitted, held_out = Objective(course, baseline, -math.inf, split), Objective(course, baseline, split, math.inf)
        _require_both_parts(source, course, fitted, held_out)
        best = search.search(
            knobs, fitted, lambda batch: trials([turned(settings, knobs, at.tolist()) for at in batch], split + _RUN_ON)
        )
        if others and fitted.cost(others[0]) <= best.cost:
            chosen, outcome = plain, others[0]
        else:
            chosen = turned(settings, knobs, best.levels.tolist())
            outcome = trials([chosen])[0]

    # Rates can become easier to predict while the pose gets worse, so the fixes are the judge where there are any.
    on_fixes = Objective(course, baseline, split, math.inf, fixes_only=True)
    if by_fixes := on_fixes.count >= _LEAST_READINGS // 10:
        held_out = on_fixes
    gained = fitted.cost(outcome) < fitted.cost(baseline) and held_out.is_better(outcome)
    before, after = (
        Score(held_out.surprise(trial), held_out.rmse(trial) if held_out.has_truth else None)
        for trial in (baseline, outcome)
    )
    return Tuning(
        chosen if gained else settings, gained, by_fixes, split, float(course.times.max()), before, after, remarks
    )


def _require_both_parts(source: str, course: Course, fitted: Objective, held_out: Objective) -> None:
    if min(fitted.count, held_out.count) < _LEAST_READINGS // 10:
        raise InputError(f'{source}: too little to fit: the readings are not spread over time.')
    if course.has_truth and not (fitted.has_truth and held_out.has_truth):
        raise InputError(
            f'{source}: --truth must overlap the estimate in both the first {FITTED_SHARE:.0%} of the bag and the rest.'
        )
