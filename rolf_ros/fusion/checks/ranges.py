"""The ranges of one input against the survey: which reading of them puts the robot in one place at a time?

Each round holds one range to each anchor, interpolated to one instant. An explanation, such as two swapped anchors,
is judged by the residuals of the positions that fit it best. Dead reckoning tells a track from its mirror image.
"""

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rolf_ros.fusion.checks import causes
from rolf_ros.fusion.checks.fitting import FEWEST, KEPT, MOST
from rolf_ros.fusion.checks.reckoning import Reckoning
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.signals import despiked, median
from rolf_ros.fusion.checks.trilateration import Fitted, trilaterate
from rolf_ros.fusion.checks.verdicts import AGREE, Verdict, Witness
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.inputs.correction import Correction
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import ZERO
from rolf_ros.schema import Settings

PERIOD, LONGEST_GAP = 0.5, 2.5  # s between rounds; and between two ranges that are interpolated
LEAST_CHANGE = 0.1  # m, of some range since the last round; a robot that stands behind a wall adds no evidence
RECENT, LONG, HISTORY = 16, 48, 192  # rounds; `LONG` outlasts a blocked line of sight
MOST_ANCHORS = 8  # in a round
NOISE, NOISE_SHARE = 0.25, 0.01  # m, and share of the range: the residual of a sound set-up
MISPLACED = 0.9  # m; less is left to the filter, as a bias
CLEARLY = 3.0  # factor between two residuals


class Explanation(NamedTuple):
    scale: float = 1.0
    swapped: tuple[str, ...] = ()
    misplaced: tuple[str, ...] = ()
    bias: float = 0.0


AS_GIVEN = Explanation()
_LEARNED = [
    *(Explanation(scale=scale) for scale in (0.85, 0.9, 0.95, 1.05, 1.1, 1.15)),
    *(Explanation(bias=bias) for bias in (-1.0, -0.5, 0.5, 1.0, 1.5)),
]  # by the filter, and so no conflict


class Round(NamedTuple):
    time: float
    ranges: Mapping[str, float]


class Trial(NamedTuple):
    explanation: Explanation
    residual: float  # m; the median over the rounds
    fits: bool
    is_mirrored: bool | None  # its track turns the opposite way to dead reckoning; None if no turn has shown that


