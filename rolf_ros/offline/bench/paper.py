"""The paper's experiment over many seeds: choose the baselines' settings on some, and score every method on others."""

from typing import NamedTuple

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.offline.bench.sweep import best_settings, grid_tails
from rolf_ros.offline.bench.target import VARIANTS, Track, follow, make_track
from rolf_ros.offline.bench.workers import run_all
from rolf_ros.schema import Robust

TUNING_SEEDS = 40


class Entry(NamedTuple):
    """One method with one setting, on one variant."""

    robust: Robust
    tuned: bool
    losses: Array  # by seed and step
    example: Array  # its positions on the first seed

    @property
    def name(self) -> str:
        return self.robust.method + ', tuned' * self.tuned

    @property
    def setting(self) -> str:
        c, rho = f'c = {self.robust.c:g}', f'ρ = {self.robust.rho:g}'
        return {'wolf': c, 'stf': rho, 'rolf_paper': f'{c}, {rho}'}.get(self.robust.method, '')


class Outcome(NamedTuple):
    """All methods on one variant."""

    variant: str
    example: Track
    entries: list[Entry]

    def entry(self, method: str, tuned: bool = False) -> Entry:
        return next(entry for entry in self.entries if (entry.robust.method, entry.tuned) == (method, tuned))


def tuning_seeds(seeds: range) -> range:
    """Never one that is scored."""
    return range(seeds.stop, seeds.stop + TUNING_SEEDS)


def run_experiment(seeds: range, steps: int, processes: int) -> list[Outcome]:
    searches = [(variant, seed, steps) for variant in VARIANTS for seed in tuning_seeds(seeds)]
    tails = np.reshape(run_all(_search, searches, 'choosing c and ρ', processes), (len(VARIANTS), TUNING_SEEDS, -1))
    contenders = {variant: _contenders(best_settings(rows)) for variant, rows in zip(VARIANTS, tails, strict=True)}

    trials = [
        (variant, seed, steps, [robust for robust, _ in contenders[variant]]) for variant in VARIANTS for seed in seeds
    ]
    results = iter(run_all(_trial, trials, 'scoring', processes))
    outcomes = []
    for variant in VARIANTS:
        runs = [next(results) for _ in seeds]
        losses = np.stack([track.losses(positions) for track, positions in runs], axis=1)
        example, positions = runs[0]
        entries = [Entry(*contender, losses[k], positions[k]) for k, contender in enumerate(contenders[variant])]
        outcomes.append(Outcome(variant, example, entries))
    return outcomes


def _contenders(tuned: list[Robust]) -> list[tuple[Robust, bool]]:
    """Each baseline with its default setting and with its best."""
    baselines = [pair for best in tuned for pair in ((Robust(best.method), False), (best, True))]
    return [(Robust('ekf'), False), *baselines, (Robust('rolf'), False)]


def _search(job: tuple[str, int, int]) -> Array:
    return grid_tails(make_track(*job))


def _trial(job: tuple[str, int, int, list[Robust]]) -> tuple[Track, Array]:
    variant, seed, steps, settings = job
    track = make_track(variant, seed, steps)
    positions = {robust: follow(track.fixes, robust) for robust in set(settings)}
    return track, np.array([positions[robust] for robust in settings])
