"""Replay the logs that `convert` has built, and print the errors of position.

    python -m benchmarks.field.score LOGS [NAME...] [--smooth] [--set KEY=VALUE]

An error is the distance from the truth, at each of its stamps after the first two seconds. The tail is the mean of the
largest 5 % of the errors.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from rolf_ros import InputError, Trajectory, replay

from .writing import Array

SETTLING_TIME = 2.0  # s
LONGEST_SILENCE = 1.0  # s, so that a filter gains nothing by falling silent


def score(truth: Array, estimate: Array) -> tuple[float, float]:
    """The RMSE and the tail. The rows of both start t, x, y, z."""
    truth = truth[truth[:, 0] >= truth[0, 0] + SETTLING_TIME]
    if not estimate.size or not np.isfinite(estimate).all() or (np.diff(estimate[:, 0]) < 0).any():
        raise ValueError('the estimate is empty or not finite, or its stamps go backwards')
    stamps, (first, last) = estimate[:, 0], truth[[0, -1], 0]
    if np.diff(np.r_[first, np.clip(stamps, first, last), last]).max() > LONGEST_SILENCE:
        raise ValueError(f'the estimate is silent for over {LONGEST_SILENCE} s')
    errors = np.linalg.norm([np.interp(truth[:, 0], stamps, estimate[:, i]) - truth[:, i] for i in (1, 2, 3)], axis=0)
    return float(np.sqrt(np.mean(errors**2))), float(np.sort(errors)[-max(len(errors) // 20, 1) :].mean())


def coverage(truth: Array, track: Trajectory) -> tuple[float, float]:
    """The share of the truth that lies outside the horizontal 99 % ellipse, and how well the errors fill it."""
    truth = truth[truth[:, 0] >= truth[0, 0] + SETTLING_TIME]
    errors = np.column_stack(
        [np.interp(truth[:, 0], track.time, track.position[:, i]) - truth[:, 1 + i] for i in (0, 1)]
    )
    covariances = track.pose_covariance[
        np.minimum(np.searchsorted(track.time, truth[:, 0]), len(track.time) - 1), :2, :2
    ]
    squares = (errors * np.linalg.solve(covariances + 1e-12 * np.eye(2), errors[..., None])[..., 0]).sum(axis=1)
    return float(np.mean(squares > -2 * np.log(0.01))), float(np.median(squares) / (2 * np.log(2)))


def integrity(truth: Array, track: Trajectory) -> tuple[float, float, float]:
    """The share of the truth beyond the position bound with the status ok, the median bound over the horizontal RMSE,
    and the share of the time for which the status is ok or dead reckoning."""
    truth = truth[truth[:, 0] >= truth[0, 0] + SETTLING_TIME]
    errors = np.hypot(*[np.interp(truth[:, 0], track.time, track.position[:, i]) - truth[:, 1 + i] for i in (0, 1)])
    rows = np.minimum(np.searchsorted(track.time, truth[:, 0]), len(track.time) - 1)
    bounds, statuses = track.position_bound[rows], track.status[rows]
    misleading = np.mean((errors > bounds) & (statuses == 'ok'))
    usable = np.mean(np.isin(statuses, ('ok', 'dead reckoning')))
    return float(misleading), float(np.median(bounds) / np.sqrt(np.mean(errors**2))), float(usable)


def main() -> int:
    """The exit status is 1 if a log could not be scored."""
    parser = argparse.ArgumentParser(description='Replay the field logs, and print the errors of position in metres.')
    parser.add_argument('logs', type=Path, metavar='LOGS', help='the folder that convert wrote')
    parser.add_argument('names', nargs='*', default=[], metavar='NAME', help='the logs to score (default: all)')
    parser.add_argument('--smooth', action='store_true', help='score the smoothed track')
    parser.add_argument('--set', action='append', default=[], metavar='KEY=VALUE', help='override a parameter')
    args = parser.parse_args()
    names = args.names or sorted(path.parent.name for path in args.logs.glob('*/truth.tum'))
    if not names:
        parser.error(f'{args.logs} holds no logs; build them with python -m benchmarks.field.convert')

    status = 0
    columns = ('rmse', 'tail', 'outside', 'fill', 'misleads', 'bound', 'usable')
    print(f'{"log":26}', *(f'{column:>8}' for column in columns))
    for name in names:
        try:
            log = args.logs / name
            track = replay(log / 'bag', log / 'params.yaml', overrides=args.set, smooth=args.smooth)
            truth = np.loadtxt(log / 'truth.tum')
            rmse, tail = score(truth, np.column_stack((track.time, track.position)))
            outside, fill = coverage(truth, track)
            misleading, bound, usable = integrity(truth, track)
        except (InputError, OSError, ValueError) as why:
            print(f'{name}: {why}', file=sys.stderr)
            status = 1
        else:
            accuracy = f'{rmse:8.3f} {tail:8.3f} {outside:8.0%} {fill:8.2f}'
            print(f'{name:26} {accuracy} {misleading:8.1%} {bound:8.1f} {usable:8.0%}', flush=True)
    return status


if __name__ == '__main__':
    sys.exit(main())
