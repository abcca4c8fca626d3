"""The cost of `rolf replay --tum`: against a process that only decodes the bag, and on a bag ten times as long.

    scripts/env python benchmarks/replay.py [BAG --params FILE]

With no bag it simulates one: 120 s of odometry at 20 Hz, a gyro at 50 Hz, fixes at 5 Hz and the truth at 10 Hz.
"""

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

REPEATS = 10

DECODE_ONLY = """
import pathlib, sys
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""

Entry = tuple[int, str, Any]  # receive time, topic, message


class Cost(NamedTuple):
    cpu: float  # s, user and system
    memory: float  # MB at the peak


def measure(arguments: Sequence[object]) -> Cost:
    """Run Python with `arguments`. BLAS has one thread in each process, so that idle threads flatter neither."""
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env={**os.environ, 'OPENBLAS_NUM_THREADS': '1'})
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f'a measured process ended with status {process.returncode}')
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def write_bag(path: Path, entries: Iterable[Entry]) -> None:
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    from rolf_ros.messages.cdr import encode

    store, connections = get_typestore(Stores.ROS2_HUMBLE), {}
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        for arrival, topic, message in entries:
            type_name, data = encode(message)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            writer.write(connections[topic], arrival, data)


def write_simulated(bag: Path, params: Path) -> None:
    from rolf_ros.config import to_yaml
    from rolf_ros.messages.types import Odometry
    from rolf_ros.offline.wiring import resolve
    from rolf_ros.sim.robot import Scenario, simulate

    run = simulate(Scenario(duration=120.0), seed=0)
    entries: list[Entry] = [(at, resolve(run.settings.sensors[name].topic), sent) for at, name, sent in run.messages]
    for (time, *pose), twist in zip(run.truth[::20], run.twist[::20], strict=True):
        stamp = round(time * 1e9)
        entries.append((stamp, '/truth', Odometry(stamp, 'map', 'base_link', pose, [0.0] * 36, twist, [0.0] * 36)))
    write_bag(bag, sorted(entries, key=lambda entry: entry[0]))
    params.write_text(to_yaml(run.settings, 'rolf'), encoding='utf-8')


def repeated(path: Path) -> Iterator[Entry]:
    """The bag played again and again, on a clock that runs on."""
    from rolf_ros.offline.bags.reader import Bag

    def shifted(message: Any, shift: int) -> Any:
        if isinstance(message, list):
            return [shifted(transform, shift) for transform in message]
        return message._replace(stamp=message.stamp + shift) if message.stamp else message

    with Bag(path) as bag:
        length = bag.end - bag.start + 10_000_000
        for shift in range(0, REPEATS * length, length):
            for arrival, topic, message in bag.messages(bag.topics):
                if not isinstance(message, Exception):
                    yield arrival + shift, topic, shifted(message, shift)


def prepare(scratch: Path, bag: Path, params: Path) -> None:
    if bag.parent == scratch:
        write_simulated(bag, params)
    write_bag(scratch / 'long', repeated(bag))


def compare(scratch: Path, bag: Path, params: Path, runs: int) -> None:
    options = ['--params', params, '--tum', scratch / 'out.tum']
    commands: dict[str, list[object]] = {
        'decode only': ['-c', DECODE_ONLY, bag],
        'replay': ['-m', 'rolf_ros.cli.main', 'replay', bag, *options],
        f'replay, {REPEATS} times as long': ['-m', 'rolf_ros.cli.main', 'replay', scratch / 'long', *options],
    }
    rounds = [[measure(command) for command in commands.values()] for _ in range(runs)]
    print(f'{f"median of {runs} runs":28}{"CPU s":>8}{"RSS MB":>8}')
    medians = []
    for name, costs in zip(commands, zip(*rounds, strict=True), strict=True):
        medians.append(Cost(*map(statistics.median, zip(*costs, strict=True))))
        print(f'{name:28}{medians[-1].cpu:8.2f}{medians[-1].memory:8.0f}')
    decode, short, long = medians
    print(f'\nreplay over decode only: {short.cpu / decode.cpu:.2f} times the CPU')
    print(f'long over short: {long.cpu / short.cpu:.2f} times the CPU, {long.memory / short.memory:.2f} the memory')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('bag', nargs='?', type=Path, help='a bag that carries its type definitions')
    parser.add_argument('--params', type=Path, help='its parameter file')
    parser.add_argument('--runs', type=int, default=3, help='of each process, taken in turn (default: 3)')
    args = parser.parse_args()
    if (args.bag is None) != (args.params is None) or args.runs < 1:
        parser.error('give both BAG and --params or neither, and at least one run')
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        places = scratch, args.bag or scratch / 'short', args.params or scratch / 'params.yaml'
        # A child's peak memory starts from its parent's, so the parent stays small: it imports and holds nothing.
        helper = multiprocessing.Process(target=prepare, args=places)
        helper.start()
        helper.join()
        if helper.exitcode:
            sys.exit('the bags could not be prepared')
        compare(*places, args.runs)


if __name__ == '__main__':
    main()
