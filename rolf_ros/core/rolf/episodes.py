"""From the record of each step to episodes. The filter reads none of this."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from rolf_ros.core.geometry import Array
from rolf_ros.core.records import SECOND, Episode, Update

_WORTH_TELLING = 7.0**2  # squared distance; noise alone should not reach this in days
_SHORTEST_OFFSET = 0.15 * SECOND
_SHORTEST_FREEZE = SECOND
_SURE, _OVER = 0.8, 0.3  # probability at which a spell of slip or push begins, and ends
_UNITS = {'pose': ('m', 'rad'), 'twist': ('m/s', 'rad/s'), 'acceleration': ('m/s²',)}


class Run(NamedTuple):
    """Readings in a row that were ignored, or a spell of slip or push."""

    episode: Episode
    notable: bool


Runs = Mapping[tuple[str, str], Run]  # by sensor and block; a spell has no sensor, and its kind for a block
Told = tuple[Runs, tuple[Episode, ...]]


class Spell(NamedTuple):
    kind: str
    sensor: str
    probability: float
    speed: float


class StepRecord(NamedTuple):
    """What the bank made of one reading."""

    update: Update
    fault: str  # of the likeliest branch
    moved: Array  # by how much the leader's own prediction of the reading changed, on the reading's axes
    spells: tuple[Spell, ...]
    contested: bool  # this source has never agreed with the only other one


def after_rate(runs: Runs, update: Update, size: float, axis: int, confirmed: bool) -> Told:
    """`size` is the error on the worst `axis`. A reading that is `confirmed` shows that the last one was real."""
    stamp, sensor, block = update.measurement[:3]
    if update.outcome in ('outlier', 'frozen'):
        latest = Episode(update.outcome, sensor, stamp, stamp, size, _UNITS[block][axis // 3], 1)
        return _extended(runs, (sensor, block), Run(latest, True)), ()
    return _without(runs, (sensor, block)), () if confirmed else _told(runs.get((sensor, block)))


def after_repeat(runs: Runs, update: Update, size: float) -> Runs:
    stamp, sensor, block = update.measurement[:3]
    return _extended(runs, (sensor, block), Run(Episode('frozen', sensor, stamp, stamp, size, 'm', 1), True))


def after_step(runs: Runs, record: StepRecord) -> Told:
    runs, episodes = _steps(runs, record) if record.update.measurement.block == 'pose' else (runs, ())
    stamp = record.update.measurement.stamp
    for kind, sensor, probability, speed in record.spells:
        run = runs.get(('', kind))
        if probability > (_OVER if run else _SURE):
            runs = _extended(runs, ('', kind), Run(Episode(kind, sensor, stamp, stamp, speed, 'm/s', 1), bool(run)))
        elif run:
            runs, episodes = _without(runs, ('', kind)), episodes + _told(run)
    return runs, episodes


def ongoing(runs: Runs) -> tuple[Episode, ...]:
    """One rate that is overruled may be the start of a real change, and is not told yet."""
    lasting = (run for (_, block), run in runs.items() if run.episode.readings > 1 or block == 'pose')
    return tuple(episode for run in lasting for episode in _told(run))


def _steps(runs: Runs, record: StepRecord) -> Told:
    update = record.update
    stamp, sensor, block = update.measurement[:3]
    run = runs.get((sensor, block))
    assert update.innovation is not None
    if update.outcome != 'fused':
        size, unit, notable = _size(update, update.innovation)
        kind = 'disagreement' if record.contested and run else 'outlier'
        return _extended(runs, (sensor, block), Run(Episode(kind, sensor, stamp, stamp, size, unit, 1), notable)), ()

    size, unit, notable = _size(update, record.moved)
    drifting = any(spell.probability > 0.5 or ('', spell.kind) in runs for spell in record.spells)
    episodes = _told(run)
    if notable and not drifting and (run or record.fault not in ('manoeuvre', 'swerve', 'drift rises')):
        start, ignored, came_back = (
            run.episode.start if run else stamp,
            run.episode.readings if run else 0,
            record.fault == 'offset ends',
        )
        episodes = (
            Episode('offset' if came_back else 'displaced', sensor, start, stamp, size, unit, ignored, came_back),
        )
    elif drifting and run and run.episode.kind == 'outlier':
        episodes = ()  # what looked like outliers was the start of the spell
    return _without(runs, (sensor, block)), episodes


def _size(update: Update, error: Array) -> tuple[float, str, bool]:
    """An error on a pose's axes as a distance or an angle, with its unit; and whether it is worth telling."""
    assert update.innovation_covariance is not None
    measurement, errors = update.measurement, error.tolist()
    variances = zip(measurement.axes, update.innovation_covariance.diagonal().tolist(), strict=True)
    distances = [
        e * e / max(S, measurement.covariance[7 * axis]) for e, (axis, S) in zip(errors, variances, strict=True)
    ]
    count = sum(axis < 3 for axis in measurement.axes)
    position, angle = sum(distances[:count]), sum(distances[count:])
    if position > min(angle, _WORTH_TELLING):
        return math.hypot(*errors[:count]), 'm', position + angle > _WORTH_TELLING
    return math.hypot(*errors[count:]), 'rad', position + angle > _WORTH_TELLING


def _extended(runs: Runs, key: tuple[str, str], latest: Run) -> Runs:
    """The runs, with one begun or continued."""
    if run := runs.get(key):
        so_far, now = run.episode, latest.episode
        largest = so_far if so_far.size > now.size else now
        episode = now._replace(start=so_far.start, size=largest.size, unit=largest.unit, readings=so_far.readings + 1)
        latest = Run(episode, run.notable or latest.notable)
    return {**runs, key: latest}


def _without(runs: Runs, key: tuple[str, str]) -> Runs:
    return {other: run for other, run in runs.items() if other != key} if key in runs else runs


def _told(run: Run | None) -> tuple[Episode, ...]:
    """The run as an episode, if it is worth one."""
    if run is None or not run.notable:
        return ()
    episode, lasted = run.episode, run.episode.end - run.episode.start
    if episode.kind == 'outlier' and episode.readings > 2 and lasted >= _SHORTEST_OFFSET:
        return (episode._replace(kind='offset'),)
    return () if episode.kind == 'frozen' and lasted < _SHORTEST_FREEZE else (episode,)
