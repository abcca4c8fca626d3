"""A method beside a plain EKF on simulated robots, through the same pipeline as the node and `rolf replay`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from rolf_ros.config.loading import overridden
from rolf_ros.config.values import nearest, shown
from rolf_ros.core.records import SECOND
from rolf_ros.errors import InputError
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.offline.bench.measures import tail
from rolf_ros.offline.bench.workers import run_all
from rolf_ros.offline.replay import Replay
from rolf_ros.offline.scoring import SETTLING_TIME
from rolf_ros.schema import Robust, Settings
from rolf_ros.sim.robot import SCENARIOS, START, Run, simulate
from rolf_ros.sim.robot.signals import resample

SCORED_ROWS = 10  # one in so many rows of the truth


class Score(NamedTuple):
    tail: float  # mean of the largest 5 % of position errors, m
    outside: float  # share of the outputs whose 99 % position ellipse misses the truth
    fill: float  # median squared Mahalanobis error over its expected value; far under 1 is a padded ellipse


class Trial(NamedTuple):
    scenario: str
    seed: int
    tested: Score
    ekf: Score


def run_trials(scenarios: Sequence[str], seeds: range, overrides: Sequence[str], processes: int) -> list[Trial]:
    """`overrides` are KEY=VALUE, and change the tested filter only."""
    for name in scenarios:
        if name not in SCENARIOS:
            guess = nearest(name, list(SCENARIOS))
            hint = f'did you mean {guess}?' if guess else '`rolf bench robots --list` names them all.'
            raise InputError(f'--scenarios: there is no scenario {shown(name)}; {hint}')
    return run_all(_trial, [(name, seed, overrides) for name in scenarios for seed in seeds], 'driving', processes)


def tested_settings(overrides: Sequence[str]) -> Settings:
    """The overrides applied to a robot that has every simulated input, which shows whether they are valid."""
    robot = SCENARIOS['showcase'](0)
    every_input = replace(robot, duration=1.0, fixes=SCENARIOS['two_sensors'](0).fixes)
    return overridden(simulate(every_input, 0).settings, overrides)


def score(run: Run, settings: Settings) -> Score:
    """A filter that publishes nothing scores infinity."""
    estimates = [output.estimate for _, output in Replay(Pipeline(settings), settings).run(run.messages)]
    axes = 3 if run.settings.motion_model == 'spatial' else 2
    time = np.array([estimate.stamp for estimate in estimates]) / SECOND
    scored = time >= START + SETTLING_TIME
    if not scored.any():
        return Score(math.inf, 1.0, math.inf)
    positions = np.array([estimate.pose.translation[:axes] for estimate in estimates])
    covariances = np.array([estimate.pose_covariance[:axes, :axes] for estimate in estimates])
    truth_time, truth = run.truth[:, 0], run.truth[:, 1 : 1 + axes]

    # At the truth's instants, so that a filter gains nothing by falling silent.
    rows = np.flatnonzero(truth_time >= START + SETTLING_TIME)[::SCORED_ROWS]
    distances = np.linalg.norm(resample(truth_time[rows], time, positions) - truth[rows], axis=1)
    errors = (positions - resample(time, truth_time, truth))[scored]
    squared = np.einsum('ki,kij,kj->k', errors, np.linalg.pinv(covariances[scored], hermitian=True), errors)
    outside = np.mean(squared > stats.chi2.ppf(0.99, axes))
    return Score(float(tail(distances)), float(outside), float(np.median(squared) / stats.chi2.median(axes)))


def _trial(job: tuple[str, int, Sequence[str]]) -> Trial:
    name, seed, overrides = job
    run = simulate(SCENARIOS[name](seed), seed)
    applicable = [text for text in overrides if _input_of(text) in (None, *run.settings.sensors)]
    tested = overridden(run.settings, applicable)
    return Trial(name, seed, score(run, tested), score(run, replace(run.settings, robust=Robust('ekf'))))


def _input_of(override: str) -> str | None:
    """The input that an override is for. Not every robot has every input."""
    group, _, rest = override.partition('=')[0].strip().partition('.')
    return rest.partition('.')[0] if group == 'sensors' and rest else None
