"""Long runs with sensors that die and return, to show that memory and lag stay flat. Exits 1 if they do not.

scripts/env python benchmarks/soak.py estimator --hours 24
scripts/env python benchmarks/soak.py live --minutes 20
"""

import argparse
import math
import time
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from cases import CASES
from processes import hardware, isolate, own_megabytes
from robot import Robot

from rolf_ros import config
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline

# One round: which sensors are silent, and for what share of it. It ends with all of them back.
ROUND = (((), 0.3), (('pose',), 0.1), (('imu',), 0.1), (('odom',), 0.1), (('odom', 'imu', 'pose'), 0.1), ((), 0.3))
ROWS = 12
MEMORY_GROWTH = 5.0  # MB, from the first third of the rows to the last
LAG_GROWTH = 1.5  # as a factor


class Row(NamedTuple):
    minutes: float
    megabytes: float
    lag: float
    remark: str


def estimator_rows(hours: float) -> Iterator[Row]:
    """The pipeline alone, as fast as it goes: IMU at 20 Hz, wheels and outputs at 10 Hz, poses at 2 Hz.

    There is no wall clock to lag behind, so the lag is the CPU time that each output takes.
    """
    case = CASES['tf-both']
    pipeline = Pipeline(config.from_parameters({**case.parameters(), 'frequency': 10.0}, 'soak').settings)
    now = start = 1000 * SECOND
    robot = Robot(start)
    sensors = (('imu', 1, robot.imu), ('odom', 2, robot.odometry), ('pose', 10, robot.pose))  # every so many steps
    row_seconds = hours * 3600 / ROWS
    rounds = max(1, round(row_seconds / 300))
    for _ in range(ROWS):
        cpu, ticks, error = time.process_time(), 0, math.nan
        for silent, share in ROUND * rounds:
            for step in range(round(20 * share * row_seconds / rounds)):
                now += SECOND // 20
                for name, every, message in sensors:
                    if step % every == 0 and name not in silent:
                        pipeline.receive(f'{name}0', message(now), now)
                if step % 2 == 0 and (output := pipeline.tick(now)):
                    estimate, ticks = output.estimate, ticks + 1
                    error = math.dist(estimate.pose.translation, robot.truth(estimate.stamp).translation)
                if step % 20 == 0:
                    pipeline.diagnostics(now)
                    pipeline.take_notices()
        lag = 1000 * (time.process_time() - cpu) / ticks
        yield Row((now - start) / SECOND / 60, own_megabytes(), lag, f'error {error:.2f} m')


def live_rows(minutes: float) -> Iterator[Row]:
    """The real node under the standard load with TF. The lag is the median latency once all sensors are back."""
    from session import ROLF, running

    with running(ROLF, CASES['tf-both']) as (process, traffic):
        for row in range(1, ROWS + 1):
            records = [traffic.play(share * minutes * 60 / ROWS, silent) for silent, share in ROUND]
            process.check()
            rate = sum(len(record.outputs) for record in records) / (minutes * 60 / ROWS)
            latencies = records[-1].latencies()
            lag = median(latencies) if len(latencies) else math.inf
            yield Row(row * minutes / ROWS, process.megabytes(), lag, f'output {rate:.1f} Hz')


def is_flat(rows: Sequence[Row]) -> bool:
    early, late = rows[: len(rows) // 3], rows[-len(rows) // 3 :]
    growth = max(row.megabytes for row in late) - max(row.megabytes for row in early)
    factor = median(row.lag for row in late) / median(row.lag for row in early)
    print(f'\nFrom the first third to the last: memory {growth:+.1f} MB, lag times {factor:.2f}.')
    return growth <= MEMORY_GROWTH and factor <= LAG_GROWTH


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('what', choices=('estimator', 'live'))
    parser.add_argument('--hours', type=float, default=24.0, help='simulated, for `estimator` (default: 24)')
    parser.add_argument('--minutes', type=float, default=20.0, help='for `live` (default: 20)')
    arguments = parser.parse_args()
    if not (arguments.hours >= 0.01 and arguments.minutes >= 0.2):
        parser.error('the shortest runs are 0.01 hours and 0.2 minutes')
    live = arguments.what == 'live'
    if live:
        isolate()
    print(f'{hardware()}\n\n| minutes | RSS MB | {"latency" if live else "CPU for each output,"} ms | |')
    print('| --- | --- | --- | --- |')
    rows = []
    for row in live_rows(arguments.minutes) if live else estimator_rows(arguments.hours):
        print(f'| {row.minutes:.1f} | {row.megabytes:.1f} | {row.lag:.2f} | {row.remark} |', flush=True)
        rows.append(row)
    return 0 if is_flat(rows) else 1


if __name__ == '__main__':
    raise SystemExit(main())
