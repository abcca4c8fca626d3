"""What each part of the default method is worth: the error on simulated robots with it, and without it.

scripts/env python benchmarks/ablation.py [--seeds N] [PART ...]
"""

import argparse
import math
import os
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest.mock import patch

os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

import numpy as np

from rolf_ros.core.methods.rolf import reckoning, states
from rolf_ros.core.methods.rolf.fixes import events, explanations, learning, levels, merging, priors, sources, verdict
from rolf_ros.core.methods.rolf.rates import surprises
from rolf_ros.offline.bench.robots import score
from rolf_ros.offline.bench.workers import run_all
from rolf_ros.sim.robot import SCENARIOS, simulate

Change = tuple[Any, str, Any]  # module, name, replacement


class Part(NamedTuple):
    scenario: str  # where it should matter
    removal: list[Change]


def no_event(event: Any) -> Change:
    return events, 'ON_SURPRISE', tuple(each for each in events.ON_SURPRISE if each is not event)


NONE = levels.Level(1e-6, 1e-6, 1e-6, 1e-3)
PARTS = {
    'bad fixes': Part('spikes', [no_event(events.bad_fix)]),
    'offsets': Part('bursts', [no_event(events.offset)]),
    'jumps': Part('kidnap', [no_event(events.jump)]),
    'a bad start': Part('bad_start', [(priors, 'BAD_START', 0.0)]),
    'pushes': Part('shove', [no_event(events.push)]),
    'gentle pushes': Part('slip', [no_event(events.creep)]),
    'slip': Part('slip', [(events, 'slip', lambda case: iter(()))]),
    'sudden rise of motion noise': Part('sparse', [no_event(events.rougher)]),
    'sudden rise of fix noise': Part('overconfident', [no_event(events.noisier)]),
    'slow error': Part(
        'wander',
        [no_event(events.wander_steps), (levels, 'SOURCE', (*levels.SOURCE[:2], NONE, NONE, levels.SOURCE[4]))],
    ),
    'steps of the slow error': Part('wander', [no_event(events.wander_steps)]),
    'learned levels': Part('commands', [(learning, 'GAIN', 0.0)]),
    'drift': Part(
        'sparse',
        [
            (reckoning, 'POSITION_DRIFT', (0, 0)),
            (reckoning, 'HEADING_DRIFT', (0, 0)),
            (reckoning, 'CALIBRATION_DRIFT', {}),
        ],
    ),
    'learned rates': Part(
        'kidnap', [(priors, 'RATES', {name: rate._replace(weight=1e6) for name, rate in priors.RATES.items()})]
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


def tail(job: tuple[str, int, str | None]) -> float:
    scenario, seed, removed = job
    run = simulate(SCENARIOS[scenario](seed), seed)
    with ExitStack() as stack:
        for change in PARTS[removed].removal if removed else ():
            stack.enter_context(patch.object(*change))
        priors.for_patience.cache_clear()
        return score(run, run.settings).tail


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('parts', nargs='*', metavar='PART', help=f'of: {"; ".join(PARTS)} (default: all)')
    parser.add_argument('--seeds', type=int, default=4)
    args = parser.parse_args()
    if unknown := set(args.parts) - PARTS.keys():
        parser.error(f'no such part: {", ".join(sorted(unknown))}')
    names, seeds = args.parts or list(PARTS), range(args.seeds)

    jobs = list(
        dict.fromkeys((PARTS[n].scenario, seed, removed) for n in names for removed in (None, n) for seed in seeds)
    )
    tails = dict(zip(jobs, run_all(tail, jobs, 'driving', os.cpu_count() or 1), strict=True))
    print('| part | scenario | mean with | mean without | worst with | worst without |\n|---|---|---|---|---|---|')
    for name in names:
        scenario = PARTS[name].scenario
        both = [[tails[scenario, seed, removed] for seed in seeds] for removed in (None, name)]
        figures = ' | '.join(f'{summary(each):.2f}' for summary in (np.mean, np.max) for each in both)
        print(f'| {name} | `{scenario}` | {figures} |')


if __name__ == '__main__':
    main()
