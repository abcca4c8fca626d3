"""What a GNSS receiver gives besides a position: a velocity in the world's axes, and the baseline of two antennas."""

import math
from collections import deque

import numpy as np

from rolf_ros.fusion.checks import causes, tracks
from rolf_ros.fusion.checks.causes import SAME
from rolf_ros.fusion.checks.fitting import FEWEST, KEPT, MOST, Windows, fit, norms, plane_rotation
from rolf_ros.fusion.checks.pairs import LEAST_WAY, Pair, Pairs
from rolf_ros.fusion.checks.reckoning import Reckoning
from rolf_ros.fusion.checks.signals import Signal, about_z, median, steps_of, unwrapped
from rolf_ros.fusion.checks.verdicts import AGREE, ASKEW, SKID, TIGHT, Verdict, Witness, has_turned, share_askew, spread
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Triple, from_yaw, to_matrix

LEAST_TURN = 0.7  # rad by which a baseline must have turned
LEAST_FACTOR = 1.5  # of a velocity over the ground; wandering fixes explain less
LEAST_ERROR, ERROR_SHARE = 0.15, 0.15  # of a baseline: m, and share of its length
_PLANE = np.diag((1.0, 1.0, 0.0))


def of_velocity(windows: Windows, map_yaw: float) -> Verdict | None:
    """Of a velocity in the world's axes, against fixes. On one straight leg, several mistakes look alike."""
    if len(windows.both) < FEWEST:
        return None
    a, b = windows.changes()
    to_east = to_matrix(from_yaw(map_yaw))
    in_world = {cause: to_east.T @ axes @ to_east for cause, axes in causes.OF_RECEIVERS.items()}
    if found := fit(a, b, [(SAME, _PLANE)], TIGHT, windows.noise):
        if not 1 / LEAST_FACTOR < found.gain < LEAST_FACTOR:
            if len(a) < 2 * FEWEST and 1 / SKID < found.gain < SKID:  # an antenna that swings in turns explains as much
                return None
            unit = causes.unit_of(found.gain, causes.RECEIVER_UNITS, 1.07)
            unit = unit or causes.SPEED_FACTOR._replace(gain=found.gain)
            return Verdict(unit, f'travels {found.gain:.3g} times as far as {{other}}', unit.gain)
        is_alike = any(fit(a, b, [(SAME, axes)], TIGHT, windows.noise) for axes in in_world.values())
        return None if is_alike else AGREE
    lengths = fit(norms(a)[:, None], norms(b)[:, None], [(SAME, np.eye(1))], TIGHT, windows.noise)
    if lengths is None or not 1 - TIGHT < lengths.gain < 1 + TIGHT:
        return None
    if share_askew(a, b) < 0.4:
        return None
    evidence = 'is as fast as {other}, and points another way'
    angle, rotation = plane_rotation(a, b)
    is_turned = fit(a, b, [(SAME, rotation)], TIGHT, windows.noise)
    if not has_turned(b):
        is_askew = is_turned and abs(angle) > 2 * ASKEW
        return Verdict(causes.RECEIVER_AXES, evidence, is_provisional=True) if is_askew else None
    fitting = [cause for cause, axes in in_world.items() if fit(a, b, [(SAME, axes)], TIGHT, windows.noise)]
    if len(fitting) == 1:
        axes = tuple(in_world[fitting[0]][:2, :2].ravel().tolist())
        return Verdict(fitting[0], evidence, mends={'velocity_axes': axes})
    ahead = (to_east @ a.T)[0] / norms(a)
    if np.mean(abs(ahead) > math.cos(ASKEW)) >= MOST:
        return Verdict(causes.BODY_AXES, 'keeps to its x axis while {other} turns')
    if is_turned and abs(angle) > 2 * ASKEW:
        return Verdict(causes.TURNED_WORLD, f'points {abs(math.degrees(angle)):.0f}° away from {{other}}')
    return None


