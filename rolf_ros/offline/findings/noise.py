"""Findings about stated variances that are far from the observed ones.

None advises putting the observed variance in the file: `benchmarks/advice.py` shows that this can raise the error a
lot, in either direction. Errors that last for seconds are not the white noise that a variance describes.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rolf_ros.fusion.records import WARN
from rolf_ros.offline.findings.evidence import Input, Scatter
from rolf_ros.offline.findings.finding import NOTE, Finding, rounded
from rolf_ros.schema import Settings

MEDIAN_OF_GAUSSIAN = 0.6745  # the median size of a Gaussian error, in standard deviations
MEDIAN_IN_PLANE = 1.1774  # the same for the length of an error on two axes
FAR_TOO_SURE, FAR_TOO_UNSURE = 2.0, 0.2  # observed standard deviation over the stated one
ENOUGH_SAMPLES = 30
FAR_TOO_SURE_OF_A_RATE = 4.0  # it is learned from the fixes alone, and so is rougher

_UNITS = {
    'position': 'm',
    'orientation': 'rad',
    'range': 'm',
    'bearing': 'rad',
    'linear_velocity': 'm/s',
    'angular_velocity': 'rad/s',
    'linear_acceleration': 'm/s²',
}
# A rate is predicted from its own last reading, so it may be smooth and still be far from the truth.
_RATES = ('linear_velocity', 'angular_velocity', 'linear_acceleration')


class Noise(NamedTuple):
    """Standard deviations of one quantity. `least` and `most` bound the real one over the stated one."""

    stated: float
    observed: float
    least: float
    most: float
    basis: str  # a sentence with a place for `observed`


def of_noise(name: str, entry: Input, by_truth: bool) -> Iterator[Finding]:
    return (_covariance(name, quantity, noise) for quantity, noise in misstated(entry, by_truth))


def misstated(entry: Input, by_truth: bool) -> Iterator[tuple[str, Noise]]:
    """Each quantity whose noise is far from the stated one."""
    by_quantity: dict[str, list[Scatter]] = {}
    for (quantity, _), scatter in entry.scatter.items():
        if scatter.stated.count >= ENOUGH_SAMPLES:
            by_quantity.setdefault(quantity, []).append(scatter)
    for quantity, axes in by_quantity.items():
        noise = _position_noise(entry, axes, by_truth) if quantity == 'position' else _scatter_noise(axes)
        if noise.least > FAR_TOO_SURE or (noise.most < FAR_TOO_UNSURE and quantity not in _RATES):
            yield quantity, noise


def of_drift(motion_noise: Mapping[str, float], settings: Settings) -> Iterator[Finding]:
    """Rates that are smooth but wrong. The default method learns one factor for all inputs of a quantity."""
    for level, quantity, axes in (('speed_noise', _RATES[0], {0, 1, 2}), ('turn_noise', _RATES[1], {3, 4, 5})):
        factor = math.sqrt(motion_noise.get(level, 1.0))
        names = [name for name, each in settings.sensors.items() if each.enabled and axes & set(each.axes('twist'))]
        if factor > FAR_TOO_SURE_OF_A_RATE and names:
            title = f'{" or ".join(names)} is worse in {quantity.replace("_", " ")} than it claims'
            detail = f'The fixes show errors of about {rounded(factor)} times its stated standard deviation.'
            action = 'The filter has learned to allow for it. Check that the driver measures the motion, and its scale.'
            yield Finding(WARN, 'noisy', names[0] if len(names) == 1 else None, title, [detail], action)


def _scatter_noise(axes: Sequence[Scatter]) -> Noise:
    """On the worst axis. Medians, so that outliers do not count."""
    worst = max(axes, key=lambda scatter: scatter.against_stated.quantile(0.5))
    sizes = (worst.observed, worst.against_expected, worst.against_stated)
    observed, least, most = (size.quantile(0.5) / MEDIAN_OF_GAUSSIAN for size in sizes)
    basis = "Its readings scatter by {} around the filter's predictions."
    return Noise(worst.stated.quantile(0.5), observed, least, most, basis)


def _position_noise(entry: Input, axes: Sequence[Scatter], by_truth: bool) -> Noise:
    """Scatter misses an error that changes slowly. The truth shows it, and the default method learns it."""
    entry.against_truth.flush()
    if by_truth and entry.true_error.count >= ENOUGH_SAMPLES:
        stated, error = max(scatter.stated.quantile(0.5) for scatter in axes[:2]), entry.true_error.quantile(0.5)
        least, most = ((error + arm) / MEDIAN_IN_PLANE / stated for arm in (-entry.lever_arm, entry.lever_arm))
        return Noise(stated, error / MEDIAN_IN_PLANE, least, most, 'Against the truth, it is off by {} on each axis.')
    noise, learned = _scatter_noise(axes), math.sqrt(entry.learned_scale.quantile(0.5))
    if learned > max(1.0, noise.least):
        return Noise(noise.stated, noise.stated * learned, learned, learned, 'The filter found its errors to be {}.')
    return noise


def _covariance(name: str, quantity: str, noise: Noise) -> Finding:
    words, unit = quantity.replace('_', ' '), _UNITS[quantity]
    observed = noise.basis.format(f'{rounded(round(noise.observed, 9))} {unit}')
    detail = f'It is fused with a standard deviation of {rounded(noise.stated)} {unit}. {observed}'
    if noise.least > FAR_TOO_SURE:
        action = 'Look for the cause, such as reflections or vibration. A larger stated variance can do harm.'
        return Finding(WARN, 'noisy', name, f'{name} is worse in {words} than it claims', [detail], action)
    action = 'Nothing: the stated figure may allow for a slow error or a rare one, which scatter does not show.'
    return Finding(NOTE, 'steady', name, f'{name} is steadier in {words} than it claims', [detail], action)
