"""Holds the findings of `rolf replay` against the simulator's own list of faults.

scripts/env python benchmarks/findings.py [--seeds 20] [--verbose] [SCENARIO ...]
"""

import argparse
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.offline import session
from rolf_ros.offline.findings.analysis import Analysis, Conclusion
from rolf_ros.offline.findings.finding import HARMFUL, NOTE, Moment
from rolf_ros.offline.findings.history import Course
from rolf_ros.sim.robot import SCENARIOS, Fault, Run, simulate

KINDS = {
    'slip': 'slip',
    'shove': 'pushed',
    'kidnap': 'displaced',
    'carry': 'displaced',
    'burst': 'offset',
    'aliasing': 'offset',
}
NEAR = 1.0  # s between a fault and its finding


def concluded(run: Run) -> Conclusion:
    """The findings of a simulated run, with times on the clock of its truth."""
    bag = SimpleNamespace(path=Path('simulated'), start=0, end=run.messages[-1][0], warnings=[])
    wiring: Any = SimpleNamespace(bag=bag, warnings=[], events=lambda wanted: iter(run.messages))
    analysis = Analysis(wiring, run.settings, session.Window(run.messages[0][0] / SECOND))
    return analysis.conclude(session.run(wiring, run.settings, analysis.observers).summary)


def cost(fault: Fault, run: Run, live: Course) -> float:
    """By how much the live estimate's true error grew, until just after the fault or until the robot next jumped."""
    jumps = (each.start for each in run.faults if KINDS.get(each.kind) == 'displaced' and each.start > fault.start)
    time = np.arange(fault.start - 0.1, min([fault.end + NEAR, *jumps]) - 0.01, 0.02)
    truth = np.column_stack([np.interp(time, run.truth[:, 0], run.truth[:, axis]) for axis in (1, 2, 3)])
    errors = np.linalg.norm(live.at(time) - truth, axis=1)
    return float(errors.max() - errors[0])


def matches(fault: Fault, kind: str, moment: Moment) -> bool:
    return KINDS[fault.kind] == kind and moment.start - NEAR <= fault.end and fault.start <= moment.end + NEAR


def check(name: str, seed: int, verbose: bool) -> Counter[str]:
    run = simulate(SCENARIOS[name](seed), seed)
    conclusion = concluded(run)
    faults = [(fault, cost(fault, run, conclusion.live)) for fault in run.faults if fault.kind in KINDS]
    lasting = [finding for finding in conclusion.findings if finding.kind in KINDS.values()]
    moments = [(finding.kind, moment) for finding in lasting for moment in finding.moments]
    harmful = [fault for fault, harm in faults if harm > HARMFUL]
    warned = [(kind, moment) for kind, moment in moments if max(moment.size, moment.cost) > HARMFUL]
    missed = [fault for fault in harmful if not any(matches(fault, *each) for each in moments)]
    false = [each for each in warned if not any(matches(fault, *each) for fault, _ in faults)]
    counts = Counter(harmful=len(harmful), missed=len(missed), warned=len(warned), false=len(false))
    if harmful:
        worst, first = max(harm for _, harm in faults), conclusion.findings[0]
        counts['ranked'] = 1
        counts['first'] = any(KINDS[fault.kind] == first.kind for fault, harm in faults if harm > 0.9 * worst)
    elif not run.faults:
        counts['clean'] = 1
        counts['quiet'] = all(finding.level == NOTE for finding in conclusion.findings)
    if verbose:
        for fault in missed:
            print(f'  {name} {seed}: missed {fault.kind} of {fault.size:.1f}, {fault.start:.1f} to {fault.end:.1f} s')
        for kind, moment in false:
            near = [fault.kind for fault, _ in faults if matches(fault, KINDS[fault.kind], moment)]
            print(f'  {name} {seed}: false {kind}, beside {near}. {moment.sentence}')
        if counts['ranked'] > counts['first'] or counts['clean'] > counts['quiet']:
            print(f'  {name} {seed}: first is {conclusion.findings[0].text}')
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('scenarios', nargs='*', default=['everything', 'clean'])
    parser.add_argument('--seeds', type=int, default=20)
    parser.add_argument('--first-seed', type=int, default=0)
    parser.add_argument('--verbose', action='store_true', help='list each mistake')
    args = parser.parse_args()
    for name in args.scenarios:
        seeds = range(args.first_seed, args.first_seed + args.seeds)
        n: Counter[str] = sum((check(name, seed, args.verbose) for seed in seeds), Counter())
        print(
            f'{name}: found {n["harmful"] - n["missed"]} of {n["harmful"]} harmful faults; '
            f'{n["warned"] - n["false"]} of {n["warned"]} warnings true; '
            f'the most harmful first in {n["first"]} of {n["ranked"]}; '
            f'{n["quiet"]} of {n["clean"]} clean runs with no warning',
            flush=True,
        )


if __name__ == '__main__':
    main()
