"""What the default method loses without one of its parts.

    scripts/env python benchmarks/ablation.py FOLDER... [--without PART...] [--only CASE...]

The cases are the logs in each FOLDER, each simulated scenario, and some honest robots. For each part, this prints the
geometric mean of their errors over those with the part, and the case that loses most. All of it takes hours.
"""

import argparse
import math
import multiprocessing
import os
from dataclasses import replace
from pathlib import Path

from sensitivity import tail_of

from rolf_ros.core import constants

HONEST_ROBOTS = 32
FREQUENCY = 10.0  # of the output
# Thresholds and terms of the covariance, each with the value of the constant that switches it off.
TERMS = {
    'HOLD_ODDS': 1.0,
    'LOOK_ALIKES': 0,
    'HEADING_LEAD': 0.0,
    'REVERSING': math.inf,
    'DENIED_ODDS': 1.0,
    'SLIP_DOUBT': 0.0,
    'UNSEEN_CHANGE': 0.0,
    'REFLECTION': 0.0,
    'POSITION_DRIFT': 0.0,
    'VELOCITY_DRIFT': 0.0,
    'LEAST_FIX_NOISE': 1e-3,
    'LEAST_DRIFT': 1e-3,
    'CAUTION': math.inf,
    'TAIL_CHANCE': 1e-300,
    'ZEROED_SHARE': 1.0,
}


def fault_names() -> list[str]:
    from rolf_ros.core.sensors import base, kinds  # noqa: F401 (it loads every kind)

    found, sensors = set(), [base.Sensor]
    for sensor in sensors:
        sensors += sensor.__subclasses__()
        found |= {fault.name for fault in sensor.FAULTS}
    return sorted(found)


def switch_off(part: str) -> None:
    """Runs in a new process, before any module has read the constants."""
    if part in TERMS:
        setattr(constants, part, TERMS[part])
        return
    from rolf_ros.core.bank import fault_table

    applies = fault_table.applies
    fault_table.applies = lambda fault, *rest: fault.name != part and applies(fault, *rest)


def error_of(case: Path | tuple[str, int]) -> float:
    """The tail of a log, and the RMSE of a simulated robot."""
    from rolf_ros.offline.bench.honest import score
    from rolf_ros.sim.robot import SCENARIOS, honest_robot, simulate

    if isinstance(case, Path):
        return tail_of((case, FREQUENCY))
    name, seed = case
    run = simulate(SCENARIOS.get(name, honest_robot)(seed), seed)
    return score(run, replace(run.settings, frequency=FREQUENCY)).rmse


def errors_without(part: str, cases: list[Path | tuple[str, int]]) -> list[float]:
    with multiprocessing.get_context('spawn').Pool(initializer=switch_off, initargs=(part,)) as pool:
        return pool.map(error_of, cases, chunksize=1)


def main() -> None:
    from rolf_ros.sim.robot import SCENARIOS

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('folders', nargs='*', type=Path, metavar='FOLDER')
    parts = [*fault_names(), *TERMS]
    parser.add_argument('--without', nargs='+', choices=parts, default=parts, metavar='PART', help=', '.join(parts))
    parser.add_argument('--only', nargs='+', metavar='CASE', help='a log, or NAME:SEED of a scenario or of `honest`')
    args = parser.parse_args()
    os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

    logs = {truth.parent.name: truth.parent for folder in args.folders for truth in sorted(folder.glob('*/truth.tum'))}
    simulated = [f'{name}:0' for name in SCENARIOS] + [f'honest:{seed}' for seed in range(HONEST_ROBOTS)]
    names = args.only or [*logs, *simulated]
    cases: list[Path | tuple[str, int]] = []
    for name in names:
        scenario, _, seed = name.partition(':')
        if name not in logs and not (scenario in (*SCENARIOS, 'honest') and seed.isdigit()):
            parser.error(f'{name} is neither a log in those folders nor NAME:SEED')
        cases.append(logs.get(name) or (scenario, int(seed)))

    whole = errors_without('', cases)
    for part in args.without:
        ratios = [error / usual for error, usual in zip(errors_without(part, cases), whole, strict=True)]
        mean = math.exp(sum(map(math.log, ratios)) / len(ratios))
        worst, name = max(zip(ratios, names, strict=True))
        print(f'{part:20} mean {mean:.3f}, at worst {worst:.2f} on {name}', flush=True)


if __name__ == '__main__':
    main()
