"""Adds `type: linktrack` to rolf_ros: the ranges of a Nooploop LinkTrack tag, as nlink_parser_ros2 sends them."""

from rolf_ros.plugins import Range, SensorType

ANCHOR = 1  # the role of a node that stays in its place


def read(message, stamp):
    for node in message.nodes:
        if node.role == ANCHOR and node.dis > 0:
            yield Range(stamp, f'anchor_{node.id}', min_range=0.0, max_range=0.0, range=node.dis, variance=0.1**2)


LINKTRACK = SensorType('nlink_parser_ros2_interfaces/msg/LinktrackNodeframe3', read, like='range')
