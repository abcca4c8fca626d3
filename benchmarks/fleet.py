"""Whom `rolf fleet` accuses in fleets of six simulated robots, and what many summaries cost.

    scripts/env python benchmarks/fleet.py [--seeds N] [--keep FOLDER]

Each robot is drawn as `clean` draws them, with its own rates, noise and calibration, and makes one drive of 90 s.
A fleet is five sound robots and one with a fault, or six sound ones.
"""

import argparse
import json
import os
import random
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from bags import write_bag
from processes import hardware
from replay import ROLF, Command, measure

from rolf_ros.config import to_yaml
from rolf_ros.offline.fleet import cache
from rolf_ros.offline.fleet.drive import Drive
from rolf_ros.offline.fleet.fleet import Fleet
from rolf_ros.offline.fleet.naming import name_drives
from rolf_ros.offline.fleet.replays import gather
from rolf_ros.offline.fleet.sources import find_sources
from rolf_ros.offline.pool import process_pool
from rolf_ros.offline.wiring import resolve
from rolf_ros.sim.robot import SCENARIOS, Recurring, Scenario, simulate
from rolf_ros.sim.robot.draw import with_fixes, with_imu, with_wheels

FAULTS: dict[str, tuple[str, Callable[[Scenario], Scenario]]] = {  # the input to blame, and how it is spoilt
    'wheels 15 % fast': ('wheels', lambda robot: with_wheels(robot, speed_scale=1.15)),
    'wheels 10 % slow': ('wheels', lambda robot: with_wheels(robot, speed_scale=0.9)),
    'gyro bias 0.06 rad/s': ('imu', lambda robot: with_imu(robot, gyro_bias=(0.0, 0.0, 0.06))),
    'a fifth of fixes wild': ('fixes', lambda robot: with_fixes(robot, spike_chance=0.2)),
    'fixes drop out': ('fixes', lambda robot: with_fixes(robot, dropouts=Recurring(30.0, duration=8.0))),
    'fixes freeze': ('fixes', lambda robot: with_fixes(robot, freezes=Recurring(30.0, duration=5.0))),
}
SOUND_ROBOTS = 24
FLEETS = 50  # for each robot with a fault, and for each seed with none
FIRST_FAULTY_SEED = 100


def drives_of(folder: Path, seeds: Sequence[int], spoil: Callable[[Scenario], Scenario]) -> list[Drive]:
    for seed in seeds:
        if not (robot := folder / f'robot{seed}').exists():
            run = simulate(spoil(SCENARIOS['clean'](seed)), seed)
            topics = {name: resolve(sensor.topic) for name, sensor in run.settings.sensors.items()}
            robot.mkdir(parents=True)
            write_bag(robot / 'bag', ((at, topics[name], message) for at, name, message in run.messages))
            (robot / 'params.yaml').write_text(to_yaml(run.settings, 'rolf'), encoding='utf-8')
    drives = gather(find_sources([str(folder / f'robot{seed}') for seed in seeds], None), cache.Choices(), 1).drives
    name_drives(drives)
    return drives


def accusations(folder: Path, seeds: int) -> Iterator[str]:
    choose = random.Random(0)
    sound = drives_of(folder / 'sound', range(SOUND_ROBOTS), lambda robot: robot)
    yield f'{"fault":24}fleets  its input first  another accused'
    wrong = sum(bool(Fleet(choose.sample(sound, 6)).faults) for _ in range(FLEETS * seeds))
    yield f'{"none":24}{FLEETS * seeds:6}{"-":>17}{wrong:17}'
    for number, (name, (blamed, spoil)) in enumerate(FAULTS.items()):
        first = wrong = 0
        for drive in drives_of(folder / f'fault{number}', range(FIRST_FAULTY_SEED, FIRST_FAULTY_SEED + seeds), spoil):
            for _ in range(FLEETS):
                faults = Fleet([*choose.sample(sound, 5), drive]).faults
                first += bool(faults) and (faults[0].robot, faults[0].input) == (drive.robot, blamed)
                wrong += any(fault.robot != drive.robot for fault in faults)
        yield f'{name:24}{FLEETS * seeds:6}{first:17}{wrong:17}'


def print_accusations(folder: Path, seeds: int) -> None:
    for line in accusations(folder, seeds):
        print(line, flush=True)


def costs(folder: Path) -> Iterator[str]:
    """Of 50 robots, from copies of the summaries above, and with all three outputs."""
    summaries = [json.loads(file.read_bytes()) for file in sorted(cache.folder().iterdir())]
    for count in (100, 1000):
        shutil.rmtree(many := folder / f'{count}', ignore_errors=True)
        many.mkdir()
        for i in range(count):
            summary = {**summaries[i % 50 % len(summaries)], 'bag': f'robot{i % 50}/run{i}'}
            (many / f'{i}.json').write_text(json.dumps(summary), encoding='utf-8')
        outputs = (f'--{option}={folder}/fleet.{option}' for option in ('json', 'csv', 'report'))
        cost = measure(Command((*ROLF, 'fleet', many, *outputs)))
        yield f'{count} summaries: {cost.cpu:.1f} s of CPU, {cost.memory:.0f} MB'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('--seeds', type=int, default=6, help='robots for each fault (default: 6)')
    parser.add_argument('--keep', metavar='FOLDER', type=Path, help='where the bags and their summaries stay')
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (args.keep or Path(scratch)).absolute()
        os.environ['XDG_CACHE_HOME'] = str(folder / 'cache')
        print(hardware())
        with process_pool(1) as pool:  # a measured process starts with its parent's peak of memory
            pool.submit(print_accusations, folder, args.seeds).result()
        print('\n'.join(costs(folder)))


if __name__ == '__main__':
    main()
