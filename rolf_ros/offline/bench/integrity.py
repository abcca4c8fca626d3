"""Whether `ok` means right: on robots with one lasting fault, and on the same robots without it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import ERROR
from rolf_ros.offline.bench.bound_errors import Errors, errors_of
from rolf_ros.offline.bench.robots import rivals
from rolf_ros.offline.bench.workers import run_all
from rolf_ros.offline.replay import Replay
from rolf_ros.sim.robot import describe
from rolf_ros.sim.robot.equipped import equipped_robot, equipped_run, platform_of
from rolf_ros.sim.robot.faulty import faulty_run

FREQUENCY = 10.0  # Hz of the outputs
HARMLESS_DISTANCE, HARMLESS_ANGLE = 0.5, 0.2  # m and rad; a smaller error misleads nobody
LONGEST_MISLED = 3.0  # s in all
SETTLED = 45.0  # s from which a robot should be right
RIGHT_ANGLE = 0.15  # rad
RIGHT_SHARE = 0.95  # of the outputs


class Trial(NamedTuple):
    seed: int
    platform: str
    description: str
    fault: str  # empty if there is none
    culprit: str
    errors: Errors
    tolerance: float  # m within which it is right
    accused: tuple[str, ...]  # the inputs that were named as being at fault

    @property
    def misled_for(self) -> float:
        return float(self.errors.misleading(HARMLESS_DISTANCE, HARMLESS_ANGLE).sum() / FREQUENCY)

    @property
    def is_misled(self) -> bool:
        return self.misled_for > LONGEST_MISLED

    @property
    def is_right(self) -> bool:
        late = self.errors.time >= SETTLED
        is_near = (self.errors.distance[late] <= self.tolerance) & (self.errors.angle[late] <= RIGHT_ANGLE)
        return bool(late.any() and is_near.mean() >= RIGHT_SHARE)

    @property
    def time_to_alert(self) -> float | None:
        """The longest run of misleading outputs; None if the error never grew beyond the harmless."""
        errors = self.errors
        is_harmful = (errors.distance > HARMLESS_DISTANCE) | (errors.angle > HARMLESS_ANGLE)
        if not (is_harmful & (errors.status != 'initialising')).any():
            return None
        misleading = errors.misleading(HARMLESS_DISTANCE, HARMLESS_ANGLE)
        edges = np.flatnonzero(np.diff(misleading, prepend=False, append=False))
        return float(np.max(edges[1::2] - edges[::2], initial=0) / FREQUENCY)

    @property
    def started(self) -> NDArray[np.bool_]:
        """The outputs from the first that has a position and a heading."""
        return np.asarray(np.cumsum(np.isfinite(self.errors.heading_bound + self.errors.position_bound)) > 0)

    @property
    def availability(self) -> float:
        return float(np.mean(self.errors.status[self.started] == 'ok')) if self.started.any() else 0.0

    @property
    def tightness(self) -> float:
        """The median bound on the position, over the RMSE."""
        if not self.started.any():
            return math.inf
        errors, started = self.errors, self.started
        return float(np.median(errors.position_bound[started]) / np.sqrt(np.mean(errors.distance[started] ** 2)))


def run_trials(seeds: range, has_fault: bool, overrides: Sequence[str], processes: int) -> list[Trial]:
    jobs = [(seed, has_fault, overrides) for seed in seeds]
    return run_all(_trial, jobs, 'with a fault' if has_fault else 'with none', processes)


def trial(seed: int, has_fault: bool, overrides: Sequence[str] = ()) -> Trial:
    robot = equipped_robot(seed)
    run = faulty_run(seed) if has_fault else equipped_run(seed)
    settings = replace(rivals(run, overrides)[0], frequency=FREQUENCY)
    pipeline = Pipeline(settings)
    errors = errors_of(run, [output for _, output in Replay(pipeline, settings).run(run.messages)])
    accused = [
        name
        for name, summary in pipeline.summary().inputs.items()
        if any(problem.level >= ERROR for problem in summary.problems)
    ]
    fault = run.faults[0] if has_fault and run.faults else None
    noise = max([fixes.noise for fixes in robot.fixes] + [robot.ranging.noise if robot.ranging else 0.0])
    return Trial(
        seed,
        platform_of(seed),
        describe(robot),
        fault.kind if fault else '',
        fault.sensor if fault else '',
        errors,
        HARMLESS_DISTANCE + 2 * noise,
        tuple(accused),
    )


def _trial(job: tuple[int, bool, Sequence[str]]) -> Trial:
    return trial(*job)