class BaselineCheck:
    """Two sources of fixes on one robot. A steady difference that does not turn with the robot is no baseline."""

    def __init__(self, pair: Pair, pairs: Pairs) -> None:
        self._pair, self._pairs = pair, pairs
        self._baselines: deque[complex] = deque(maxlen=KEPT)  # each a little turned from the one before
        self._cursor = -math.inf

    def verdict(
        self, places: tuple[Signal, Signal], mounts: tuple[Triple, Triple], noise: float, reckoning: Reckoning | None
    ) -> Verdict | None:
        """`noise` is that of the difference between the two."""
        one, other = places
        after = other.time.searchsorted(one.time).clip(1, len(other.time) - 1)
        is_bridged = other.time[after] - other.time[after - 1] < 1.5 * median(steps_of(other.time))
        times = one.time[is_bridged & (one.time >= other.time[0]) & (one.time <= other.time[-1])]
        if len(times) < FEWEST:
            return None
        baselines = (one.at(times) - other.at(times))[:, :2]
        stated = complex(*mounts[0][:2]) - complex(*mounts[1][:2])
        length = median(norms(baselines))
        if length < 10 * noise:
            return None
        if abs(length - abs(stated)) > max(LEAST_ERROR, ERROR_SHARE * abs(stated), 5 * noise):
            return self._of_length(times, baselines, abs(stated))
        self._baselines.clear()
        if abs(stated) < LEAST_ERROR:
            return None
        yaw = Signal(times, about_z(unwrapped(np.angle(baselines @ (1, 1j) / stated))))
        middle = Signal(times, (one.at(times) + other.at(times)) / 2, noise)  # which a swap leaves where it is
        lever = complex(*mounts[0][:2]) - stated / 2 - complex(*reckoning.lever[:2]) if reckoning else 0j
        reckoned = reckoning and tracks.reckoned(yaw, reckoning.travel, lever)
        windows = reckoned and self._pairs.cut(self._pair, reckoned, tracks.level(middle), max(LEAST_WAY, length))
        if not (windows and reckoning):
            return AGREE if self._is_about_length() else None
        standing = self._pairs.verdicts.get(self._pair)
        is_sign_known = reckoning.is_forwards or bool(standing and standing.mends)
        return self._pairs.judged(self._pair, windows, lambda each: _of_direction(each, mounts[1], is_sign_known))

    def _is_about_length(self) -> bool:
        standing = self._pairs.verdicts.get(self._pair)
        return standing is not None and standing.cause is causes.BASELINE

    def _of_length(self, times: Array, baselines: Array, stated: float) -> Verdict | None:
        for baseline in (baselines[times > self._cursor] @ (1, 1j)).tolist():
            if not self._baselines or abs(baseline - self._baselines[-1]) > 0.1 * abs(baseline):
                self._baselines.append(baseline)
        self._cursor = times.item(-1)
        kept = np.array(self._baselines)
        if len(kept) < 2 * FEWEST:
            return None
        length = median(abs(kept))
        steady = kept[abs(abs(kept) - length) < ERROR_SHARE / 2 * length]
        if len(steady) < MOST * len(kept) or spread(np.column_stack((steady.real, steady.imag))) < LEAST_TURN:
            return None
        evidence = f'stays {length:.2f} m from {{other}} in turns, where their mounts are {stated:.2f} m apart'
        return Verdict(causes.BASELINE, evidence, witness=Witness.NONE)


def _of_direction(windows: Windows, other: Triple, is_sign_known: bool) -> Verdict | None:
    """Of dead reckoning along the heading that the baseline gives, against the fixes. `other` is the other's mount."""
    if len(windows.both) < FEWEST:
        return None
    a, b = windows.changes()
    angle, rotation = plane_rotation(a, b)
    if not fit(a, b, [(SAME, rotation)], 2 * TIGHT, windows.noise):
        return None
    if abs(angle) < 1.0:  # a current turns the course too
        return AGREE if abs(angle) < ASKEW else None
    evidence = f'and {{other}} give a heading {abs(math.degrees(angle)):.0f}° from the way that the robot drives'
    if not is_sign_known:
        return Verdict(causes.ANTENNAS_OR_SIGN, evidence, witness=Witness.NONE)
    if abs(angle) < math.pi - ASKEW:
        return Verdict(causes.BASELINE_AXES, evidence, witness=Witness.NONE)
    return moved_to(Verdict(causes.SWAPPED_ANTENNAS, evidence), other)


def moved_to(verdict: Verdict, place: Triple) -> Verdict:
    return verdict._replace(mends={'antenna': place}, details={'place': ', '.join(f'{each:g}' for each in place)})
