"""Writes the estimate as CSV, one row for each output.

stamp, time                       the stamp, and the seconds from the start of the bag
x, y, z, roll, pitch, yaw         the pose in the world frame, in metres and radians
vx, vy, vz, wx, wy, wz            the twist in the base frame
sigma_x, ..., sigma_yaw           standard deviations
latitude, longitude, altitude     degrees, and metres above the ellipsoid; empty with no datum or no position
status, frame, version            a frame that a spreadsheet would take for a formula gets a leading apostrophe
position_bound, heading_bound     the bounds on the error, or `inf`
"""

import csv
import math
import re
from typing import TextIO

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.records import Output
from rolf_ros.maths.geometry import yaw_of
from rolf_ros.offline.exports.places import place_of
from rolf_ros.offline.session import Observer
from rolf_ros.schema import Settings

VERSION = 1
COLUMNS = (
    *('stamp', 'time', 'x', 'y', 'z', 'roll', 'pitch', 'yaw', 'vx', 'vy', 'vz', 'wx', 'wy', 'wz'),
    *('sigma_x', 'sigma_y', 'sigma_z', 'sigma_yaw', 'latitude', 'longitude', 'altitude', 'status', 'frame', 'version'),
    *('position_bound', 'heading_bound'),
)


class CsvWriter(Observer):
    """`file` is opened with `newline=''`. `start` is the bag's, ns."""

    def __init__(self, file: TextIO, settings: Settings, start: int) -> None:
        self._settings, self._start = settings, start
        self._write = csv.writer(file).writerow
        self._write(COLUMNS)

    def on_output(self, now: int, output: Output) -> None:
        stamp, frame, _, pose, covariance, twist, _ = output.odometry
        x, y, z, w = pose[3:]
        roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        pitch = math.asin(min(max(2 * (w * y - z * x), -1.0), 1.0))
        deviations = (math.sqrt(max(covariance[7 * axis], 0.0)) for axis in (0, 1, 2, 5))
        numbers = ((stamp - self._start) / SECOND, *pose[:3], roll, pitch, yaw_of(pose[3:]), *twist, *deviations)
        place = place_of(output, self._settings)
        self._write(
            (
                f'{stamp // SECOND}.{stamp % SECOND:09d}',
                *(f'{number:.6f}' for number in numbers),
                *(('',) * 3 if place is None else (f'{place[0]:.9f}', f'{place[1]:.9f}', f'{place[2]:.3f}')),
                output.status,
                as_text(frame),
                VERSION,
                f'{output.estimate.position_bound:.6f}',
                f'{output.estimate.heading_bound:.6f}',
            )
        )


def as_text(name: str) -> str:
    """A spreadsheet takes what follows an apostrophe as text. Some also split a cell at a semicolon or a tab."""
    name = re.sub(r'[\x00-\x1f]', ' ', name)
    return re.sub(r'(^|;)(?=[\s"]*[=+\-@])', r"\1'", name)
