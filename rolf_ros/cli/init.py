"""`rolf init`: prints a starting parameter file for a bag."""

import argparse
import sys

HELP = 'Print a commented starting parameter file for a bag.'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('bag', metavar='BAG', help='a ROS 2 bag folder, an .mcap or .db3 file, or a ROS 1 .bag')
    parser.add_argument('--namespace', metavar='NS', help='the robot to look at, if the bag has several')


def run(args: argparse.Namespace) -> int:
    from rolf_ros.config.values import shown
    from rolf_ros.offline.bags.reader import Bag
    from rolf_ros.offline.init.proposal import propose

    with Bag(args.bag) as bag:
        text = propose(bag, args.namespace)
    for warning in bag.warnings:
        print(f'warning: {shown(warning)}', file=sys.stderr)
    print(text, end='')
    return 0
