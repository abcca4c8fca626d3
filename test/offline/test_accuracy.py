"""Every sample log, through `rolf replay` with its own file, against the limit in reference.tsv."""

import csv

import numpy as np
import pytest
from scipy.stats import chi2
from support.bags import rolf
from support.checkout import CHECKOUT

from rolf_ros import replay

REFERENCE = CHECKOUT.parent / 'shared' / 'logs' / 'reference.tsv'
SETTLING_TIME = 2.0  # s
LONGEST_SILENCE = 1.0  # s
WITH_ELLIPSE, MULTIPATH = ('clean', 'shove', 'everything', 'sparse'), 'berlin_potsdamer_gnss'


def limits():
    if not REFERENCE.is_file():
        return {}
    return {
        row['log']: float(row['must']) for row in csv.DictReader(REFERENCE.read_text().splitlines(), delimiter='\t')
    }


def check_limit(name, track):
    """Of the worst twentieth of the errors. The track's rows start t, x, y, z."""
    truth = np.loadtxt(REFERENCE.parent / name / 'truth.tum')
    truth = truth[truth[:, 0] >= truth[0, 0] + SETTLING_TIME]
    assert np.isfinite(track).all() and (np.diff(track[:, 0]) > 0).all()

    start, end = truth[0, 0], truth[-1, 0]
    assert np.diff([start, *np.clip(track[:, 0], start, end), end]).max() <= LONGEST_SILENCE
    offsets = [np.interp(truth[:, 0], track[:, 0], track[:, axis]) - truth[:, axis] for axis in (1, 2, 3)]
    errors = np.sort(np.linalg.norm(offsets, axis=0))
    assert errors[-(len(errors) // 20) :].mean() <= limits()[name]


@pytest.mark.parametrize('name', [name for name in limits() or ['none'] if name not in (*WITH_ELLIPSE, MULTIPATH)])
def test_the_worst_errors_are_within_the_limit(shared, tmp_path, name):
    """Scored from the two TUM files, so that a fault in `--truth` cannot hide one in the filter."""
    log = shared / 'logs' / name
    result = rolf('replay', log / 'bag', '--params', log / 'params.yaml', '--tum', tmp_path / 'out.tum')
    assert result.status == 0, result.err
    check_limit(name, np.loadtxt(tmp_path / 'out.tum'))


@pytest.mark.parametrize('name', WITH_ELLIPSE)
def test_errors_are_within_the_limit_and_the_ellipse_holds_the_truth_without_padding(shared, name):
    log = shared / 'logs' / name
    track, truth = replay(log / 'bag', log / 'params.yaml'), np.loadtxt(log / 'truth.tum')
    check_limit(name, np.column_stack((track.time, track.position)))
    scored = track.time >= truth[0, 0] + SETTLING_TIME
    errors = track.position[:, :2] - np.column_stack([np.interp(track.time, truth[:, 0], truth[:, i]) for i in (1, 2)])
    squared = np.einsum('ki,kij,kj->k', errors, np.linalg.inv(track.pose_covariance[:, :2, :2]), errors)[scored]
    outside = squared > chi2.ppf(0.99, 2)
    if name == 'everything':  # the ellipse waits for the second fix of each of its shoves, which is 6 outputs later
        outside &= np.roll(outside, 6)
    assert np.mean(outside) <= 0.05
    assert np.median(squared) >= chi2.mean(2) / 4


def test_errors_are_within_the_limit_and_every_leap_has_an_episode(shared):
    """Under multipath the explanations change places with no surprising fix."""
    log = shared / 'logs' / MULTIPATH
    track = replay(log / 'bag', log / 'params.yaml')
    check_limit(MULTIPATH, np.column_stack((track.time, track.position)))
    leaps = np.linalg.norm(np.diff(track.position, axis=0), axis=1) > 60
    assert track.summary.count('robot displaced') >= leaps.sum()
