"""From a sensor's run of ignored readings, and from the verdict, to episodes in plain words."""

from collections.abc import Mapping
from typing import NamedTuple

from rolf_ros.core.records import SECOND, Episode

WORTH_TELLING = 7.0**2  # squared distance; noise alone should not reach this in hours
_SHORTEST_OFFSET = 0.15  # s
_SHORTEST_FREEZE = SECOND


class Run(NamedTuple):
    """Readings in a row, or a spell of slip or push."""

    kind: str  # outlier, frozen, disagreement, slip or pushed
    sensor: str
    start: int
    end: int
    readings: int
    size: float
    unit: str
    notable: bool


Runs = Mapping[tuple[str, str], Run]  # by sensor and what it is a run of


def extended(runs: Runs, key: tuple[str, str], latest: Run) -> Runs:
    """The runs, with one begun or continued."""
    if run := runs.get(key):
        size, unit = (run.size, run.unit) if run.size > latest.size else (latest.size, latest.unit)
        notable = run.notable or latest.notable
        latest = latest._replace(start=run.start, readings=run.readings + 1, size=size, unit=unit, notable=notable)
    return {**runs, key: latest}


def without(runs: Runs, key: tuple[str, str]) -> Runs:
    return {other: run for other, run in runs.items() if other != key}


def told(run: Run, ended: bool) -> tuple[Episode, ...]:
    """The run as an episode, if it is worth one."""
    seconds, size, sensor = (run.end - run.start) / SECOND, f'{run.size:.2f} {run.unit}', run.sensor
    if not run.notable or (run.kind == 'frozen' and run.end - run.start < _SHORTEST_FREEZE):
        return ()
    kind = 'offset' if run.kind == 'outlier' and run.readings > 2 and seconds >= _SHORTEST_OFFSET else run.kind
    ignored = f'{run.readings} readings ignored over {seconds:.1f} s'
    ongoing, over = {
        'outlier': (f'outlier ignored: {sensor} was {size} off',) * 2,
        'offset': (
            f'sensor offset: {sensor} is up to {size} off; {ignored}',
            f'sensor offset ended: {sensor} was up to {size} off; {ignored}',
        ),
        'frozen': (
            f'sensor frozen: {sensor} repeats one value; {ignored}',
            f'sensor frozen: {sensor} repeated one value, and has recovered; {ignored}',
        ),
        'disagreement': (
            f'sensors disagree: {sensor} is {size} from the fixes in use, and the filter cannot tell which is right',
            f'sensors agree again: {sensor} was {size} from the fixes in use; {ignored}',
        ),
        'slip': (
            f'wheels slipping: {sensor} is up to {size} off the speed that the fixes show',
            f'wheels slipping: {sensor} was up to {size} off the speed that the fixes show, for {seconds:.1f} s',
        ),
        'pushed': (
            f'robot pushed: {sensor} shows up to {size} of motion that the odometry misses',
            f'robot pushed: {sensor} showed up to {size} of motion that the odometry missed, for {seconds:.1f} s',
        ),
    }[kind]
    return (Episode(kind, sensor, run.start, run.end, run.size, run.unit, over if ended else ongoing),)


def stepped(sensor: str, run: Run | None, stamp: int, size: float, unit: str, returned: bool) -> Episode:
    """The estimate has followed a step. `returned`: it undoes an earlier step, which was the sensor's fault."""
    start = run.start if run else stamp
    wait = f' after ignoring {run.readings} of its readings over {(stamp - start) / SECOND:.1f} s' if run else ''
    if returned:
        text = f'sensor offset ended: {sensor} was {size:.2f} {unit} off and had been followed; the estimate is back'
        return Episode('offset', sensor, start, stamp, size, unit, text)
    text = f'robot displaced: the estimate followed {sensor} by {size:.2f} {unit}{wait}'
    return Episode('displaced', sensor, start, stamp, size, unit, text)
