"""The cost of `rolf replay --tum`: against a process that only decodes the bag, and on a bag ten times as long.
With --against, it is compared with the replay of another checkout instead, such as one of an older commit.

    scripts/env python benchmarks/replay.py [BAG --params FILE] [--against CHECKOUT]
    scripts/env python benchmarks/replay.py --simulate tags --against CHECKOUT

With no bag it simulates one, which is the same each time:
  planar  120 s of odometry at 20 Hz, a gyro at 50 Hz, fixes at 5 Hz and the truth at 10 Hz
  tags    30 s in 3D, with an IMU at 200 Hz and twelve tags in each image at 5 Hz
"""

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parent.parent
ROLF = ('-m', 'rolf_ros.cli.main')
REPEATS = 10

DECODE_ONLY = """
import pathlib, sys
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""


class Command(NamedTuple):
    arguments: Sequence[object]  # of Python
    checkout: Path = CHECKOUT  # whose package it imports


class Cost(NamedTuple):
    cpu: float  # s, user and system
    memory: float  # MB at the peak


def measure(command: Command, stdout: int | None = subprocess.DEVNULL) -> Cost:
    """BLAS has one thread in each process, so that idle threads flatter neither."""
    words = [sys.executable, *map(str, command.arguments)]
    env = {**os.environ, 'OPENBLAS_NUM_THREADS': '1', 'PYTHONSAFEPATH': ''}
    process = subprocess.Popen(words, stdout=stdout, env=env, cwd=command.checkout)  # `-m` looks there first
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f'a measured process ended with status {process.returncode}')
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def prepare(scratch: Path, args: argparse.Namespace) -> None:
    import bags

    if args.simulate:
        bags.write_simulated(args.simulate, args.bag, args.params)
    if not args.against:
        bags.write_bag(scratch / 'long', bags.repeated(args.bag, REPEATS))


def replay(scratch: Path, bag: Path, params: Path, checkout: Path = CHECKOUT) -> Command:
    return Command([*ROLF, 'replay', bag, '--params', params, '--tum', scratch / 'out.tum'], checkout)


def median_costs(commands: Mapping[str, Command], runs: int) -> list[Cost]:
    """Runs the commands in turn, and prints a table. A first round, which fills the caches, does not count."""
    rounds = [[measure(command) for command in commands.values()] for _ in range(1 + runs)][1:]
    print(f'{f"median of {runs} runs":28}{"CPU s":>8}{"RSS MB":>8}')
    medians = []
    for name, costs in zip(commands, zip(*rounds, strict=True), strict=True):
        medians.append(Cost(*map(statistics.median, zip(*costs, strict=True))))
        print(f'{name:28}{medians[-1].cpu:8.2f}{medians[-1].memory:8.0f}')
    return medians


def compare_lengths(scratch: Path, bag: Path, params: Path, runs: int) -> None:
    commands = {
        'decode only': Command(['-c', DECODE_ONLY, bag]),
        'replay': replay(scratch, bag, params),
        f'replay, {REPEATS} times as long': replay(scratch, scratch / 'long', params),
    }
    decode, short, long = median_costs(commands, runs)
    print(f'\nreplay over decode only: {short.cpu / decode.cpu:.2f} times the CPU')
    print(f'long over short: {long.cpu / short.cpu:.2f} times the CPU, {long.memory / short.memory:.2f} the memory')


def compare_checkouts(scratch: Path, bag: Path, params: Path, runs: int, other: Path) -> None:
    checkouts = {'this checkout': CHECKOUT, 'the other': other}
    for name, checkout in checkouts.items():
        print(f'{name}: {checkout}', flush=True)
        measure(Command([*ROLF, '--version'], checkout), stdout=None)
    print()
    ours, theirs = median_costs({name: replay(scratch, bag, params, each) for name, each in checkouts.items()}, runs)
    cpu, memory = ours.cpu / theirs.cpu, ours.memory / theirs.memory
    print(f'\nthis checkout over the other: {cpu:.2f} times the CPU, {memory:.2f} the memory')


def parse_arguments() -> argparse.Namespace:
    def absolute(text: str) -> Path:
        return Path(text).absolute()

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('bag', nargs='?', type=absolute, help='a bag that carries its type definitions')
    parser.add_argument('--params', type=absolute, help='its parameter file')
    parser.add_argument('--simulate', choices=('planar', 'tags'), help='in place of a bag (default: planar)')
    parser.add_argument('--against', type=absolute, metavar='CHECKOUT', help='compare with the replay of this one')
    parser.add_argument('--runs', type=int, default=3, help='of each process, taken in turn (default: 3)')
    args = parser.parse_args()
    if (args.bag is None) != (args.params is None) or args.runs < 1:
        parser.error('give both BAG and --params or neither, and at least one run')
    if args.bag and args.simulate:
        parser.error('give either BAG or --simulate')
    if args.against and not (args.against / 'rolf_ros' / '__init__.py').is_file():
        parser.error(f'--against: {args.against} is not a checkout: it has no package rolf_ros')
    return args


def main() -> None:
    args = parse_arguments()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if args.bag is None:
            args.simulate = args.simulate or 'planar'
            args.bag, args.params = scratch / 'short', scratch / 'params.yaml'
        # A child's peak memory starts from its parent's, so the parent stays small: it imports and holds nothing.
        helper = multiprocessing.Process(target=prepare, args=(scratch, args))
        helper.start()
        helper.join()
        if helper.exitcode:
            sys.exit('the bags could not be prepared')
        # Every process gets bytecode, as an installed one has, and no checkout is written to.
        os.environ.pop('PYTHONDONTWRITEBYTECODE', None)
        os.environ['PYTHONPYCACHEPREFIX'] = str(scratch / 'bytecode')
        if args.against:
            compare_checkouts(scratch, args.bag, args.params, args.runs, args.against)
        else:
            compare_lengths(scratch, args.bag, args.params, args.runs)


if __name__ == '__main__':
    main()
