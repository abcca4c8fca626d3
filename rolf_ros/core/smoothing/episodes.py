"""The lasting faults as hindsight has them: those of the hypothesis that won, with their smoothed sizes."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.core import faults
from rolf_ros.core.geometry import Array
from rolf_ros.core.records import SECOND, Episode
from rolf_ros.core.smoothing.track import Step, Track
from rolf_ros.core.smoothing.trail import Cause

_PAUSE = SECOND  # two spells of unseen motion that are closer are one
_ALONG = 0.2  # the most that a slip seems to move the robot sideways, over what it does along the wheels
_LEAST_STEP = 0.1  # m or rad
_SIGNIFICANT = 5.0  # σ
_JUMPS = ('jump', 'turned jump', 'blind turn', 'offset', 'turned offset', 'attitude offset', 'taken over')


class _Sample(NamedTuple):
    start: int
    end: int
    cause: Cause


def episodes(track: Track) -> list[Episode]:
    """Of the kinds `slip`, `pushed`, `displaced` and `offset`, in order of their starts."""
    spells = _spells(track)
    jumps = [step for step in track.steps if step.cause.fault in _JUMPS and _is_notable(step)]
    unseen = _joined(spells.pop(faults.PUSH, []) + spells.pop(faults.SLIP, []))
    found = [episode for spell in unseen for episode in _of_unseen_motion(spell)]
    jumps = [step for step in jumps if not any(_is_part_of(step, each) for each in found)]
    found += map(_of_jump, jumps)
    real = {(step.cause.mode, step.stamp) for step in track.steps}
    for mode, offsets in spells.items():
        found += [_of_offset(spell) for spell in offsets if (mode, spell[-1].end) not in real]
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


def _joined(spells: list[list[_Sample]]) -> list[list[_Sample]]:
    joined: list[list[_Sample]] = []
    end = 0
    for spell in sorted(spells, key=lambda each: each[0].start):
        if joined and spell[0].start - end < _PAUSE:
            joined[-1] += spell
        else:
            joined.append(list(spell))
        end = max(end, spell[-1].end)
    return joined


def _of_unseen_motion(spell: Sequence[_Sample]) -> Iterator[Episode]:
    """Wheels that spin overstate the motion, along their own direction. Anything else is a push.

    The filter has to choose at the first fixes, and either story can follow the rest. The whole spell tells more.
    """
    times = np.unique([stamp for sample in spell for stamp in sample[:2]])
    velocities, wheels = np.zeros((len(times), 3)), np.zeros(len(times))
    for start, end, cause in spell:
        if end > start:
            row = np.searchsorted(times, start)
            velocities[row] += cause.values
            wheels[row] = cause.wheel_speed
    dt, speeds = np.diff(times, append=times[-1]) / SECOND, np.linalg.norm(velocities, axis=1)
    way: Array = dt @ velocities
    if float(dt @ speeds) < _LEAST_STEP:
        return
    strong = np.flatnonzero(speeds > speeds.max() / 5)
    start, end = int(times[strong[0]]), int(times[strong[-1] + 1])
    overstated = -float(dt @ (velocities[:, 0] * np.sign(wheels)))
    cause = spell[0].cause
    if math.hypot(*way[1:]) < _ALONG * overstated:
        yield Episode('slip', cause.wheels or cause.sensor, start, end, float(speeds.max()), 'm/s')
    else:
        yield Episode('pushed', cause.sensor, start, end, float(speeds.max()), 'm/s')


def _is_notable(step: Step) -> bool:
    return (
        float(np.linalg.norm(step.shift)) > max(_LEAST_STEP, _SIGNIFICANT * step.deviation)
        or step.turn > 2 * _LEAST_STEP
    )


def _is_part_of(step: Step, spell: Episode) -> bool:
    """The start or the end of a fast push can look like a jump."""
    is_near = spell.start - _PAUSE // 2 <= step.stamp <= spell.end + _PAUSE // 2
    return is_near and float(np.linalg.norm(step.shift)) < spell.size * _PAUSE / SECOND


def _of_jump(step: Step) -> Episode:
    size = float(np.linalg.norm(step.shift))
    size, unit = (size, 'm') if size > _LEAST_STEP else (step.turn, 'rad')
    return Episode('displaced', step.cause.sensor, step.stamp, step.stamp, size, unit)


def _of_offset(spell: Sequence[_Sample]) -> Episode:
    cause = spell[0].cause
    size = max(math.hypot(*sample.cause.values[:3]) for sample in spell)
    turn = max(math.hypot(*sample.cause.values[3:]) for sample in spell)
    size, unit = (size, 'm') if size > min(turn, _LEAST_STEP) else (turn, 'rad')
    return Episode('offset', cause.sensor, spell[0].start, spell[-1].end, size, unit, landmark=cause.landmark)
