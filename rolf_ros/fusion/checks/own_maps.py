"""The track in a map with its own origin against another track: they may differ by a turn about the vertical alone."""

import math

import numpy as np

from rolf_ros.fusion.checks import causes
from rolf_ros.fusion.checks.causes import SAME, Cause
from rolf_ros.fusion.checks.fitting import FEWEST, Windows, fit, norms, plane_rotation
from rolf_ros.fusion.checks.signals import median
from rolf_ros.fusion.checks.verdicts import AGREE, SLIP, TIGHT, Verdict, Witness, has_turned, spread
from rolf_ros.maths.arrays import Array

LEAST_SCALE = 1.1  # factor; the filter takes a smaller one for drift
WANDER = 4.0  # deviations
UNSTATED_LEVER = 0.3  # m by which the mounts may be wrong
_PLANE = np.diag((1.0, 1.0, 0.0))


def of_fixes(windows: Windows, held: float, lever: float, stated: float) -> Verdict | None:
    """`held` is the scale that is being corrected. `lever` is what remains between the two sensors, in metres.

    `stated` is the fixes' own deviation. They may wander by a few times that, however smooth they are.
    """
    found = _fitted(windows)
    if found is None:
        return None
    cause, scale, deviation = found
    reach = float(np.linalg.norm(np.ptp(windows.changes()[1].cumsum(axis=0), axis=0)))
    if cause:
        return _of_axes(cause, Witness.FIXES) if reach > WANDER * stated else None
    if abs(math.log(scale)) < math.log(LEAST_SCALE if held == 1 else 1.05):
        return AGREE
    if abs(math.log(scale)) < 10 * deviation + _swing(windows, lever) + WANDER * stated / reach:
        return None
    if abs(math.log(scale / held)) < max(0.005, 1.5 * deviation):
        scale = held
    return _of_scale(scale)._replace(mends={'scale': scale})


def of_odometry(windows: Windows, lever: float, is_turn_confirmed: bool) -> Verdict | None:
    """The odometry may as well be the one with the wrong scale, or the wrong sign of its turns."""
    found = _fitted(windows)
    if found is None:
        return None
    cause, scale, _ = found
    if cause:
        return _of_axes(cause, Witness(is_turn_confirmed or cause is not causes.MIRRORED_MAP))
    if 1 / SLIP < scale < SLIP:
        return AGREE
    is_telling = spread(windows.changes()[1]) > math.pi / 2 or not 0.3 < scale < 3  # a current changes with the course
    if not is_telling or _swing(windows, lever) > TIGHT or causes.unit_of(1 / scale, causes.SPEED_UNITS, 1.15):
        return None
    return _of_scale(scale)._replace(witness=Witness.NONE)


def scale_of(windows: Windows) -> float | None:
    found = _fitted(windows)
    return found[1] if found and not found[0] else None


def _fitted(windows: Windows) -> tuple[Cause | None, float, float] | None:
    """What is wrong with its axes, its scale, and the deviation of that as a share."""
    if len(windows.both) < FEWEST:
        return None
    a, b = windows.changes()
    ratios = norms(a) / norms(b)
    jumps = np.flatnonzero(ratios > 2.5 * median(ratios))  # a map that starts again may face another way
    since = jumps.item(-1) + 1 if len(jumps) else 0
    a, b, noise = a[since:], b[since:], windows.noise[since:]
    if since and len(a) < 2 * FEWEST:
        return None
    shows_axes = has_turned(b) and len(a) >= 2 * FEWEST
    for cause, axes in ((None, _PLANE), *causes.OF_MAPS.items()):
        level = a @ axes.T
        level = level @ plane_rotation(level, b)[1].T
        keeps_lengths = median(norms(level) / norms(a)) > 0.92
        if (cause is None or shows_axes) and keeps_lengths and (found := fit(level, b, [(SAME, _PLANE)], TIGHT, noise)):
            return None if cause and _may_have_restarted(a, b, noise) else (cause, *_scale(level, b, found.gain))
    return None


def _may_have_restarted(a: Array, b: Array, noise: Array) -> bool:
    """Whether it fits as it is in two parts, each with a turn of its own."""

    def fits(part: slice) -> bool:
        if len(a[part]) < FEWEST:
            return True
        return fit(a[part], b[part], [(SAME, plane_rotation(a[part], b[part])[1])], TIGHT, noise[part]) is not None

    return any(fits(slice(k)) and fits(slice(k, None)) for k in range(2, len(a), 2))


def _swing(windows: Windows, lever: float) -> float:
    """The share by which the two sensors' ways may differ, since the one on the outside of a curve goes farther."""
    ways = windows.changes()[1][:, :2] @ (1, 1j)
    return (lever + UNSTATED_LEVER) * median(abs(np.angle(ways[1:] / ways[:-1]) / ways[1:]))


def _scale(a: Array, b: Array, roughly: float) -> tuple[float, float]:
    """A ratio of sums, since the noise of one window's end cancels that of the next one's start.

    It is taken along the map's steps, which are usually the sharper.
    """
    lengths = norms(a)
    along = (a * b).sum(axis=1) / lengths
    is_kept = abs(along / lengths * roughly - 1) < 3 * TIGHT
    if not is_kept.any():
        return roughly, math.inf
    scale = float(lengths[is_kept].sum() / along[is_kept].sum())
    return scale, median(abs(along / lengths * scale - 1)) / math.sqrt(is_kept.sum())


def _of_axes(cause: Cause, witness: Witness) -> Verdict:
    return Verdict(cause, 'follows {other} only in other axes', witness=witness)


def _of_scale(scale: float) -> Verdict:
    cause = (causes.unit_of(scale, causes.LENGTH_UNITS, 1.05) or causes.MAP_SCALE)._replace(gain=scale)
    return Verdict(cause, f'goes {scale:.3g} times as far as {{other}}')
