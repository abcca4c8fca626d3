"""A filter's errors of position on a simulated run, through the same pipeline as the node and `rolf replay`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.fusion.records import Output
from rolf_ros.maths.arrays import Array
from rolf_ros.offline.replay import Replay
from rolf_ros.offline.scoring import SETTLING_TIME
from rolf_ros.schema import Settings
from rolf_ros.sim.robot import START, Run
from rolf_ros.sim.robot.signals import resample

SCORED_ROWS = 10  # one in so many rows of the truth
LEAST_VARIANCE = 1e-18  # m², so that a published variance of zero claims much and not nothing


class PositionErrors(NamedTuple):
    """All are taken after the settling time."""

    axes: int
    distances: Array  # m, at the truth's instants, so that a filter gains nothing by falling silent
    time: Array  # s, of each output
    squared_mahalanobis: Array  # of each output's error, by the covariance that it publishes
    statuses: list[str]


def outputs_of(run: Run, settings: Settings) -> list[Output]:
    return [output for _, output in Replay(Pipeline(settings), settings).run(run.messages)]


def position_errors(run: Run, outputs: Sequence[Output]) -> PositionErrors | None:
    """None if the filter publishes nothing after the settling time."""
    estimates = [output.estimate for output in outputs]
    axes = 3 if run.settings.motion_model == 'spatial' else 2
    time = np.array([estimate.stamp for estimate in estimates]) / SECOND
    scored = np.flatnonzero(time >= START + SETTLING_TIME)
    if not len(scored):
        return None
    positions = np.array([estimate.pose.translation[:axes] for estimate in estimates])
    covariances = np.array([estimate.pose_covariance[:axes, :axes] for estimate in estimates])
    truth_time, truth = run.truth[:, 0], run.truth[:, 1 : 1 + axes]

    rows = np.flatnonzero(truth_time >= START + SETTLING_TIME)[::SCORED_ROWS]
    distances = np.linalg.norm(resample(truth_time[rows], time, positions) - truth[rows], axis=1)
    errors = (positions - resample(time, truth_time, truth))[scored]
    information = np.linalg.pinv(covariances[scored] + LEAST_VARIANCE * np.eye(axes), hermitian=True)
    squared = np.einsum('ki,kij,kj->k', errors, information, errors)
    return PositionErrors(axes, distances, time[scored], squared, [outputs[k].status for k in scored.tolist()])
