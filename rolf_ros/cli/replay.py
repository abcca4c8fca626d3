"""`rolf replay`: filter a bag offline."""

from __future__ import annotations

import argparse
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING

from rolf_ros.cli import options
from rolf_ros.cli.text import printable, warn
from rolf_ros.errors import InputError

if TYPE_CHECKING:
    from rolf_ros.offline.scoring import Scorer
    from rolf_ros.offline.session import Observer, Result
    from rolf_ros.offline.wiring import Wiring

HELP = 'Filter a bag as the node would have, with no ROS installed.'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_bag(parser)
    options.add_filter(parser)
    add = parser.add_argument
    add('--truth', metavar='TOPIC', help='score against this pose, odometry or transform topic, or this frame on /tf')
    add('--tum', metavar='FILE', help='write the trajectory in the TUM format')
    add('--output', metavar='BAG', help="write the node's topics as an MCAP bag folder")
    add('--report', metavar='FILE.html', help='write a page of findings and plots')


def run(args: argparse.Namespace) -> int:
    from rolf_ros import config, files
    from rolf_ros.offline import session
    from rolf_ros.offline.bags.reader import Bag
    from rolf_ros.offline.progress import progress
    from rolf_ros.offline.scoring import Scorer
    from rolf_ros.offline.wiring import Wiring

    loaded = config.load(args.params, node=args.node, overrides=args.set, recorded=True)
    warn(loaded.warnings)
    _refuse_shared_outputs(args)
    with Bag(args.bag) as bag, ExitStack() as outputs:
        wiring = Wiring.for_file(bag, loaded, args.params, args.namespace)
        inputs = [args.params, *bag.paths]
        observers = _open_writers(args, wiring, inputs, outputs)
        scorer = report = None
        if args.truth is not None:
            wiring.add_truth(args.truth)
            observers.append(scorer := Scorer(loaded.settings, bag.start))
        if args.report is not None:
            from rolf_ros.offline.report.report import Report

            page = outputs.enter_context(files.atomic_file(args.report, inputs))
            report = Report(wiring, loaded.settings)
            observers += report.observers
        with progress(bag, 'Replaying') as bar:
            result = session.run(wiring, loaded.settings, [*observers, *bar])
        doubts = [f'{args.params}: {doubt}' for doubt in config.doubts(loaded.settings)]
        warnings = [*doubts, *result.warnings, *(scorer.warnings() if scorer else ())]
        if report is not None:
            html = report.render(result.summary, [*loaded.warnings, *warnings], args.params)
            page.write_text(html, encoding='utf-8', errors='backslashreplace')  # a path need not be UTF-8
    warn(warnings)
    _print_summary(args, wiring, result, scorer)
    return 0


def _open_writers(
    args: argparse.Namespace, wiring: Wiring, inputs: list[str | os.PathLike[str]], outputs: ExitStack
) -> list[Observer]:
    from rolf_ros.files import atomic_file
    from rolf_ros.offline.tum import TumWriter

    writers: list[Observer] = []
    if args.tum is not None:
        draft = outputs.enter_context(atomic_file(args.tum, inputs))
        writers.append(TumWriter(outputs.enter_context(draft.open('w', encoding='ascii'))))
    if args.output is not None:
        from rolf_ros.offline.recording import output_bag

        writers.append(outputs.enter_context(output_bag(args.output, inputs, wiring)))
    return writers


def _refuse_shared_outputs(args: argparse.Namespace) -> None:
    places = {f'--{option}': os.path.realpath(path) + os.sep for option, path in _outputs(args).items()}
    for option, place in places.items():
        for other, other_place in places.items():
            if option != other and place.startswith(other_place):
                raise InputError(f'{option} and {other} would overwrite each other at {place[:-1]}. Give two names.')


def _outputs(args: argparse.Namespace) -> dict[str, str]:
    return {option: path for option in ('tum', 'output', 'report') if (path := getattr(args, option)) is not None}


def _print_summary(args: argparse.Namespace, wiring: Wiring, result: Result, scorer: Scorer | None) -> None:
    from rolf_ros.core.records import SECOND
    from rolf_ros.offline.summary import describe_errors, summary_lines

    bag, own = wiring.bag, wiring.bag.timeline
    seconds = (bag.end - bag.start) / SECOND
    lines = [
        f'{bag.path}: {seconds:.1f} s, {result.outputs} estimates. Times count from the start of the bag.',
        *([f"The inputs are not on the recorder's clock, so time follows {own.source}."] if own else []),
        '',
        *summary_lines(result.summary, bag.start),
    ]
    if scorer is not None and (errors := scorer.errors()) is not None:
        lines += ['', f'Errors against {args.truth}, at {errors.samples} stamps', f'  {describe_errors(errors)}']
        if errors.shift is not None:
            lines += [f'  {errors.shift.text}', f'  {errors.shift.advice}']
    if written := _outputs(args).values():
        lines += ['', f'Wrote {", ".join(written)}']
    print('\n'.join(map(printable, lines)))
