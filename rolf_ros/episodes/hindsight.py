"""The lasting faults as hindsight has them: those of the hypothesis that won, with their smoothed sizes."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rolf_ros.core import faults
from rolf_ros.core.records import SECOND, Episode
from rolf_ros.core.smoothing.track import Step, Track
from rolf_ros.core.smoothing.trail import Cause
from rolf_ros.episodes.live import LEAST_STEP

_PAUSE = SECOND  # two slips or two pushes that are closer are one
_ALONG = 0.3  # the most that a slip seems to move the robot sideways, over what it does along the wheels
_FAINT = 0.2  # of a spell's largest size
_SIGNIFICANT = 5.0  # σ
_BEYOND_NOISE = 3.0  # σ of the position, by which a slip or a push must have moved the robot
_PLAIN = 0.5  # m; so much counts however unsure the position is, since most of that doubt does not change in seconds
_JUMPS = ('jump', 'turned jump', 'blind turn', 'offset', 'turned offset', 'attitude offset', 'taken over')


class _Sample(NamedTuple):
    start: int
    end: int
    cause: Cause


def episodes(track: Track) -> list[Episode]:
    """Of the kinds `slip`, `pushed`, `displaced` and `offset`, in order of their starts."""
    spells = _spells(track)
    unseen = spells.pop(faults.PUSH, []) + spells.pop(faults.SLIP, [])
    moving = _joined([episode for spell in unseen if (episode := _of_unseen_motion(spell, track))])
    jumps = (step for step in track.steps if step.cause.fault in _JUMPS and step.undoes is None and _is_notable(step))
    found = [*moving, *(_of_jump(step) for step in jumps if not any(_is_part_of(step, each) for each in moving))]
    real = {(step.cause.mode, step.stamp) for step in track.steps}
    for mode, offsets in spells.items():
        found += [each for spell in offsets if (mode, spell[-1].end) not in real for each in _of_offset(spell)]
    for step in track.steps:
        if step.undoes is not None:
            size = float(np.linalg.norm(step.shift))
            found.append(Episode('offset', step.cause.sensor, step.undoes, step.stamp, size, 'm', followed=True))
    return sorted(found, key=lambda episode: episode.start)


def _spells(track: Track) -> dict[str, list[list[_Sample]]]:
    """By mode, each unbroken run of knots at which it was on."""
    spells: dict[str, list[list[_Sample]]] = {}
    before: Sequence[str] = ()
    for start, end, causes in track.causes():
        for mode, cause in causes.items():
            if mode not in before:
                spells.setdefault(mode, []).append([])
            spells[mode][-1].append(_Sample(start, end, cause))
        before = list(causes)
    return spells


def _of_unseen_motion(spell: Sequence[_Sample], track: Track) -> Episode | None:
    """Wheels that spin overstate the motion, along their own direction. Anything else is a push.

    The filter has to choose at the first fixes, and either story can follow the rest. The whole spell tells more.
    It also takes up a brief one to mend an error of its own, as just after it has found its heading.
    """
    velocities = np.array([sample.cause.values for sample in spell])
    wheels = np.array([sample.cause.wheel_speed for sample in spell])
    dt = np.array([sample.end - sample.start for sample in spell]) / SECOND
    speeds = np.linalg.norm(velocities, axis=1) * (dt > 0)
    if dt @ speeds < np.clip(_BEYOND_NOISE * track.deviation(spell[-1].end), LEAST_STEP, _PLAIN):
        return None
    strong, cause = np.flatnonzero(speeds > _FAINT * speeds.max()), spell[0].cause
    overstated, sideways = -dt @ (velocities[:, 0] * np.sign(wheels)), math.hypot(*(dt @ velocities)[1:])
    is_slip = sideways < _ALONG * overstated and overstated < (1 + _ALONG) * dt @ abs(wheels)
    kind, sensor = ('slip', cause.wheels or cause.sensor) if is_slip else ('pushed', cause.sensor)
    return Episode(kind, sensor, spell[strong[0]].start, spell[strong[-1]].end, float(speeds.max()), 'm/s')


def _joined(spells: Sequence[Episode]) -> list[Episode]:
    joined: list[Episode] = []
    for spell in sorted(spells, key=lambda each: (each.kind, each.start)):
        if joined and (last := joined[-1]).kind == spell.kind and spell.start - last.end < _PAUSE:
            joined[-1] = last._replace(end=max(last.end, spell.end), size=max(last.size, spell.size))
        else:
            joined.append(spell)
    return joined


def _is_notable(step: Step) -> bool:
    return (
        float(np.linalg.norm(step.shift)) > max(LEAST_STEP, _SIGNIFICANT * step.deviation) or step.turn > 2 * LEAST_STEP
    )


def _is_part_of(step: Step, spell: Episode) -> bool:
    """The start or the end of a fast push can look like a jump."""
    is_near = spell.start - _PAUSE // 2 <= step.stamp <= spell.end + _PAUSE // 2
    return is_near and float(np.linalg.norm(step.shift)) < spell.size * _PAUSE / SECOND


def _of_jump(step: Step) -> Episode:
    size = float(np.linalg.norm(step.shift))
    size, unit = (size, 'm') if size > LEAST_STEP else (step.turn, 'rad')
    return Episode('displaced', step.cause.sensor, step.stamp, step.stamp, size, unit)


def _of_offset(spell: Sequence[_Sample]) -> Iterator[Episode]:
    """An offset may step back to nothing and stay on, until it steps again."""
    cause = spell[0].cause
    shifts = [math.hypot(*sample.cause.values[:3]) for sample in spell]
    turns = [math.hypot(*sample.cause.values[3:]) for sample in spell]
    sizes, unit = (shifts, 'm') if max(shifts) > min(max(turns), LEAST_STEP) else (turns, 'rad')
    least = min(_FAINT * max(sizes), _SIGNIFICANT * LEAST_STEP)
    for is_off, rows in groupby(range(len(spell)), lambda k: sizes[k] > least):
        if is_off:
            run = list(rows)
            size = max(sizes[k] for k in run)
            yield Episode(
                'offset', cause.sensor, spell[run[0]].start, spell[run[-1]].end, size, unit, landmark=cause.landmark
            )
