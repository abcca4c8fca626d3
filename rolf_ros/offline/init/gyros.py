"""Finds one gyro on two topics: raw and processed, turned into another frame, or copied into the odometry."""

import re

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.offline.init.survey import Profile

_STAGES = r'raw|data|filtered|unfiltered|calibrated|uncalibrated|corrected|unbiased|madgwick'
_LEAST_COUNT = 30
_SHARED = 0.25  # of a rate's noise that another topic may leave unexplained; another gyro explains none of it


def is_same_imu(first: Profile, second: Profile) -> bool:
    return first.frame == second.frame or _stem(first.topic) == _stem(second.topic) or copies_rate(second, first)


def copies_rate(copy: Profile, gyro: Profile) -> bool:
    """Whether the turn rates of the two share their noise, in any axes and with any bias or scale."""
    if min(len(copy.rates), len(gyro.rates)) < _LEAST_COUNT:
        return False
    slower, faster = sorted((np.array(each.rates) for each in (copy, gyro)), key=_period, reverse=True)
    slower = slower[(slower[:, 0] >= faster[0, 0]) & (slower[:, 0] <= faster[-1, 0])]
    if len(slower) < _LEAST_COUNT:
        return False
    latest = np.searchsorted(faster[:, 0], slower[:, 0], side='right') - 1
    pairings = (faster[np.clip(latest + shift, 0, len(faster) - 1), 1:] for shift in (0, -1, 1))
    is_copy_slower = _period(np.array(copy.rates)) >= _period(np.array(gyro.rates))
    return any(
        _explains(paired, slower[:, 1:]) if is_copy_slower else _explains(slower[:, 1:], paired) for paired in pairings
    )


def _explains(source: Array, copy: Array) -> bool:
    """Second differences keep the noise, and little of the motion."""
    source, copy = np.diff(source, 2, axis=0), np.diff(copy, 2, axis=0)
    rest = copy - source @ np.linalg.lstsq(source, copy, rcond=None)[0]
    noise, unexplained = (np.median(np.linalg.norm(each, axis=1)) for each in (copy, rest))
    return bool(unexplained < _SHARED * noise)


def _period(rates: Array) -> float:
    return float(np.median(np.diff(rates[:, 0])))


def _stem(topic: str) -> list[str]:
    return [word for word in re.split('[/_]+', topic.lower()) if not re.fullmatch(_STAGES, word)]
