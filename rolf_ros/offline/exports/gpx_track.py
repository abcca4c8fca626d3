"""Writes the estimate as a GPX 1.1 track, one point for each output whose place on the earth is known.

Times are the stamps read as UTC, and `ele` is above the ellipsoid.
"""

from datetime import datetime, timedelta
from html import escape
from typing import TextIO

from rolf_ros.errors import InputError
from rolf_ros.fusion.records import Output, Summary
from rolf_ros.offline.exports.places import place_of
from rolf_ros.offline.session import Observer
from rolf_ros.schema import Settings

_EPOCH = datetime(1970, 1, 1)
_NEEDS = '--gpx needs a datum, to give the track a latitude and a longitude'


class GpxWriter(Observer):
    """Call `finish` after the replay."""

    def __init__(self, file: TextIO, settings: Settings, name: str) -> None:
        if settings.datum is None and not _receivers(settings):
            raise InputError(f'{_NEEDS}, but `datum` is not set and no gnss input is fused. Set `datum`, or use --csv.')
        self._write, self._settings = file.write, settings
        self._points = 0
        name = escape(''.join(letter if letter.isprintable() else '?' for letter in name))  # XML bars the others
        self._write(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<gpx version="1.1" creator="rolf_ros" xmlns="http://www.topografix.com/GPX/1/1">\n'
            f'<trk><name>{name}</name><trkseg>\n'
        )

    def on_output(self, now: int, output: Output) -> None:
        if (place := place_of(output, self._settings)) is not None:
            latitude, longitude, altitude = place
            longitude = (round(longitude, 9) + 180) % 360 - 180  # GPX has no +180
            time = (_EPOCH + timedelta(microseconds=output.odometry.stamp // 1000)).isoformat(timespec='microseconds')
            self._write(
                f'<trkpt lat="{latitude:.9f}" lon="{longitude:.9f}"><ele>{altitude:.3f}</ele>'
                f'<time>{time}Z</time></trkpt>\n'
            )
            self._points += 1

    def finish(self, summary: Summary) -> None:
        if not self._points:
            causes = [
                f' Input {name}: {problem.text}'
                for name in _receivers(self._settings)
                for problem in summary.inputs[name].problems
            ]
            why = f'{_NEEDS}, but no fix gave one.' if summary.datum is None else '--gpx: no fix placed the robot.'
            raise InputError(why + ''.join(causes))
        self._write('</trkseg></trk>\n</gpx>\n')


def _receivers(settings: Settings) -> list[str]:
    return [name for name, sensor in settings.sensors.items() if sensor.type == 'gnss' and sensor.enabled]
