"""Whether `ok` means right: on robots with one lasting fault, and on the same robots without it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import ERROR, Output
from rolf_ros.maths.arrays import Array
from rolf_ros.offline.bench.robots import rivals
from rolf_ros.offline.bench.workers import run_all
from rolf_ros.offline.replay import Replay
from rolf_ros.sim.robot import START, Run, describe, signals
from rolf_ros.sim.robot.equipped import equipped_robot, equipped_run, platform_of
from rolf_ros.sim.robot.faulty import faulty_run

FREQUENCY = 10.0  # Hz of the outputs
HARMLESS_DISTANCE, HARMLESS_ANGLE = 0.5, 0.2  # m and rad; a smaller error misleads nobody
LONGEST_MISLED = 3.0  # s in all
SETTLED = 45.0  # s from which a robot should be right
RIGHT_ANGLE = 0.15  # rad
RIGHT_SHARE = 0.95  # of the outputs


class Errors(NamedTuple):
    """One entry for each output."""

    time: Array  # s
    distance: Array  # horizontal, m
    angle: Array  # of the heading, rad
    position_bound: Array
    heading_bound: Array
    status: NDArray[np.str_]

    def beyond_bound(self, distance: float = 0.0, angle: float = 0.0) -> NDArray[np.bool_]:
        """And beyond that distance or angle."""
        is_far = self.distance > np.maximum(self.position_bound, distance)
        return np.asarray(is_far | (self.angle > np.maximum(self.heading_bound, angle)))

    def misleading(self, distance: float = 0.0, angle: float = 0.0) -> NDArray[np.bool_]:
        return np.asarray(self.beyond_bound(distance, angle) & (self.status == 'ok'))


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


def errors_of(run: Run, outputs: Sequence[Output]) -> Errors:
    estimates = [output.estimate for output in outputs]
    time = np.array([estimate.stamp for estimate in estimates]) / SECOND
    poses = np.array([(*each.pose.translation, *each.pose.rotation) for each in estimates]).reshape(-1, 7)
    true_poses = np.column_stack([run.truth[:, 1:3], np.unwrap(signals.headings(run.truth[:, 4:]))])
    truth = signals.resample(time, run.truth[:, 0], true_poses)
    turns = signals.headings(poses[:, 3:]) - truth[:, 2]
    return Errors(
        time - START,
        np.linalg.norm(poses[:, :2] - truth[:, :2], axis=1),
        abs((turns + math.pi) % math.tau - math.pi),
        np.array([estimate.position_bound for estimate in estimates]),
        np.array([estimate.heading_bound for estimate in estimates]),
        np.array([output.status for output in outputs], str),
    )


def _trial(job: tuple[int, bool, Sequence[str]]) -> Trial:
    return trial(*job)
