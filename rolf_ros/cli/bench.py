"""`rolf bench`: the paper's experiment, or the default method on simulated robots."""

import argparse
from pathlib import Path

from rolf_ros.cli import options
from rolf_ros.errors import InputError
from rolf_ros.files import check_output

HELP = "Run the paper's experiment, or compare the default method with an EKF on simulated robots."

SEEDS = {'paper': 20, 'robots': 3, 'honest': 40, 'integrity': 40}
STEPS = 500
FOLDER = 'rolf_bench'
MODES_OF_OPTION = {
    'steps': ('paper',),
    'output': ('paper', 'integrity'),
    'scenarios': ('robots',),
    'list': ('robots',),
    'set': ('robots', 'honest', 'integrity'),
    'each': ('robots', 'honest', 'integrity'),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add('mode', nargs='?', choices=tuple(SEEDS), default='paper', help='which benchmark (default: paper)')
    defaults = ', '.join(f'{count} for {mode}' for mode, count in SEEDS.items())
    add('--seeds', type=options.whole(1, 10_000), metavar='N', help=f'how many seeds to score (default: {defaults})')
    add('--first-seed', type=options.whole(0, 10**9), default=0, metavar='N', help='the first of them (default: 0)')
    options.add_jobs(parser)
    add = parser.add_argument_group('paper').add_argument
    add('--steps', type=options.whole(100, 100_000), metavar='N', help=f'steps of 0.1 s in a run (default: {STEPS})')
    add = parser.add_argument_group('paper and integrity').add_argument
    add('--output', metavar='FOLDER', help=f'where the figures go (default: {FOLDER})')
    add = parser.add_argument_group('robots').add_argument
    add('--scenarios', metavar='A,B', help='which scenarios to run (default: all)')
    add('--list', action='store_true', default=None, help='describe the scenarios and stop')
    add = parser.add_argument_group('robots, honest and integrity').add_argument
    add('--set', action='append', metavar='KEY=VALUE', help='change the tested filter, not the EKF; repeatable')
    add('--each', action='store_true', default=None, help='also print every run')


def run(args: argparse.Namespace) -> int:
    from rolf_ros.offline.pool import cores

    for option, modes in MODES_OF_OPTION.items():
        if args.mode not in modes and getattr(args, option) is not None:
            owners = ' and '.join(f'`rolf bench {mode}`' for mode in modes)
            raise InputError(f'--{option} belongs to {owners}.')
    seeds = range(args.first_seed, args.first_seed + (args.seeds or SEEDS[args.mode]))
    {'paper': _paper, 'robots': _robots, 'honest': _honest, 'integrity': _integrity}[args.mode](
        args, seeds, args.jobs or cores()
    )
    return 0


def _paper(args: argparse.Namespace, seeds: range, processes: int) -> None:
    from rolf_ros.offline.bench import figures, paper, tables

    if len(seeds) < 2:
        raise InputError('--seeds: an interval needs at least 2 seeds.')
    folder, steps = Path(args.output or FOLDER), args.steps or STEPS
    check_output(folder, directory=True).mkdir(exist_ok=True)
    outcomes = paper.run_experiment(seeds, steps, processes)
    print(tables.paper_report(outcomes, seeds, steps), flush=True)
    print('\nFigures:', *figures.save_figures(outcomes, folder))


def _robots(args: argparse.Namespace, seeds: range, processes: int) -> None:
    from rolf_ros.offline.bench import robots, tables
    from rolf_ros.sim.robot import DESCRIPTIONS

    if args.list:
        print(tables.table(['scenario', 'what happens'], list(DESCRIPTIONS.items())))
        return
    names = DESCRIPTIONS if args.scenarios is None else dict.fromkeys(map(str.strip, args.scenarios.split(',')))
    overrides = args.set or []
    method = robots.tested_settings(overrides).robust.method
    trials = robots.run_trials(list(names), seeds, overrides, processes)
    if args.each:
        print(tables.each_trial(trials, method), end='\n\n')
    print(tables.robots_report(trials, seeds, method))


def _honest(args: argparse.Namespace, seeds: range, processes: int) -> None:
    from rolf_ros.offline.bench import honest, robots, tables

    overrides = args.set or []
    method = robots.tested_settings(overrides).robust.method
    trials = honest.run_trials(seeds, overrides, processes)
    if args.each:
        print(tables.each_honest_trial(trials, method), end='\n\n')
    print(tables.honest_report(trials, seeds, method))


def _integrity(args: argparse.Namespace, seeds: range, processes: int) -> None:
    from rolf_ros.offline.bench import integrity, integrity_report, robots

    overrides = args.set or []
    robots.tested_settings(overrides)
    folder = Path(args.output or FOLDER)
    check_output(folder, directory=True).mkdir(exist_ok=True)
    faulty = integrity.run_trials(seeds, True, overrides, processes)
    sound = integrity.run_trials(seeds, False, overrides, processes)
    if args.each:
        print(integrity_report.each_trial([*faulty, *sound]), end='\n\n')
    print(integrity_report.report(faulty, sound, seeds), flush=True)
    print('\nFigure:', integrity_report.save_figure(faulty, sound, folder))
