"""The filter, run again on the transcript of a replay, with what it knew only at the end.

The live filter was linearised about a calibration that it had still to learn, and fused an outvoted signal until
the vote. A backward pass can undo neither.

The second pass starts from the calibration as it was when the inputs last agreed, and from the rates' typical noise. It
holds no vote: an outvoted signal is left out from 10 s before the last agreement ahead of its vote, and counts again
from where its readmission began.
"""

import math
from array import array
from collections.abc import Callable, Mapping
from contextlib import closing

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.priors import Prior, Priors
from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors.listed import gives_travel
from rolf_ros.core.smoothing.backward import Kernel
from rolf_ros.core.smoothing.track import Track
from rolf_ros.fusion.integrity.journal import SPAN
from rolf_ros.fusion.integrity.signals import Signal, Signals, is_among, signal_of
from rolf_ros.fusion.integrity.subsets import NewEstimator, Subset
from rolf_ros.fusion.runtime.resuming import without_origins
from rolf_ros.fusion.transcript import Commanded, Given, Placed, Readings, Resumed, Trusted, Voted
from rolf_ros.offline.spool import Spool

_FORWARD_SHARE = 0.75  # of the time that a leg takes
_LONG_AGO = 1e9  # s; the age of a prior that is as unsure as if it had never been learned


class _TypicalScales:
    """The geometric mean of each scale of noise over a leg. The last values may be those of a rough or a calm end."""

    def __init__(self) -> None:
        self._sums: dict[str, float] = {}  # of the logarithms
        self._count = 0

    def note(self, scales: Mapping[str, float]) -> None:
        self._count += bool(scales)
        for name, scale in scales.items():
            self._sums[name] = self._sums.get(name, 0.0) + math.log(scale)

    def means(self) -> dict[str, float]:
        """None is under 1: a filter that starts too sure of its rates is slow to find out."""
        return {name: max(math.exp(total / self._count), 1.0) for name, total in self._sums.items()}


class Leg:
    """The life of one estimator, and of those that votes put in its place. A restart begins another."""

    def __init__(self, another: NewEstimator, excluded: Signals = frozenset()) -> None:
        self.stamps = array('q')  # of its outputs
        self._another = another
        self._given: Spool[Given] = Spool()
        self._trusted = array('q')  # the stamps at which its inputs had agreed
        self._calibration: Priors = {}
        self._motion_noise = _TypicalScales()
        self._excluded: dict[Signal, int] = dict.fromkeys(excluded, 0)  # now, and since which stamp
        self._readmitted: list[tuple[Signal, range]] = []  # with the stamps at which each was excluded

    def close(self) -> None:
        self._given.close()

    def note(self, line: Trusted | Voted | Given) -> None:
        if isinstance(line, Trusted):
            self._trusted.append(line.stamp)
            self._learn_from(line.estimator)
        elif isinstance(line, Voted):
            self._follow(line.winner)
        else:
            self._given.append(line)

    def is_ended_by(self, winner: Subset) -> bool:
        """One that leaves out nothing else has won by a fresh start. A second pass would repeat the bad one.

        Unless it has found a lever arm, with which the second pass starts well.
        """
        return winner.left_out == self._excluded.keys() and not winner.has_new_arm

    def successor(self, winner: Subset) -> 'Leg':
        leg, estimate = Leg(self._another, winner.left_out), winner.estimator.estimate()
        if estimate and estimate.position_known:
            leg.note(Resumed(estimate.stamp, estimate.pose, estimate.pose_covariance, sure=True))
        leg._learn_from(winner.estimator)
        return leg

    def track(self, on_progress: Callable[[float], None]) -> Track:
        estimator = self._another(frozenset(signal for signal, since in self._excluded.items() if not since))
        estimator.know(self._calibration)
        estimator.filter.motion_noise = self._motion_noise.means()
        with closing(Spool[Kernel]()) as kernels:
            estimator.keep_trail(kernels)
            for done, given in enumerate(self._given):
                self._give(estimator, given)
                on_progress(_FORWARD_SHARE * done / len(self._given))
            return estimator.smoothed(self.stamps, lambda share: on_progress(1 - (1 - _FORWARD_SHARE) * (1 - share)))

    def _learn_from(self, estimator: Estimator) -> None:
        """Errors of rates add up, and a lever arm passes for a heading. Other errors of fixes need no second pass.

        A rate's constant keeps its usual deviation, since the readings that taught it will count again.
        """
        insight = estimator.insight()
        sensors = estimator.filter.settings.sensors
        of_rates = {name for name, sensor in sensors.items() if gives_travel(sensor) or sensor.axes('twist')}
        calibration = {
            name: {key: Prior(*each, _LONG_AGO) for key, each in learned.items() if name in of_rates or _is_arm(key)}
            for name, learned in insight.calibration.items()
        }
        self._calibration = without_origins(calibration)
        self._motion_noise.note(insight.motion_noise)

    def _follow(self, winner: Subset) -> None:
        """A fault shows late, so its signal is left out from before all last seemed well, or from the start."""
        start = winner.start.estimate.stamp
        for signal in self._excluded.keys() - winner.left_out:
            self._readmitted.append((signal, range(self._excluded.pop(signal), start)))
        since = max((stamp - SPAN for stamp in self._trusted if stamp <= start), default=0)
        for signal in winner.left_out:
            self._excluded.setdefault(signal, since)
        self._learn_from(winner.estimator)

    def _give(self, estimator: Estimator, given: Given) -> None:
        """Readings go in the batches in which they came, so that what was too late is so again."""
        match given:
            case Readings(measurements, until):
                for measurement in filter(self._admits, measurements):
                    estimator.add(measurement)
                estimator.advance(until)
            case Commanded():
                estimator.command(*given)
            case Placed():
                estimator.set_pose(*given)
            case Resumed():
                estimator.resume(*given)

    def _admits(self, measurement: Measurement) -> bool:
        stamp = measurement.stamp
        excluded = [signal for signal, since in self._excluded.items() if since <= stamp]
        excluded += [signal for signal, stamps in self._readmitted if stamp in stamps]
        return not (excluded and is_among(signal_of(measurement), excluded))


def _is_arm(key: str) -> bool:
    return key.startswith('lever_arm.')
