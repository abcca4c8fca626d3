"""From the record of each step to episodes. The filter reads none of this."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rolf_ros.core.estimator import Observer
from rolf_ros.core.records import ROLL, SECOND, Episode, RateError, Spell, Traits, Update, Weighing
from rolf_ros.core.state import StepRecord
from rolf_ros.maths.matrices import diagonal_entry

LEAST_STEP = 0.1  # m or rad; any less motion is not worth an episode
_WORTH_TELLING = 7.0**2  # squared distance; noise alone should not reach this in days
_LEAP = 4.5**2  # the same of a step of the estimate, which takes only a part of any noise
_SHORTEST_OFFSET = 0.15 * SECOND
_SHORTEST_FREEZE = SECOND
_SURE, _OVER = 0.8, 0.3  # probability at which a spell of slip or push begins, and ends
_MOVED_FOR, _MOVED_SIGHTINGS = 2 * SECOND, 5  # for how long a landmark has been off, and how often, if it was moved
_SPELLS = ('slip', 'pushed')
_OWN_MOTION = ('manoeuvre', 'swerve', 'drift rises')  # faults by which a step of the pose is no displacement


class Run(NamedTuple):
    """Readings in a row that were ignored, or a spell of slip or push."""

    episode: Episode
    notable: bool
    traits: Traits = Traits()


Runs = Mapping[tuple[str, str], Run]  # by sensor, and block with any landmark; a spell by no sensor, and its kind
Told = tuple[Runs, tuple[Episode, ...]]


class LiveEpisodes(Observer):
    """Its notes are the runs that are going on."""

    def after(self, notes: Runs | None, record: StepRecord) -> tuple[Runs | None, tuple[Episode, ...]]:
        update = record.update
        assert update is not None
        if not notes and update.outcome == 'fused' and record.weighing is None and record.restart is None:
            return notes, ()
        reading = update.measurement
        runs = notes or {}
        told: tuple[Episode, ...] = ()
        if update.outcome == 'non_finite':
            return runs, (Episode('recovered', reading.sensor, reading.stamp, reading.stamp, 0.0, ''),)
        if record.restart is not None:
            told = (
                Episode('restart', reading.sensor, record.restart.since, reading.stamp, record.restart.distance, 'm'),
            )
        traits = record.traits
        if traits is None:
            return runs, told

        if record.weighing is not None:
            runs, ended = (runs, ()) if traits.is_rate else _after_weighing(runs, record.weighing, traits)
            runs, spells = _after_spells(runs, record.weighing.spells, reading.stamp)
            told += ended + spells
        if traits.is_rate:
            runs, ended = _after_rate(runs, update, record.rate_error, traits)
            told += ended
        elif traits.screens and update.problem and update.innovation:
            disturbed = _one('outlier', update, update.innovation[0], 'rad')
            runs = _extended(runs, _key(update), Run(disturbed, True, traits))
        elif update.outcome == 'frozen':
            frozen = _one('frozen', update, math.hypot(*update.innovation[:2]), 'm')
            runs = _extended(runs, _key(update), Run(frozen, True, traits._replace(has_movable_landmarks=False)))
        return runs, told

    def ongoing(self, notes: Runs | None) -> tuple[Episode, ...]:
        """One rate that is overruled may be the start of a real change, and is not told yet."""
        runs = (notes or {}).values()
        lasting = (run for run in runs if run.traits.is_sparse or run.episode.readings > 1 + bool(run.episode.landmark))
        return tuple(episode for run in lasting for episode in _told(run))


def _after_rate(runs: Runs, update: Update, error: RateError | None, traits: Traits) -> Told:
    key = _key(update)
    if error is not None and update.outcome in ('outlier', 'frozen'):
        latest = _one(update.outcome, update, error.size, traits.units[error.axis // 3])
        return _extended(runs, key, Run(latest, True, traits)), ()
    return _without(runs, key), () if error is not None and error.confirms else _told(runs.get(key))


def _after_spells(runs: Runs, spells: Sequence[Spell] | None, stamp: int) -> Told:
    told: tuple[Episode, ...] = ()
    for kind in () if spells is None else _SPELLS:
        run = runs.get(('', kind))
        spell = next((each for each in spells or () if each.kind == kind), None)
        if spell and spell.probability > (_OVER if run else _SURE):
            latest = Episode(kind, spell.sensor, stamp, stamp, spell.speed, 'm/s', 1)
            runs = _extended(runs, ('', kind), Run(latest, bool(run)))
        elif run:
            runs = _without(runs, ('', kind))
            if run.episode.size * (run.episode.end - run.episode.start) / SECOND > LEAST_STEP:
                told += _told(run)
    return runs, told


def _after_weighing(runs: Runs, weighing: Weighing, traits: Traits) -> Told:
    update = weighing.update
    if update.outcome != 'fused':
        return _after_outlier(runs, weighing, traits)
    key = _key(update)
    run = runs.get(key)
    if weighing.fault == 'map moved' or (
        run and traits.has_own_map and _size(update, update.innovation, traits).notable
    ):
        step = _size(update, update.innovation, traits)
        return _without(runs, key), (_one('map moved', update, step.size, step.unit)._replace(readings=0),)

    step = _size(update, weighing.moved, traits, _LEAP)
    told = _told(run)
    if _is_drifting(runs, weighing.spells):
        if run and run.episode.kind == 'outlier':
            told = ()  # what looked like outliers was the start of the spell
    elif step.notable and traits.displaces and (run or _is_displacement(weighing, step.size, traits)):
        came_back = weighing.fault == 'offset ends'
        episode = _one('offset' if came_back else 'displaced', update, step.size, step.unit)
        start, readings = (run.episode.start, run.episode.readings) if run else (episode.start, 0)
        told = (episode._replace(start=start, readings=readings, followed=came_back),)
    return _without(runs, key), told


def _is_displacement(weighing: Weighing, step: float, traits: Traits) -> bool:
    """As an unknown heading is found, the base swings about a sensor that stays put, so its reading shows no step."""
    update = weighing.update
    may_be_swing = step < math.pi * math.hypot(*update.measurement.mount.translation[:2])
    is_shown = _size(update, update.innovation, traits, _LEAP).size > step / 2
    return weighing.fault not in _OWN_MOTION and (is_shown or not may_be_swing)


def _is_drifting(runs: Runs, spells: Sequence[Spell] | None) -> bool:
    if spells is None:
        return False
    return any(spell.probability > 0.5 for spell in spells) or any(('', kind) in runs for kind in _SPELLS)


def _after_outlier(runs: Runs, weighing: Weighing, traits: Traits) -> Told:
    update = weighing.update
    key = _key(update)
    run = runs.get(key)
    ended: tuple[Episode, ...] = ()
    is_stale = run is not None and update.measurement.stamp - run.episode.end > SECOND
    if run and is_stale and run.traits.has_movable_landmarks and _kind(run) != 'moved':  # misread ids come singly
        runs, run, ended = _without(runs, key), None, _told(run)
    error = _size(update, update.innovation, traits)
    kind = 'disagreement' if weighing.contested and run else 'outlier'
    runs = _extended(runs, key, Run(_one(kind, update, error.size, error.unit), error.notable, traits))
    has_just_moved = run is not None and _kind(run) != 'moved' and _kind(runs[key]) == 'moved'
    return runs, _told(runs[key]) if has_just_moved else ended


def _key(update: Update) -> tuple[str, str]:
    reading = update.measurement
    return reading.sensor, reading.block + reading.landmark


def _one(kind: str, update: Update, size: float, unit: str) -> Episode:
    reading = update.measurement
    return Episode(kind, reading.sensor, reading.stamp, reading.stamp, size, unit, 1, landmark=reading.landmark)


class _Size(NamedTuple):
    size: float
    unit: str
    notable: bool


def _size(update: Update, errors: Sequence[float], traits: Traits, least: float = _WORTH_TELLING) -> _Size:
    """An error on the reading's axes, as a distance or an angle."""
    reading = update.measurement
    position = angle = 0.0  # squared distances
    count = 0
    for axis, error, variance in zip(reading.axes, errors, update.variances, strict=True):
        distance = error * error / max(variance, diagonal_entry(reading.covariance, axis))
        if axis < ROLL:
            position += distance
            count += 1
        else:
            angle += distance
    notable = position + angle > least
    if position > min(angle, least):
        return _Size(math.hypot(*errors[:count]), traits.units[0], notable)
    return _Size(math.hypot(*errors[count:]), traits.units[1], notable)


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
    episode = run.episode
    lasted = episode.end - episode.start
    if episode.kind != 'outlier' or episode.readings <= 2 or lasted < _SHORTEST_OFFSET:
        return episode.kind
    is_lasting = run.notable and lasted >= _MOVED_FOR and episode.readings >= _MOVED_SIGHTINGS
    return 'moved' if run.traits.has_movable_landmarks and is_lasting else 'offset'
