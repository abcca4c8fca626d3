"""`rolf tune`: fits the noise settings to a bag, and writes a new parameter file."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rolf_ros import config, files
from rolf_ros.cli import options
from rolf_ros.cli.text import warn
from rolf_ros.config.values import shown
from rolf_ros.errors import InputError
from rolf_ros.schema import Settings

if TYPE_CHECKING:
    from rolf_ros.offline.replay import Event
    from rolf_ros.offline.tune.tuner import Tuning

HELP = 'Fit the process and sensor noise to a bag. No truth is needed.'

MESSAGES = 40_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_bag(parser)
    options.add_filter(parser)
    add = parser.add_argument
    add('--output', metavar='FILE', required=True, help='the new parameter file')
    add('--truth', metavar='TOPIC', help='also fit to this pose, odometry or transform topic, or this frame on /tf')
    add('--calibration', action='store_true', help='also write the biases and scales that the drive shows')
    add('--messages', metavar='N', type=int, default=MESSAGES, help='use the first N input messages (%(default)s)')
    add('--jobs', metavar='N', type=int, help='processes to use (default: one for each core)')


def run(args: argparse.Namespace) -> int:
    from rolf_ros.offline import calibration
    from rolf_ros.offline.pool import cores
    from rolf_ros.offline.tune.tuner import tune

    for option in ('messages', 'jobs'):
        if getattr(args, option) is not None and getattr(args, option) < 1:
            raise InputError(f'--{option}: must be at least 1')
    loaded = config.load(args.params, node=args.node, overrides=args.set, recorded=True)
    if args.calibration:
        calibration.check_method(loaded.settings)
    with files.atomic_file(args.output, [args.params, args.bag]) as draft:
        events = _decode(args, loaded)
        with _progress() as progress:
            tuning = tune(events, loaded.settings, args.bag, args.jobs or cores(), progress)
        settings, summary = tuning.settings, _summary(tuning, loaded.settings)
        if args.calibration:
            settings, lines = calibration.calibrated(settings, calibration.learned_from(events, settings))
            summary += lines
        header = '\n'.join([f'From {shown(args.params)}, by `rolf tune` on {shown(args.bag)}.', *summary])
        text = config.to_yaml(settings, loaded.node, ros_parameters=loaded.ros_parameters, comments={'': header})
        draft.write_text(text, encoding='utf-8')
    print(*summary, f'Wrote {shown(args.output)}, which holds this one filter in the native form.', sep='\n')
    return 0


def _decode(args: argparse.Namespace, loaded: config.Loaded) -> list[Event]:
    from rolf_ros.offline.bags.reader import Bag
    from rolf_ros.offline.wiring import Wiring

    events: list[Event] = []
    inputs, cut = 0, []
    with Bag(args.bag) as bag:
        files.check_output(args.output, bag.paths)
        wiring = Wiring.for_file(bag, loaded, args.params, args.namespace)
        if args.truth is not None and not bag.topics[wiring.add_truth(args.truth)].messages:
            raise InputError(f'{args.bag}: --truth {args.truth} has no messages.')
        for event in wiring.events():
            if (inputs := inputs + (event[1] in loaded.settings.sensors)) > args.messages:
                cut.append(f'only the first {args.messages} input messages are used; --messages takes more.')
                break
            events.append(event)
    warn([*loaded.warnings, *bag.warnings, *wiring.warnings, *cut])
    return events


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """One line that is rewritten on a terminal; a line for every ten runs in a log."""

    def show(done: int, most: int) -> None:
        if sys.stderr.isatty() or done % 10 == 1:
            ending = '\r' if sys.stderr.isatty() else '\n'
            print(f'Fitting: run {done} of at most {most}', end=ending, file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if sys.stderr.isatty():
            print(file=sys.stderr)


def _summary(tuning: Tuning, original: Settings) -> list[str]:
    before, after = tuning.before, tuning.after
    likelihood = math.exp(min(before.surprise - after.surprise, 700))
    lines = [
        f'Fitted on the first {tuning.split:.0f} s, and checked on the next {tuning.end - tuning.split:.0f} s.',
        f'There, the fit makes a {"fix" if tuning.by_fixes else "reading"} {likelihood:.3g} times as likely as before.',
    ]
    if before.rmse is not None:
        lines.append(f'There, the RMSE against the truth goes from {before.rmse:.3g} m to {after.rmse:.3g} m.')
    if not tuning.gained:
        return [*lines, 'Nothing was gained beyond chance, so the settings are kept as they were.', *tuning.remarks]
    for old, new in zip(config.parameters(original), config.parameters(tuning.settings), strict=True):
        if old.value != new.value:
            lines.append(f'  {old.name}: {_triple(old.value)} -> {_triple(new.value)}')
    return [*lines, *tuning.remarks]


def _triple(value: tuple[float, ...] | None) -> str:
    if value is None:
        return 'unset'
    return f'{value[0]:g}' if len(set(value)) == 1 else f'[{", ".join(f"{entry:g}" for entry in value)}]'
