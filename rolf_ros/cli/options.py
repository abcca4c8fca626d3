"""The arguments that several commands take."""

import argparse


def add_bag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('bag', metavar='BAG', help='a ROS 2 bag folder, an .mcap or .db3 file, or a ROS 1 .bag')


def add_filter(parser: argparse.ArgumentParser) -> None:
    """Which filter to run on the bag."""
    add = parser.add_argument
    add('--params', metavar='FILE', required=True, help="the parameter file, in our form or robot_localization's")
    add('--node', metavar='KEY', help='the section of the file, if it has several filters')
    add('--set', metavar='KEY=VALUE', action='append', default=[], help='override a parameter; repeatable')
    add('--namespace', metavar='NS', help="the node's namespace, for relative topics (default: that of the section)")
