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
from rolf_ros.core.sensors.listed import may_give_fixes
from rolf_ros.errors import InputError
from rolf_ros.offline.bench.bound_errors import errors_of
from rolf_ros.offline.bench.control_errors import ControlErrors, control_errors
from rolf_ros.offline.bench.measures import tail
from rolf_ros.offline.bench.position_errors import outputs_of, position_errors
from rolf_ros.offline.bench.workers import run_all
from rolf_ros.schema import Robust, Settings
from rolf_ros.sim.robot import (
    SCENARIOS,
    Barometer,
    Camera,
    Compass,
    Fixes,
    Ranging,
    Run,
    Scenario,
    Slam,
    Velocity,
    simulate,
)


class Score(NamedTuple):
    tail: float  # mean of the largest 5 % of position errors, m
    outside: float  # share of the outputs whose 99 % position ellipse misses the truth
    fill: float  # median squared Mahalanobis error over its expected value; far under 1 is a padded ellipse
    control: ControlErrors
    misleading: float  # share of the outputs that are ok beyond a bound, after the time to alert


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
    every_input = Scenario(
        duration=1.0,
        fixes=(Fixes(), Fixes('beacons'), Fixes('rear', 'gnss')),
        velocity=Velocity(),
        compass=Compass(),
        barometer=Barometer(),
        ranging=Ranging(),
        camera=Camera(),
        slam=Slam(),
    )
    return overridden(simulate(every_input, 0).settings, overrides)


def score(run: Run, settings: Settings) -> Score:
    """A filter that publishes nothing scores infinity."""
    outputs = outputs_of(run, replace(settings, publish_odom_frame=True))
    control = control_errors(run, [output.local_odometry or output.odometry for output in outputs])
    errors = position_errors(run, outputs)
    if errors is None:
        return Score(math.inf, 1.0, math.inf, control, 0.0)
    outside = np.mean(errors.squared_mahalanobis > stats.chi2.ppf(0.99, errors.axes))
    fill = np.median(errors.squared_mahalanobis) / stats.chi2.median(errors.axes)
    misleading = errors_of(run, outputs).misleading_share(_fix_period(run))
    return Score(float(tail(errors.distances)), float(outside), float(fill), control, misleading)


def _fix_period(run: Run) -> float:
    """Of the fastest source of positions, in seconds."""
    periods = []
    for name, sensor in run.settings.sensors.items():
        arrivals = [at for at, source, _ in run.messages if source == name]
        if may_give_fixes(sensor) and len(arrivals) > 1:
            periods.append(float(np.median(np.diff(arrivals))) / SECOND)
    return min(periods, default=0.0)


def rivals(run: Run, overrides: Sequence[str]) -> tuple[Settings, Settings]:
    """The settings of the tested filter, with those overrides that apply to this robot, and of the EKF."""
    applicable = [text for text in overrides if _input_of(text) in (None, *run.settings.sensors)]
    return overridden(run.settings, applicable), replace(run.settings, robust=Robust('ekf'))


def _trial(job: tuple[str, int, Sequence[str]]) -> Trial:
    name, seed, overrides = job
    run = simulate(SCENARIOS[name](seed), seed)
    tested, ekf = rivals(run, overrides)
    return Trial(name, seed, score(run, tested), score(run, ekf))


def _input_of(override: str) -> str | None:
    """The input that an override is for. Not every robot has every input."""
    group, _, rest = override.partition('=')[0].strip().partition('.')
    return rest.partition('.')[0] if group == 'sensors' and rest else None
