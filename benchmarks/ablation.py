"""What each part of the default method is worth: the error on simulated robots with it, and without it.

scripts/env python benchmarks/ablation.py [--seeds N] [PART ...]

The rows that use a sample log are left out where ../shared is absent.
"""

import argparse
import math
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

import numpy as np
from rolf_ros.core.methods.rolf import reckoning, states
from rolf_ros.core.methods.rolf.fixes import events, explanations, learning, levels, merging, priors, sources, verdict
from rolf_ros.core.methods.rolf.rates import surprises

from rolf_ros import replay
from rolf_ros.offline.bench.measures import tail
from rolf_ros.offline.bench.robots import score
from rolf_ros.offline.bench.workers import run_all
from rolf_ros.offline.scoring import SETTLING_TIME
from rolf_ros.sim.robot import SCENARIOS, simulate
from rolf_ros.sim.robot.signals import resample

SAMPLES = Path(__file__).resolve().parents[2] / 'shared'
Change = tuple[Any, str, Any]  # module, name, replacement


class Part(NamedTuple):
    scenario: str  # where it should matter: a family of simulated robots, or a sample log
    removal: list[Change]


def no_event(event: Any) -> Change:
    return events, 'ON_SURPRISE', tuple(each for each in events.ON_SURPRISE if each is not event)


NONE = levels.Level(1e-6, 1e-6, 1e-6, 1e-3)
PARTS = {
    'bad fixes': Part('spikes', [no_event(events.bad_fix)]),
    'offsets': Part('bursts', [no_event(events.offset)]),
    'jumps': Part('kidnap', [no_event(events.jump)]),
    'a bad start': Part('bad_start', [(priors, 'BAD_START', 0.0)]),
    'sharp pushes': Part('logs/shove', [no_event(events.push)]),
    'gentle pushes': Part('logs/target_shocks', [no_event(events.creep)]),
    'slip': Part('slip', [(events, 'slip', lambda case: iter(()))]),
    'sudden rise of fix noise': Part('overconfident', [no_event(events.noisier)]),
    'slow error': Part(
        'wander',
        [no_event(events.wander_steps), (levels, 'SOURCE', (*levels.SOURCE[:2], NONE, NONE, levels.SOURCE[4]))],
    ),
    'steps of the slow error': Part('logs/berlin_potsdamer_gnss', [no_event(events.wander_steps)]),
    'learned levels': Part('logs/berlin_potsdamer_gnss', [(learning, 'GAIN', 0.0)]),
    'drift': Part(
        'blind_skid',
        [
            (reckoning, 'POSITION_DRIFT', (0, 0)),
            (reckoning, 'HEADING_DRIFT', (0, 0)),
            (reckoning, 'CALIBRATION_DRIFT', {}),
        ],
    ),
    'learned rates': Part(
        'logs/carry', [(priors, 'RATES', {name: rate._replace(weight=1e6) for name, rate in priors.RATES.items()})]
    ),
    'calibration': Part(
        'dropout',
        [
            (states, 'CALIBRATION', dict.fromkeys(states.CALIBRATION, states.Calibration(1e-6, 0.0, True))),
            (reckoning, 'CALIBRATION_DRIFT', {}),
        ],
    ),
    'several headings': Part('no_heading', [(explanations, '_UNKNOWN_HEADING', math.inf)]),
    'frozen fixes': Part('frozen', [(sources, 'repeats', lambda *_: False)]),
    'median verdict': Part('bursts', [(verdict, '_NEAR', math.inf)]),
    'twelve explanations, not three': Part('everything', [(merging, 'KEEP', 3)]),
    'weights on rates': Part('spikes', [(surprises, 'GATE', math.inf)]),
}


def error_of(job: tuple[str, int, str | None]) -> float:
    scenario, seed, removed = job
    with ExitStack() as stack:
        for change in PARTS[removed].removal if removed else ():
            stack.enter_context(patch.object(*change))
        priors.for_patience.cache_clear()
        if scenario in SCENARIOS:
            run = simulate(SCENARIOS[scenario](seed), seed)
            return score(run, run.settings).tail
        track = replay(SAMPLES / scenario / 'bag', SAMPLES / scenario / 'params.yaml')
    truth = np.loadtxt(SAMPLES / scenario / 'truth.tum')
    truth = truth[truth[:, 0] >= truth[0, 0] + SETTLING_TIME]
    return float(tail(np.linalg.norm(resample(truth[:, 0], track.time, track.position) - truth[:, 1:4], axis=1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('parts', nargs='*', metavar='PART', help=f'of: {"; ".join(PARTS)} (default: all)')
    parser.add_argument('--seeds', type=int, default=4)
    args = parser.parse_args()
    if unknown := set(args.parts) - PARTS.keys():
        parser.error(f'no such part: {", ".join(sorted(unknown))}')
    names = [name for name in args.parts or PARTS if PARTS[name].scenario in SCENARIOS or SAMPLES.is_dir()]

    def runs(name: str, removed: str | None) -> list[tuple[str, int, str | None]]:
        scenario = PARTS[name].scenario
        return [(scenario, seed, removed) for seed in range(args.seeds if scenario in SCENARIOS else 1)]

    jobs = list(dict.fromkeys(job for name in names for removed in (None, name) for job in runs(name, removed)))
    errors = dict(zip(jobs, run_all(error_of, jobs, 'driving', os.cpu_count() or 1), strict=True))
    print(
        '| part | on | mean with | mean without | worst with | worst without |\n| --- | --- | --- | --- | --- | --- |'
    )
    for name in names:
        scenario, both = (
            PARTS[name].scenario,
            [[errors[job] for job in runs(name, removed)] for removed in (None, name)],
        )
        figures = ' | '.join(f'{summary(each):.2f}' for summary in (np.mean, np.max) for each in both)
        print(f'| {name} | `{scenario}` | {figures} |')


if __name__ == '__main__':
    main()
