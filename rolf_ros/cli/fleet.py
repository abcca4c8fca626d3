"""`rolf fleet`: which robot has a bad sensor, and since when."""

from __future__ import annotations

import argparse
import importlib
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from rolf_ros.cli import options
from rolf_ros.cli.text import printable, warn
from rolf_ros.errors import InputError

if TYPE_CHECKING:
    from rolf_ros.offline.fleet.sources import Source

HELP = 'Tell from many bags, or their summaries, which robot has a bad sensor and since when.'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add('paths', metavar='PATH', nargs='+', help='a bag, a summary from `rolf replay --json`, or a folder of them')
    add('--params', metavar='FILE', help='the parameter file for every bag (default: the nearest params.yaml to each)')
    options.add_filter_choices(parser)
    add('--robot', metavar='REGEX', help="finds the robot's name in a bag's path; its first group, if it has one")
    add('--report', metavar='FILE.html', help='write a page of the robots, their drives and their figures over time')
    add('--json', metavar='FILE', help='write the findings, the table and the drives as JSON')
    add('--csv', metavar='FILE', help='write a row for each input of each drive, for spreadsheets')
    options.add_jobs(parser)


def run(args: argparse.Namespace) -> int:
    from rolf_ros.files import atomic_text, refuse_shared_outputs
    from rolf_ros.offline.choices import Choices
    from rolf_ros.offline.fleet import exports, naming
    from rolf_ros.offline.fleet.fleet import Fleet
    from rolf_ros.offline.fleet.replays import gather
    from rolf_ros.offline.fleet.sources import find_sources
    from rolf_ros.offline.fleet.text import fleet_lines
    from rolf_ros.offline.pool import cores

    outputs = {option: path for option in ('json', 'csv', 'report') if (path := getattr(args, option)) is not None}
    refuse_shared_outputs(outputs)
    if 'report' in outputs:
        importlib.import_module('plotly')  # its lack must show before hours of replays
    pattern = naming.robot_pattern(args.robot)
    sources = find_sources(args.paths, args.params)
    _check_parameters(args, sources)
    with ExitStack() as stack:
        inputs = _inputs(args, sources)
        files = {option: stack.enter_context(atomic_text(path, inputs)) for option, path in outputs.items()}
        gathered = gather(sources, Choices(args.node, tuple(args.set), args.namespace), args.jobs or cores())
        naming.name_drives(gathered.drives, pattern)
        fleet = Fleet(gathered.drives)
        if 'json' in files:
            exports.write_json(fleet, files['json'])
        if 'csv' in files:
            exports.write_csv(fleet, files['csv'])
        if 'report' in files:
            from rolf_ros.offline.fleet.page import fleet_page

            files['report'].write(fleet_page(fleet, Path(args.report).parent))
        for file in files.values():  # a full disk must show before any of them is put in place
            file.flush()
    warn(gathered.warnings)
    print('\n'.join(fleet_lines(fleet, printable)))
    if gathered.reused:
        print(
            f'Replayed {gathered.replayed} of {gathered.replayed + gathered.reused} bags; an earlier run did the rest.'
        )
    if outputs:
        print(printable(f'Wrote {", ".join(outputs.values())}'))
    if not fleet.robots:
        raise InputError(f'no drive could be read. {fleet.failures[0].source.path}: {fleet.failures[0].failure}')
    return 0


def _check_parameters(args: argparse.Namespace, sources: list[Source]) -> None:
    """A fault of the one file would be the same row for every bag."""
    from rolf_ros import config

    if args.params is not None:
        config.load(args.params, node=args.node, overrides=args.set, recorded=True)
    if all(source.is_summary for source in sources):
        given = [name for name in ('params', 'node', 'set', 'namespace') if getattr(args, name)]
        warn(f'--{name} has no effect on summaries, and there is no bag.' for name in given)


def _inputs(args: argparse.Namespace, sources: list[Source]) -> set[Path]:
    """All that an output must not replace."""
    from rolf_ros.offline.bags.storage import companions

    inputs = {Path(args.params)} if args.params is not None else set()
    for source in sources:
        inputs.add(source.path)
        if report := source.report:
            inputs.add(report)
        if not source.is_summary:
            inputs.update(filter(None, [source.params, *companions(source.path)]))
    return inputs
