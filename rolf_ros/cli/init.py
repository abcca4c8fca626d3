"""`rolf init`: prints a starting parameter file for a bag."""

import argparse

from rolf_ros.cli import options
from rolf_ros.cli.text import warn

HELP = 'Print a commented starting parameter file for a bag.'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_bag(parser)
    parser.add_argument('--namespace', metavar='NS', help='the robot to look at, if the bag has several')


def run(args: argparse.Namespace) -> int:
    from rolf_ros.offline.bags.reader import Bag
    from rolf_ros.offline.init.proposal import propose

    with Bag(args.bag) as bag:
        text = propose(bag, args.namespace)
    warn(bag.warnings)
    print(text, end='')
    return 0
