"""The arguments that several commands take."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from rolf_ros.errors import InputError

if TYPE_CHECKING:
    from rolf_ros.offline.bags.reader import Bag
    from rolf_ros.offline.session import Window


def add_bag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('bag', metavar='BAG', help='a ROS 2 bag folder, an .mcap or .db3 file, or a ROS 1 .bag')


def add_filter(parser: argparse.ArgumentParser) -> None:
    """Which filter to run on the bag."""
    add = parser.add_argument
    add('--params', metavar='FILE', required=True, help="the parameter file, in our form or robot_localization's")
    add_filter_choices(parser)


def add_filter_choices(parser: argparse.ArgumentParser) -> None:
    """How to read the parameter file."""
    add = parser.add_argument
    add('--node', metavar='KEY', help='the section of the file, if it has several filters')
    add('--set', metavar='KEY=VALUE', action='append', default=[], help='override a parameter; repeatable')
    add('--namespace', metavar='NS', help="the node's namespace, for relative topics (default: that of the section)")


def add_window(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add('--start', metavar='SECONDS', type=float, default=0.0, help='begin this long after the start of the bag')
    add('--end', metavar='SECONDS', type=float, default=math.inf, help='stop this long after the start of the bag')


def window(args: argparse.Namespace, bag: Bag) -> Window:
    from rolf_ros.offline.session import Window

    chosen = Window(args.start, args.end)
    length = Window().span(bag)[1]
    if args.start and not 0 < args.start < length:
        raise InputError(
            f'--start: {args.start:g} is not within the bag. Give seconds from its start, 0 to {length:g}.'
        )
    if not args.end > args.start:
        raise InputError(f'--end: {args.end:g} is not after {args.start:g}. Give seconds from the start of the bag.')
    return chosen


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--jobs', type=whole(1, 1024), metavar='N', help='processes to use (default: one for each core)'
    )


def whole(least: int, most: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isdecimal() or len(text) > 12 or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f'needs a whole number from {least} to {most}')
        return int(text)

    return read
