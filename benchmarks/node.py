"""Run rolf_node and an idle rclpy node in turn under the same load, and print what each costs.

scripts/env python benchmarks/node.py --cases standard tf --seconds 10
scripts/env python benchmarks/node.py --also 'ros2 run robot_localization ekf_node --ros-args --params-file {params}'
"""

import argparse
import math
import re
import time
from collections.abc import Iterable, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from cases import CASES
from processes import hardware, isolate
from session import IDLE, ROLF, running
from traffic import SENSORS, Traffic

WARM_UP = 2.0  # s
REPORT_WAIT = 1.5  # s, within which the node sends its diagnostics
COLUMNS = (
    'case', 'node', 'CPU %', 'ratio', 'RSS MB', 'ratio', 'p50 ms', 'p99 ms', 'ratio', 'out Hz', 'dropped',
    'lag drift ms', 'RSS drift MB', 'TF wait p99 ms',
)  # fmt: skip


class Result(NamedTuple):
    """NaN where a figure does not apply."""

    cpu: float
    memory: float
    p50: float
    p99: float
    rate: float
    dropped: float
    lag_drift: float  # median latency in the last quarter of the run, less that in the first
    memory_drift: float
    lookup_wait: float


def measure(command: str, name: str, seconds: float) -> Result:
    with running(command, CASES[name]) as (process, traffic):
        traffic.play(WARM_UP)
        memory, cpu, start = process.megabytes(), process.cpu_seconds(), time.monotonic()
        record = traffic.play(seconds, silent=SENSORS if name == 'silent' else ())
        share = 100 * (process.cpu_seconds() - cpu) / (time.monotonic() - start)
        final_memory = process.megabytes()
        received = final_count(traffic)
        process.check()
        process.stop()
        if command == IDLE and (match := re.search(r'received (\d+)', process.output())):
            received = int(match[1])
    latencies = record.latencies()
    quarter = len(latencies) // 4
    return Result(
        cpu=share,
        memory=final_memory,
        p50=_percentile(latencies, 50),
        p99=_percentile(latencies, 99),
        rate=len(record.outputs) / seconds,
        dropped=math.nan if received is None else traffic.sent - received,
        lag_drift=_percentile(latencies[-quarter:], 50) - _percentile(latencies[:quarter], 50),
        memory_drift=final_memory - memory,
        lookup_wait=_percentile(record.lookup_waits(), 99),
    )


def final_count(traffic: Traffic) -> int | None:
    """How many messages the node has fused, once it has worked off its backlog. None if it does not say."""
    count = None
    while True:
        traffic.play(REPORT_WAIT, silent=SENSORS)
        before, count = count, traffic.fused()
        if count in (before, traffic.sent):
            return count


def _percentile(values: np.ndarray, percent: float) -> float:
    return float(np.percentile(values, percent)) if len(values) else math.nan


def _combined(runs: Sequence[Result]) -> Result:
    """The median of each figure, but the worst count of dropped inputs."""
    return Result(*map(median, zip(*runs, strict=True)))._replace(dropped=max(run.dropped for run in runs))


def _row(cells: Iterable[str]) -> str:
    return f'| {" | ".join(cells)} |'


def _cells(result: Result, idle: Result) -> list[str]:
    figures = (
        (result.cpu, 1), (result.cpu / idle.cpu, 2), (result.memory, 0), (result.memory / idle.memory, 2),
        (result.p50, 1), (result.p99, 1), (result.p99 / idle.p99, 2), (result.rate, 1), (result.dropped, 0),
        (result.lag_drift, 1), (result.memory_drift, 1), (result.lookup_wait, 1),
    )  # fmt: skip
    return ['-' if math.isnan(value) else f'{value:.{digits}f}' for value, digits in figures]


def cpu_comparison(ours: Sequence[float], theirs: Sequence[float]) -> str:
    """Each run of ours is held against the other's in the same round, since the computer's speed drifts."""
    if not all(theirs):
        return 'unknown, since the other took none'
    ratios = [mine / other for mine, other in zip(ours, theirs, strict=True)]
    spread = f' (from {min(ratios):.2f} to {max(ratios):.2f})' if len(ratios) > 1 else ''
    return f'{median(ratios):.2f}{spread}'


def main() -> None:
    cases = '\n'.join(f'  {name:12} {case.about}' for name, case in CASES.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f'cases:\n{cases}', formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('--cases', nargs='+', choices=CASES, default=list(CASES), metavar='CASE', help='default: all')
    parser.add_argument('--seconds', type=float, default=20.0, help='length of each run (default: 20)')
    parser.add_argument('--repeat', type=int, default=1, help='runs of each node; the table has their medians')
    parser.add_argument(
        '--also',
        action='append',
        default=[],
        metavar='COMMAND',
        help='a node to compare; {params} is its parameter file',
    )
    arguments = parser.parse_args()
    if not arguments.seconds >= 1 or arguments.repeat < 1:
        parser.error('--seconds and --repeat must be at least 1')
    isolate()
    others = {f'other {i}': also for i, also in enumerate(arguments.also, 1)}
    nodes = {'idle': IDLE, 'rolf': ROLF, **others}
    comparisons = []
    print(f'{hardware()}; {arguments.repeat} x {arguments.seconds:g} s for each row. Ratios are to the idle node.\n')
    print(_row(COLUMNS), _row('---' for _ in COLUMNS), sep='\n', flush=True)
    for name in arguments.cases:
        rounds = [
            [measure(command, name, arguments.seconds) for command in nodes.values()] for _ in range(arguments.repeat)
        ]
        runs = dict(zip(nodes, zip(*rounds, strict=True), strict=True))
        for label in nodes:
            print(_row([name, label, *_cells(_combined(runs[label]), _combined(runs['idle']))]), flush=True)
        cpu = {label: [run.cpu for run in runs[label]] for label in nodes}
        for label in others:
            comparisons.append(f'{name}: CPU of rolf over {label}: {cpu_comparison(cpu["rolf"], cpu[label])}')
    if others:
        print('', *(f'{label} is {command}' for label, command in others.items()), *comparisons, sep='\n')


if __name__ == '__main__':
    main()