class RangeCheck:
    def __init__(self, settings: Settings, name: str, recorder: Recorder) -> None:
        self._recorder = recorder
        self._places = {frame_name(key): place.position or ZERO for key, place in settings.landmarks.items()}
        self._dimensions = 3 if settings.motion_model == 'spatial' else 2
        self._height = (settings.sensors[name].mount.position or ZERO)[2]
        self._rounds: deque[Round] = deque(maxlen=HISTORY)
        self._cursor = -math.inf
        self._mirrored = 0  # turns in which the track as given was, less those in which it was not

    def verdict(self, correction: Correction, reckoning: Reckoning | None) -> Verdict | None:
        if not self._gather() or len(self._rounds) < FEWEST:
            return None
        rounds = list(self._rounds)[-RECENT:]
        held = Explanation(correction.scale, correction.swapped)
        if correction.misplaced and not self._is_in_its_place(correction.misplaced[0]):
            return None
        trials = self._tried(list(dict.fromkeys((AS_GIVEN, held))), rounds, reckoning)
        if trials[0].is_mirrored is not None:
            self._mirrored = min(max(self._mirrored + (1 if trials[0].is_mirrored else -1), -KEPT), 2)
        standing = _best(trials)
        if standing == trials[:1] and self._mirrored > 0:  # on a straight, a mirror image fits too
            return None
        if not standing and trials[0].is_mirrored and self._mirrored <= 0:  # a blocked line of sight bends the track
            return None
        if standing:
            return _verdict(standing[0], trials[0]) if len(standing) == 1 else None
        if held != AS_GIVEN and _best(self._tried([AS_GIVEN], rounds[-FEWEST:], None)) and not trials[0].is_mirrored:
            self._rounds = deque(rounds[-FEWEST:], HISTORY)  # the driver has been mended
            return None
        return self._search(rounds, reckoning)

    def rules_out(self, scale: float, bias: float) -> bool:
        """Whether the ranges fit as they are, and far worse with that calibration."""
        if len(self._rounds) < RECENT:
            return False
        rounds = list(self._rounds)[-LONG:]
        as_given, calibrated = self._tried([AS_GIVEN, Explanation(scale=scale, bias=bias)], rounds, None)
        return as_given.fits and calibrated.residual > max(CLEARLY * as_given.residual, NOISE)

    def _search(self, rounds: Sequence[Round], reckoning: Reckoning | None) -> Verdict | None:
        heard = Counter(name for each in rounds for name in each.ranges)
        anchors = sorted(name for name, _ in heard.most_common(MOST_ANCHORS))
        has_spare = median(np.array([len(each.ranges) for each in rounds])) > self._dimensions + 1
        units = [Explanation(scale=unit.gain) for unit in causes.RANGE_UNITS]
        swaps = [Explanation(swapped=pair) for pair in combinations(anchors, 2)]
        without_one = [Explanation(misplaced=(name,)) for name in anchors if has_spare]
        trials = self._tried([AS_GIVEN, *_LEARNED, *units, *swaps, *without_one], rounds, reckoning)
        as_given, best = trials[0], _best(trials)
        if any(each.explanation in (AS_GIVEN, *_LEARNED) for each in best):
            return None
        if as_given.fits and reckoning:
            return _of_a_mirror_image([each for each in best if each.explanation.swapped], as_given, reckoning)
        if any(each.explanation.misplaced for each in best):  # which is also how a blocked line of sight looks
            return self._of_a_misplaced_anchor(anchors)
        best = [each for each in best if CLEARLY * max(each.residual, NOISE) < as_given.residual]
        is_unit = len(best) == 1 and not best[0].explanation.swapped
        best = best if is_unit else [each for each in best if self._explains_the_past(each.explanation)]
        if not best or len(self._rounds) < (FEWEST if is_unit else 2 * FEWEST if has_spare else KEPT):
            return None
        if len(best) == 1:
            return _verdict(best[0], as_given)
        swapped = [' and '.join(each.explanation.swapped) for each in best if each.explanation.swapped]
        details = {'landmarks': ', or '.join(swapped[:3])}
        return Verdict(causes.SWAPPED_PLACES, _misfit(as_given), details=details) if swapped else None

    def _explains_the_past(self, explanation: Explanation) -> bool:
        """A survey is wrong from the start. One that used to fit has met a blocked line of sight."""
        anchors = (*explanation.swapped, *explanation.misplaced)
        past = [each for each in self._rounds if not each.ranges.keys().isdisjoint(anchors)]
        as_given, explained = self._tried([AS_GIVEN, explanation], past[:: 1 + len(past) // LONG], None)
        return explained.fits and not as_given.fits

    def _gather(self) -> bool:
        """Adds the rounds that have become complete. True if there are any."""
        series = {name: _series(readings) for name, readings in self._recorder.ranges.items() if len(readings) > 3}
        if not series:
            return False
        first = max(self._cursor + PERIOD, min(times.item(0) for times, _ in series.values()))
        instants = np.arange(first, max(times.item(-1) for times, _ in series.values()), PERIOD)
        known: list[dict[str, float]] = [{} for _ in instants]
        for name, (times, distances) in series.items():
            after = times.searchsorted(instants).clip(1, len(times) - 1)
            is_known = (
                (times[0] <= instants) & (instants <= times[-1]) & (times[after] - times[after - 1] < LONGEST_GAP)
            )
            values = np.interp(instants, times, distances).tolist()
            for k in np.flatnonzero(is_known).tolist():
                known[k][name] = values[k]
        while known and len(known[-1]) < max(map(len, known[-4:])):  # the next range of some anchor is still to come
            known.pop()
        is_new = False
        for time, ranges in zip(instants.tolist(), known, strict=False):
            if len(ranges) > self._dimensions and (len(self._rounds) < FEWEST or self._has_moved(ranges)):
                self._rounds.append(Round(time, dict(sorted(ranges.items(), key=lambda each: each[1])[:MOST_ANCHORS])))
                is_new = True
            self._cursor = time
        return is_new

    def _has_moved(self, ranges: Mapping[str, float]) -> bool:
        last = self._rounds[-1].ranges
        changes = [abs(distance - last.get(name, math.inf)) for name, distance in ranges.items()]
        return median(np.array(changes)) > LEAST_CHANGE

    def _fitted(self, explanations: Sequence[Explanation], rounds: Sequence[Round]) -> Fitted:
        width, given = max(len(each.ranges) for each in rounds), self._recorder.given
        names = np.array([[*each.ranges, *[''] * (width - len(each.ranges))] for each in rounds])
        read = np.array([[*each.ranges.values(), *[0.0] * (width - len(each.ranges))] for each in rounds])
        read = (read - (given.range_bias or 0.0)) / (given.range_scale or 1.0)
        surveyed = np.array([[self._places.get(name, ZERO) for name in row] for row in names.tolist()])
        places, ranges, used = [], [], []
        for scale, swapped, misplaced, bias in explanations:
            places.append(surveyed.copy())
            for name, other in zip(swapped, reversed(swapped), strict=True):
                places[-1][names == name] = self._places.get(other, ZERO)
            ranges.append(read / scale - bias)
            used.append(~np.isin(names, ('', *misplaced)))
        return trilaterate(np.array(places), np.array(ranges), np.array(used), self._dimensions, self._height)

    def _tried(
        self, explanations: Sequence[Explanation], rounds: Sequence[Round], reckoning: Reckoning | None
    ) -> list[Trial]:
        fitted = self._fitted(explanations, rounds)
        times = np.array([each.time for each in rounds])
        trials = []
        for explanation, positions, residuals, ranges in zip(explanations, *fitted, strict=True):
            is_good = residuals < NOISE + NOISE_SHARE * ranges
            fits = bool(is_good.mean() > 0.6)
            is_mirrored = _is_mirrored(times[is_good], positions[is_good], reckoning) if fits and reckoning else None
            trials.append(Trial(explanation, median(residuals), fits, is_mirrored))
        return trials

    def _errors_of(self, anchor: str) -> tuple[Array, Array, Array]:
        """Where the other anchors put the robot, its ranges to this one, and by how much those are too long."""
        rounds = [each for each in list(self._rounds)[-LONG:] if anchor in each.ranges]
        if not rounds:
            return np.zeros((0, 3)), np.zeros(0), np.zeros(0)
        (positions,), (residuals,), (sizes,) = self._fitted([Explanation(misplaced=(anchor,))], rounds)
        given, is_good = self._recorder.given, residuals < NOISE + NOISE_SHARE * sizes
        read = np.array([each.ranges[anchor] for each in rounds])
        ranges = (read - (given.range_bias or 0.0)) / (given.range_scale or 1.0)
        errors = ranges - np.linalg.norm(positions - self._places[anchor], axis=1)
        return positions[is_good], ranges[is_good], errors[is_good]

    def _is_in_its_place(self, anchor: str) -> bool:
        errors = self._errors_of(anchor)[2]
        return len(errors) > MOST * LONG and bool(np.mean(abs(errors) < MISPLACED / 2) > MOST)

    def _of_a_misplaced_anchor(self, anchors: Sequence[str]) -> Verdict | None:
        """The others agree far better without it than without any other, and one other place explains its ranges."""
        if len(self._rounds) < LONG:
            return None
        trials = self._tried([Explanation(misplaced=(name,)) for name in anchors], list(self._rounds)[-LONG:], None)
        best, second = sorted(trials, key=lambda each: each.residual)[:2]
        (anchor,) = best.explanation.misplaced
        positions, ranges, errors = self._errors_of(anchor)
        if 2 * best.residual > second.residual or len(errors) < LONG / 2:
            return None
        if not self._explains_the_past(best.explanation):
            return None
        is_off = abs(errors) > MISPLACED + NOISE_SHARE * ranges
        found = trilaterate(positions[None], ranges[None], np.ones((1, len(ranges))), 2, self._places[anchor][2])
        left = ranges - np.linalg.norm(positions - found.positions[0], axis=1)
        if is_off.mean() < 0.6 or np.mean(abs(left) < NOISE + NOISE_SHARE * ranges) < MOST:
            return None
        evidence = f'to {{landmarks}} are {median(abs(errors)):.1f} m off, where those to the other anchors agree'
        details = {'landmarks': anchor, 'place': '{:.1f}, {:.1f}'.format(*found.positions[0, :2])}
        return Verdict(causes.MISPLACED, evidence, mends={'misplaced': (anchor,)}, details=details)


def _series(readings: Sequence[tuple[float, float]]) -> tuple[Array, Array]:
    """The times and the ranges."""
    times, distances = np.array(readings).T
    return times[1:-1], despiked(distances)


def _best(trials: Sequence[Trial]) -> list[Trial]:
    """Those that fit, and that no other clearly beats."""
    fitting = [each for each in trials if each.fits and not each.is_mirrored]
    least = min((each.residual for each in fitting if not each.explanation.misplaced), default=math.inf)
    return [each for each in fitting if each.residual < CLEARLY * least + NOISE / 5]


def _is_mirrored(times: Array, positions: Array, reckoning: Reckoning) -> bool | None:
    """Whether the track has to be mirrored before a turn and a scale lay it on that of dead reckoning."""
    inside = (times > reckoning.start) & (times < reckoning.end)
    if inside.sum() < 2 * FEWEST or not reckoning.covers(*times[inside][[0, -1]].tolist()):
        return None
    found, reckoned = (
        (each[:, :2] - each[:, :2].mean(axis=0)) @ (1, 1j)
        for each in (positions[inside], reckoning.track.at(times[inside]))
    )
    plain, mirrored = (
        median(abs(found - each * np.vdot(each, found) / np.vdot(each, each))) for each in (reckoned, reckoned.conj())
    )
    return plain > mirrored if max(plain, mirrored) > max(NOISE, CLEARLY * min(plain, mirrored)) else None


def _of_a_mirror_image(swaps: Sequence[Trial], as_given: Trial, reckoning: Reckoning) -> Verdict:
    """A turn rate with the wrong sign looks the same."""
    evidence = 'fit only a track that turns the opposite way to the odometry'
    if not reckoning.is_turn_confirmed:
        return Verdict(causes.MIRRORED_OR_SIGN, evidence, witness=Witness.NONE)
    if len(swaps) == 1:
        return _verdict(swaps[0], as_given)._replace(evidence=evidence)
    return Verdict(causes.MIRRORED_SURVEY, evidence)


def _verdict(trial: Trial, as_given: Trial) -> Verdict:
    scale, swapped, _, _ = trial.explanation
    if trial.explanation == AS_GIVEN:
        return AGREE
    cause = causes.SWAPPED_PLACES if swapped else causes.unit_of(scale, causes.RANGE_UNITS, 1.01)
    mends = {'scale': scale, 'swapped': swapped, 'misplaced': ()}
    return Verdict(cause, _misfit(as_given), mends=mends, details={'landmarks': ' and '.join(swapped)})


def _misfit(as_given: Trial) -> str:
    return f'miss every position among the surveyed anchors by {as_given.residual:.2g} m'
