"""Which axes of a reading can be trusted as numbers, and with what covariance.

Only fused axes are screened, and a bad one is skipped alone. A pose that is differential, relative or dead reckoning is
skipped whole, since a gap in it would look like motion.

- NaN, infinity, a position of 1e8 m or more, a velocity of 1e3 and an acceleration of 1e4 are skipped.
- So is a variance that is negative, not finite, or 1e6 or more. Variances of -1, 0 and 0 skip all three axes.
- A variance of `PLACEHOLDER` or more, except on a position, is reported. It is skipped if it has leapt by `LOST`.
- A variance of 0 takes the default, and none is less than `SMALLEST_VARIANCE`. The file's `variance` replaces the
  message's on an axis, and removes its correlations.
- An asymmetric covariance is averaged with its transpose. Of one that is not positive definite, the diagonal is used.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rolf_ros.fusion.inputs.kinds import Part
from rolf_ros.fusion.limits import NOT_MEASURED
from rolf_ros.schema import MEASURED, Sensor

Axes = tuple[int, ...]

SMALLEST_VARIANCE = 1e-9
DEFAULT_VARIANCE = {
    'position': 0.1**2,
    'orientation': 0.05**2,
    'linear_velocity': 0.05**2,
    'angular_velocity': 0.02**2,
    'linear_acceleration': 0.2**2,
}
PLACEHOLDER = 100.0  # no speed, turn rate or angle is that unsure
LOST = 1e4  # times the least variance that such an axis has stated
DEFAULT_STEP_VARIANCE = 0.001**2  # dead reckoning drifts, but from one pose to the next it is sharp


class Noise(NamedTuple):
    """A covariance that is positive definite on `axes` and zero elsewhere."""

    axes: Axes
    covariance: tuple[float, ...]
    problems: tuple[tuple[str, str], ...]  # the key in PROBLEM_TEXTS, and the names of the axes


def axis_names(block: str, axes: Sequence[int]) -> str:
    """As `fuse` spells them."""
    return ', '.join(f'{MEASURED[block][axis // 3]}.{"xyz"[axis % 3]}' for axis in axes)


def screen_values(values: Sequence[float], largest: float) -> tuple[tuple[float, ...], Axes]:
    """The values with zero in place of each impossible one, and the indices of those."""
    bad = tuple(i for i, value in enumerate(values) if not abs(value) < largest)
    return tuple(0.0 if i in bad else value for i, value in enumerate(values)), bad


def _with_whole_marks(variances: Sequence[float]) -> list[float]:
    """Drivers mark a whole quantity as unknown by -1 on its first axis alone, as an Imu does."""
    marked = list(variances)
    for start in range(0, len(marked), 3):
        if marked[start : start + 3] == [-1, 0, 0]:
            marked[start : start + 3] = [-1.0] * 3
    return marked


def is_positive_definite(matrix: Sequence[float], size: int, axes: Axes) -> bool:
    """Whether a Cholesky factor exists on `axes`, with a margin against rounding. The matrix is symmetric."""
    factor: list[list[float]] = []
    for i in axes:
        row: list[float] = []
        for j, earlier in zip(axes, factor, strict=False):
            row.append((matrix[i * size + j] - sum(a * b for a, b in zip(row, earlier, strict=False))) / earlier[-1])
        pivot = matrix[i * size + i] - sum(a * a for a in row)
        if not pivot > 1e-9 * matrix[i * size + i]:
            return False
        factor.append([*row, math.sqrt(pivot)])
    return True


class NoiseScreen:
    """Screens the covariance of one block of one input. Most drivers repeat theirs, so the last answer is kept."""

    def __init__(self, sensor: Sensor, part: Part) -> None:
        quantities = MEASURED['twist' if part.block == 'velocity' else part.block]
        self._part = part
        self._size = 3 * len(quantities)
        self._overrides = [value for name in quantities for value in getattr(sensor.variance, name) or (0.0,) * 3]
        self._defaults = part.default or [DEFAULT_VARIANCE[name] for name in quantities for _ in range(3)]
        self._question: tuple[tuple[float, ...] | None, Axes, bool] | None = None
        self._answer = Noise((), (), ())
        self._least = [math.inf] * self._size
        self._is_bounded = [name != 'position' for name in quantities for _ in range(3)]

    def screen(self, covariance: Sequence[float] | None, axes: Axes, stepwise: bool) -> Noise:
        """`stepwise` is for dead reckoning that is fused as increments."""
        question = None if covariance is None else tuple(covariance), axes, stepwise
        if question != self._question:
            self._question, self._answer = question, self._screen(*question)
        return self._answer

    def _screen(self, stated: tuple[float, ...] | None, axes: Axes, stepwise: bool) -> Noise:
        part, size = self._part, self._size
        stated = stated or (0.0,) * len(part.stated) ** 2
        if part.may_be_absent and stated[0] == -1:
            return Noise((), (), (('absent', axis_names(part.block, axes)),))
        matrix = [0.0] * size**2
        faults: dict[str, list[int]] = {}
        kept, as_stated = [], []
        variances = _with_whole_marks(stated[:: len(part.stated) + 1])
        for axis in axes:
            variance, fault = self._variance(axis, variances[axis - part.stated.start], stepwise)
            if fault:
                faults.setdefault(fault, []).append(axis)
            elif not self._overrides[axis]:
                as_stated.append(axis)
            if variance:
                matrix[axis * (size + 1)] = variance
                kept.append(axis)
        correlated = self._with_correlations(matrix, stated, tuple(as_stated))
        if correlated is None:
            faults['bad_covariance'] = as_stated
        problems = tuple((key, axis_names(part.block, faulty)) for key, faulty in faults.items())
        return Noise(tuple(kept), tuple(correlated or matrix), problems)

    def _variance(self, axis: int, stated: float, stepwise: bool) -> tuple[float, str]:
        """The variance to use, which is 0 if the axis must be skipped, and the problem if there is one."""
        if self._overrides[axis]:
            return max(self._overrides[axis], SMALLEST_VARIANCE), ''
        if 0 < stated < NOT_MEASURED:
            self._least[axis] = least = min(self._least[axis], stated)
            if stated >= PLACEHOLDER and self._is_bounded[axis] and not stepwise:  # which may state its whole path's
                if stated > LOST * least:
                    return 0.0, 'lost_variance'
                return stated, 'placeholder_variance' * (least >= PLACEHOLDER)
            return max(stated, SMALLEST_VARIANCE), ''
        if stated == 0:
            return DEFAULT_STEP_VARIANCE if stepwise else self._defaults[axis], 'zero_variance'
        return 0.0, 'huge_variance' if 0 < stated < math.inf else 'bad_variance'

    def _with_correlations(self, diagonal: list[float], stated: Sequence[float], axes: Axes) -> list[float] | None:
        """`diagonal` with the stated terms between `axes`, made symmetric; None if that is not a covariance."""
        first, width, size = self._part.stated.start, len(self._part.stated), self._size
        matrix = diagonal
        for n, i in enumerate(axes):
            for j in axes[:n]:
                term = (stated[(i - first) * width + j - first] + stated[(j - first) * width + i - first]) / 2
                if term:
                    matrix = diagonal.copy() if matrix is diagonal else matrix
                    matrix[i * size + j] = matrix[j * size + i] = term
        return matrix if matrix is diagonal or is_positive_definite(matrix, size, axes) else None
