"""Writes the estimate as a TUM trajectory: `stamp x y z qx qy qz qw`, one line for each output."""

from typing import TextIO

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.records import Output
from rolf_ros.offline.session import Observer

_LINE = '%d.%09d' + ' %.9f' * 7 + '\n'  # the stamp never passes through a float, which would round it


class TumWriter(Observer):
    def __init__(self, file: TextIO) -> None:
        self._write = file.write

    def on_output(self, now: int, output: Output) -> None:
        self._write(_LINE % (*divmod(output.odometry.stamp, SECOND), *output.odometry.pose))
