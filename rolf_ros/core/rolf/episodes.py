"""From the record of each step to episodes. The filter reads none of this."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rolf_ros.core.records import SECOND, Episode, Update

_WORTH_TELLING = 7.0**2  # squared distance; noise alone should not reach this in days
_SHORTEST_OFFSET = 0.15 * SECOND
_SHORTEST_FREEZE = SECOND
_SURE, _OVER = 0.8, 0.3  # probability at which a spell of slip or push begins, and ends
_UNITS = {'pose': ('m', 'rad'), 'twist': ('m/s', 'rad/s'), 'acceleration': ('m/s²',)}
_SURELY_MOVED = 2 * SECOND, 5  # for how long a landmark has been off, and in how many sightings


class Run(NamedTuple):
    """Readings in a row that were ignored, or a spell of slip or push."""

    episode: Episode
    notable: bool
    of_sightings: bool = False


Runs = Mapping[tuple[str, str], Run]  # by sensor, and block with any landmark; a spell by no sensor, and its kind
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
    moved: Sequence[float]  # by how much the leader's own prediction of the reading changed, on the reading's axes
    spells: tuple[Spell, ...]
    contested: bool  # this source has never agreed with the only other one
    own_map: bool = False  # a step that its poses keep to is one of their map


def after_rate(runs: Runs, update: Update, size: float, axis: int, confirmed: bool) -> Told:
    """`size` is the error on the worst `axis`. A reading that is `confirmed` shows that the last one was real."""
    stamp, sensor, block = update.measurement[:3]
    if update.outcome in ('outlier', 'frozen'):
        latest = Episode(update.outcome, sensor, stamp, stamp, size, _UNITS[block][axis // 3], 1)
        return _extended(runs, (sensor, block), Run(latest, True)), ()
    return _without(runs, (sensor, block)), () if confirmed else _told(runs.get((sensor, block)))


def after_repeat(runs: Runs, update: Update, size: float) -> Runs:
    return _extended(runs, _key(update), Run(_one('frozen', update, size, 'm'), True))


def after_step(runs: Runs, record: StepRecord) -> Told:
    runs, episodes = _steps(runs, record) if record.update.measurement.block != 'twist' else (runs, ())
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
    lasting = (
        run
        for (_, block), run in runs.items()
        if run.episode.readings > 1 + bool(run.episode.landmark) or block == 'pose'
    )
    return tuple(episode for run in lasting for episode in _told(run))


def _steps(runs: Runs, record: StepRecord) -> Told:
    update = record.update
    key, block = _key(update), update.measurement.block
    run = runs.get(key)
    if update.outcome != 'fused':
        ended: tuple[Episode, ...] = ()
        if run and run.of_sightings and _kind(run) != 'moved' and update.measurement.stamp - run.episode.end > SECOND:
            runs, run, ended = _without(runs, key), None, _told(run)  # misread ids come singly
        size, unit, notable = _size(update, update.innovation)
        kind = 'disagreement' if record.contested and run else 'outlier'
        runs = _extended(runs, key, Run(_one(kind, update, size, unit), notable, block == 'sighting'))
        return runs, _told(runs[key]) if _kind(runs[key]) == 'moved' and run and _kind(run) != 'moved' else ended
    if record.fault == 'map moved' or (run and record.own_map and _size(update, update.innovation)[2]):
        size, unit, _ = _size(update, update.innovation)
        return _without(runs, key), (_one('map moved', update, size, unit)._replace(readings=0),)

    size, unit, notable = _size(update, record.moved)
    drifting = any(spell.probability > 0.5 or ('', spell.kind) in runs for spell in record.spells)
    episodes = _told(run)
    if (
        notable
        and block != 'velocity'
        and not drifting
        and (run or record.fault not in ('manoeuvre', 'swerve', 'drift rises'))
    ):
        came_back = record.fault == 'offset ends'
        step = _one('offset' if came_back else 'displaced', update, size, unit)._replace(readings=0, followed=came_back)
        episodes = (step._replace(start=run.episode.start, readings=run.episode.readings) if run else step,)
    elif drifting and run and run.episode.kind == 'outlier':
        episodes = ()  # what looked like outliers was the start of the spell
    return _without(runs, key), episodes


def _key(update: Update) -> tuple[str, str]:
    reading = update.measurement
    return reading.sensor, f'{reading.block} {reading.landmark}'.rstrip()


def _one(kind: str, update: Update, size: float, unit: str) -> Episode:
    reading = update.measurement
    return Episode(kind, reading.sensor, reading.stamp, reading.stamp, size, unit, 1, landmark=reading.landmark)


def _size(update: Update, errors: Sequence[float]) -> tuple[float, str, bool]:
    """An error on a pose's axes as a distance or an angle, with its unit; and whether it is worth telling."""
    measurement = update.measurement
    variances = zip(measurement.axes, update.variances, strict=True)
    distances = [
        e * e / max(S, measurement.covariance[7 * axis]) for e, (axis, S) in zip(errors, variances, strict=True)
    ]
    count = sum(axis < 3 for axis in measurement.axes)
    position, angle = sum(distances[:count]), sum(distances[count:])
    if position > min(angle, _WORTH_TELLING):
        return (
            math.hypot(*errors[:count]),
            'm/s' if measurement.block == 'velocity' else 'm',
            position + angle > _WORTH_TELLING,
        )
    return math.hypot(*errors[count:]), 'rad', position + angle > _WORTH_TELLING


def _extended(runs: Runs, key: tuple[str, str], latest: Run) -> Runs:
    """The runs, with one begun or continued."""
    if run := runs.get(key):
        so_far, now = run.episode, latest.episode
        largest = so_far if so_far.size > now.size else now
        episode = now._replace(start=so_far.start, size=largest.size, unit=largest.unit, readings=so_far.readings + 1)
        latest = latest._replace(episode=episode, notable=run.notable or latest.notable)
    return {**runs, key: latest}


def _without(runs: Runs, key: tuple[str, str]) -> Runs:
    return {other: run for other, run in runs.items() if other != key} if key in runs else runs


def _told(run: Run | None) -> tuple[Episode, ...]:
    """The run as an episode, if it is worth one."""
    if run is None or not run.notable:
        return ()
    episode = run.episode._replace(kind=_kind(run))
    return () if episode.kind == 'frozen' and episode.end - episode.start < _SHORTEST_FREEZE else (episode,)


def _kind(run: Run) -> str:
    episode, lasted = run.episode, run.episode.end - run.episode.start
    if episode.kind != 'outlier' or episode.readings <= 2 or lasted < _SHORTEST_OFFSET:
        return episode.kind
    moved = run.of_sightings and run.notable and lasted >= _SURELY_MOVED[0] and episode.readings >= _SURELY_MOVED[1]
    return 'moved' if moved else 'offset'
