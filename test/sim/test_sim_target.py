"""The GARCH target against theory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rolf_ros.errors import InputError
from rolf_ros.sim.target import Sample, Target, TargetSettings


def run(steps, **settings):
    target = Target(TargetSettings(**settings))
    return Sample(*map(np.array, zip(*(target.step() for _ in range(steps)), strict=True)))


@pytest.fixture(scope='module')
def usual():
    return run(10_000)


def test_variance_clusters_as_theory_says():
    # The default terms give the kicks no fourth moment, and so their squares no autocorrelation; these do.
    alpha, beta = 0.15, 0.7
    kicks = np.diff(run(25_000, garch_alpha=alpha, garch_beta=beta).velocity, axis=0)
    squares = kicks**2 - np.mean(kicks**2)
    first = alpha * (1 - alpha * beta - beta**2) / (1 - 2 * alpha * beta - beta**2)
    for lag in (1, 2, 5, 10):
        found = np.mean(squares[lag:] * squares[:-lag]) / np.mean(squares**2)
        assert found == pytest.approx(first * (alpha + beta) ** (lag - 1), abs=0.035)
    assert np.mean(kicks**2) == pytest.approx(0.02, rel=0.05)
    kurtosis = 3 * (1 - (alpha + beta) ** 2) / (1 - (alpha + beta) ** 2 - 2 * alpha**2)
    assert stats.kurtosis(kicks.ravel(), fisher=False) == pytest.approx(kurtosis, abs=0.2)


def test_default_kicks_are_gaussian_given_the_garch_recursion(usual):
    kicks = np.diff(usual.velocity, axis=0, prepend=0)
    h, standardised = np.full(2, 0.02), []
    for kick in kicks:
        standardised.append(kick / np.sqrt(h))
        h = 0.02 * (1 - 0.35 - 0.63) + 0.35 * kick**2 + 0.63 * h
    assert stats.kstest(np.ravel(standardised), 'norm').pvalue > 0.01
    assert stats.kurtosis(kicks.ravel()) > 3


def test_outlier_share_and_size(usual):
    assert stats.binomtest(int(usual.outlier.sum()), len(usual.outlier), 0.05).pvalue > 0.01
    errors = usual.fix - usual.position
    assert stats.kstest(errors[~usual.outlier].ravel() / 0.5, 'norm').pvalue > 0.01
    assert stats.kstest(errors[usual.outlier].ravel() / 10, 'norm').pvalue > 0.01


def test_position_and_reading_noise(usual):
    drift = np.diff(usual.position, axis=0) - 0.1 * usual.velocity[:-1]
    assert drift.var() == pytest.approx(0.001, rel=0.04)
    assert (usual.velocity_reading - usual.velocity).var() == pytest.approx(0.04, rel=0.04)
    assert usual.time[-1] == pytest.approx(1000)


def test_shocks_and_jumps_are_real_and_come_at_their_rates():
    track = run(5000, rate=20.0, velocity_noise=0.0, position_noise=0.0, shock_rate=2.0, jump_rate=1.0)
    kicks = np.diff(track.velocity, axis=0)
    leaps = np.diff(track.position, axis=0) - 0.05 * track.velocity[:-1]
    for steps, flags, chance, size in ((kicks, track.shock[1:], 0.1, 4), (leaps, track.jump[1:], 0.05, 8)):
        assert stats.binomtest(int(flags.sum()), len(flags), chance).pvalue > 0.01
        assert steps[flags].std() == pytest.approx(size, rel=0.12)
        assert np.abs(steps[~flags]).max() < 1e-9


def test_a_fault_switched_on_midway_leaves_the_track_as_it_was(usual):
    target = Target(TargetSettings())
    for _ in range(50):
        target.step()
    target.settings = replace(target.settings, outlier_chance=1.0)
    later = [target.step() for _ in range(50)]
    assert all(sample.outlier for sample in later)
    assert [sample.position for sample in later] == list(map(tuple, usual.position[50:100]))
    assert not np.array_equal(run(10, seed=1).position, usual.position[:10])


@pytest.mark.parametrize(('rate', 'tether'), [(10.0, 0.2), (0.1, 10.0)])
def test_the_tether_keeps_the_target_near(rate, tether, usual):
    assert np.abs(run(2000, rate=rate, tether=tether).position).max() < 40 < np.abs(usual.position[:2000]).max()


def test_explosive_terms_are_refused():
    with pytest.raises(InputError, match=r'garch_alpha \+ garch_beta is 1.1'):
        TargetSettings(garch_alpha=0.5, garch_beta=0.6)
