"""Whether a method is safe on robots with no faults: never far worse than a plain EKF, nor long sure and wrong."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.offline.bench.position_errors import PositionErrors, outputs_of, position_errors
from rolf_ros.offline.bench.robots import rivals
from rolf_ros.offline.bench.workers import run_all
from rolf_ros.schema import Settings
from rolf_ros.sim.robot import Run, Scenario, describe, honest_robot, kind_of, simulate

WORSE = 1.5  # times the EKF's RMSE, before the floor is added
DRIFT = 0.02  # the floor where there is no fix, as a share of the distance travelled
DEVIATIONS = 5.0  # the Mahalanobis distance beyond which an output should not be `ok`
LONGEST_SPELL = 5.0  # s for which it may be


class Score(NamedTuple):
    rmse: float  # of the position, m
    spell: float  # the longest time for which the status was `ok` with the error beyond DEVIATIONS, s

    @property
    def overconfident(self) -> bool:
        return self.spell > LONGEST_SPELL


class Trial(NamedTuple):
    seed: int
    kind: str
    description: str
    floor: float  # m
    tested: Score
    ekf: Score

    @property
    def worse(self) -> bool:
        return self.tested.rmse == math.inf or self.tested.rmse > WORSE * self.ekf.rmse + self.floor


class Summary(NamedTuple):
    """Shares of the robots, and geometric means over them."""

    worse: float
    ratio: float  # RMSE / the EKF's
    ratio_with_floor: float  # RMSE / (the EKF's + the floor)
    overconfident: float
    ekf_overconfident: float


def run_trials(seeds: range, overrides: Sequence[str], processes: int) -> list[Trial]:
    """`overrides` are KEY=VALUE, and change the tested filter only."""
    return run_all(_trial, [(seed, overrides) for seed in seeds], 'driving', processes)


def trial(seed: int, overrides: Sequence[str] = ()) -> Trial:
    robot = honest_robot(seed)
    run = simulate(robot, seed)
    tested, ekf = rivals(run, overrides)
    return Trial(seed, kind_of(seed), describe(robot), floor(robot, run), score(run, tested), score(run, ekf))


def score(run: Run, settings: Settings) -> Score:
    """A filter that publishes nothing has an infinite RMSE."""
    errors = position_errors(run, outputs_of(run, settings))
    if errors is None:
        return Score(math.inf, 0.0)
    rmse = math.sqrt(np.mean(errors.distances**2))
    return Score(rmse if math.isfinite(rmse) else math.inf, longest_spell(errors))


def longest_spell(errors: PositionErrors) -> float:
    """From the first to the last of consecutive outputs that are `ok` and too far from the truth, in seconds."""
    wrong = (errors.squared_mahalanobis > DEVIATIONS**2) & (np.array(errors.statuses) == 'ok')
    edges = np.flatnonzero(np.diff(wrong, prepend=False, append=False))
    return float(np.max(errors.time[edges[1::2] - 1] - errors.time[edges[::2]], initial=0.0))


def floor(robot: Scenario, run: Run) -> float:
    """A difference in RMSE too small to matter for this robot, in metres."""
    if robot.fixes:
        return math.sqrt(min(fixes.variance for fixes in robot.fixes)) / 2
    return DRIFT * float(np.linalg.norm(np.diff(run.truth[:, 1:4], axis=0), axis=1).sum())


def summarise(trials: Sequence[Trial]) -> Summary:
    tested, ekf, floors = np.array([(t.tested.rmse, t.ekf.rmse, t.floor) for t in trials]).T
    with np.errstate(divide='ignore', invalid='ignore'):
        ratio, ratio_with_floor = np.exp(np.log([tested / ekf, tested / (ekf + floors)]).mean(axis=1)).tolist()
    worse, ours, theirs = np.mean([(t.worse, t.tested.overconfident, t.ekf.overconfident) for t in trials], 0).tolist()
    return Summary(worse, ratio, ratio_with_floor, ours, theirs)


def _trial(job: tuple[int, Sequence[str]]) -> Trial:
    return trial(*job)
