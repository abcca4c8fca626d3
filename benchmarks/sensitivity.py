"""How much the default method depends on its tuned constants: each trial scales every one at random, by up to two.

    scripts/env python benchmarks/sensitivity.py FOLDER... [--trials N]

A FOLDER holds logs (`bag`, `params.yaml` and `truth.tum` each). A log's limit is in the column `must` of a
reference.tsv there; with no such file, it is the log's error with the constants as they are.
"""

import argparse
import csv
import multiprocessing
import os
import random
from pathlib import Path

from rolf_ros.core import constants

FACTOR = 2.0
BOUNDS = ('BELIEVED', 'BAD_START_DECAY')  # shares that must stay under 1
SETTLING_TIME = 2.0  # s


def scale_constants(trial: int) -> None:
    """Runs in a new process, before any module has read them."""
    draw = random.Random(trial)
    for name, value in sorted(vars(constants).items()):
        if name.isupper() and isinstance(value, int | float) and name not in BOUNDS:
            scaled = value * FACTOR ** draw.uniform(-1, 1)
            setattr(constants, name, round(scaled) if isinstance(value, int) else scaled)


def tail_of(job: tuple[Path, float]) -> float:
    import numpy as np

    from rolf_ros import replay
    from rolf_ros.offline.bench.measures import tail
    from rolf_ros.sim.robot.signals import resample

    log, frequency = job
    track = replay(log / 'bag', log / 'params.yaml', overrides=[f'frequency={frequency}'])
    truth = np.loadtxt(log / 'truth.tum')
    truth = truth[truth[:, 0] >= truth[0, 0] + SETTLING_TIME]
    return float(tail(np.linalg.norm(resample(truth[:, 0], track.time, track.position) - truth[:, 1:4], axis=1)))


def limits_of(folder: Path, frequency: float) -> dict[Path, float]:
    if not (table := folder / 'reference.tsv').exists():
        return {truth.parent: tail_of((truth.parent, frequency)) for truth in sorted(folder.glob('*/truth.tum'))}
    return {
        folder / row['log']: float(row['must'])
        for row in csv.DictReader(table.read_text().splitlines(), delimiter='\t')
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('folders', nargs='+', type=Path, metavar='FOLDER')
    parser.add_argument('--trials', type=int, default=5)
    parser.add_argument('--first-trial', type=int, default=0)
    parser.add_argument('--frequency', type=float, default=30.0, help='of the output; a lower one is quicker')
    args = parser.parse_args()
    os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')
    limits = {log: limit for folder in args.folders for log, limit in limits_of(folder, args.frequency).items()}
    for trial in range(args.first_trial, args.first_trial + args.trials):
        with multiprocessing.get_context('spawn').Pool(initializer=scale_constants, initargs=(trial,)) as pool:
            tails = pool.map(tail_of, [(log, args.frequency) for log in limits], chunksize=1)
        shares = sorted(((tail / limits[log], log.name) for log, tail in zip(limits, tails, strict=True)), reverse=True)
        worst = ', '.join(f'{name} {share:.2f}' for share, name in shares[:4])
        print(f'trial {trial}: {sum(share > 1 for share, _ in shares)} over their limit; worst: {worst}', flush=True)


if __name__ == '__main__':
    main()
