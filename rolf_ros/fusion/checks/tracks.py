"""Arithmetic on a track of positions: its course, its straight parts, and dead reckoning along a yaw."""

import math

import numpy as np

from rolf_ros.fusion.checks import fitting
from rolf_ros.fusion.checks.fitting import Window
from rolf_ros.fusion.checks.pairs import LEAST_WAY
from rolf_ros.fusion.checks.signals import Signal, about_z, along, despiked, median, steps_of, unwrapped

STRAIGHT = 1.05  # a path's length over its chord
_THIRDS = np.linspace(0, 1, 4)


def level(signal: Signal) -> Signal:
    return signal._replace(values=signal.values * (1.0, 1.0, 0.0))


def without_spikes(places: Signal) -> Signal:
    """Level too. A spike would end one window early and spoil the next, and noisy fixes give few."""
    if len(places.time) < 5:
        return level(places)
    return level(Signal(places.time[1:-1], despiked(places.values), places.noise))


def _steps(places: Signal) -> int:
    """How many fixes make a chord that is long against their noise, at a walking pace."""
    seconds = min(max(fitting.SHORTEST, fitting.CLEARLY * places.noise), fitting.LONGEST / 2)
    return min(max(1, round(seconds * len(places.time) / (places.time[-1] - places.time[0]))), len(places.time) // 2)


def reckoned(yaw: Signal, travel: Signal, lever: complex) -> Signal | None:
    """The track of the point that lies at `lever` from the one that travels."""
    inside = (travel.time >= yaw.time[0]) & (travel.time <= yaw.time[-1])
    if inside.sum() < 2:
        return None
    times = travel.time[inside]
    steps = steps_of(travel.values[inside])
    facing = np.exp(1j * yaw.at((times[1:] + times[:-1]) / 2)[:, 2])
    swing = lever * np.diff(np.exp(1j * yaw.at(times)[:, 2]))
    way = facing * (steps[:, 0] + 1j * steps[:, 1]) + swing
    return along(times, np.column_stack((way.real, way.imag, 0 * way.real)))


def forwards(places: Signal) -> Signal:
    """The travel of a robot that moves along its x axis, at the fixes' own speed."""
    step = _steps(places)
    chords = np.linalg.norm(np.diff(places.values[::step], axis=0), axis=1)
    return along(places.time[::step], np.outer(chords, (1.0, 0.0, 0.0)))


def course(places: Signal) -> Signal | None:
    """The direction of chords that are long against the noise. It has a period of a half turn, so reversing is none."""
    step = _steps(places)
    chords, times = places.values[step:] - places.values[:-step], (places.time[step:] + places.time[:-step]) / 2
    lengths = np.hypot(chords[:, 0], chords[:, 1])
    if (clear := lengths > max(fitting.CLEARLY * places.noise, LEAST_WAY / 2)).sum() < 3:
        return None
    angles = unwrapped(2 * np.arctan2(chords[clear, 1], chords[clear, 0])) / 2
    return Signal(times[clear], about_z(angles), places.noise / median(lengths[clear]))


def is_straight(window: Window, places: Signal, turn: Signal | None) -> bool:
    length = fitting.norms(steps_of(places.at(window.start + (window.end - window.start) * _THIRDS))).sum()
    is_coarse = np.count_nonzero((places.time > window.start) & (places.time < window.end)) < 2
    if (
        (is_coarse or window.end - window.start > 2)
        and turn
        and np.ptp(turn.at(np.linspace(*window[:2], 9))[:, 2]) > 1.5
    ):
        return False
    return bool(length <= STRAIGHT * math.hypot(*window.reference) + 1.5 * window.noise)
