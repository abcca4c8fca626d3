"""The filter, run again on the transcript of a replay, with what it knew only at the end.

The live filter was linearised about a calibration that it had still to learn, and weighed its first readings with the
wrong noise. It also fused an outvoted signal until the vote. A backward pass can undo none of that.
"""

from array import array
from collections.abc import Callable

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.priors import Prior
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.smoothing.backward import Kernel
from rolf_ros.core.smoothing.track import Track
from rolf_ros.fusion.integrity.signals import Signal, is_among, signal_of
from rolf_ros.fusion.integrity.subsets import Subset
from rolf_ros.fusion.runtime.resuming import without_origins
from rolf_ros.fusion.transcript import Began, Commanded, Given, Placed, Readings, Resumed
from rolf_ros.offline.spool import Spool

_FORWARD_SHARE = 0.75  # of the time that a leg takes


class Leg:
    """The life of one estimator, and of those that votes put in its place. A restart begins another."""

    def __init__(self, began: Began) -> None:
        self.stamps = array('q')  # of its outputs
        self._live, self._another = began
        self._given: Spool[Given] = Spool()
        self._excluded: dict[Signal, int] = {}  # now, and since which stamp
        self._readmitted: list[tuple[Signal, range]] = []  # with the stamps at which each was excluded

    def close(self) -> None:
        self._given.close()

    def note(self, given: Given) -> None:
        self._given.append(given)

    def follow(self, winner: Subset) -> None:
        """A signal is left out from when all was last well. If it never was, that is from the start."""
        for signal in self._excluded.keys() - winner.left_out:
            self._readmitted.append((signal, range(self._excluded.pop(signal), winner.start.estimate.stamp)))
        for signal in winner.left_out:
            self._excluded.setdefault(signal, winner.start.last_trusted or 0)
        self._live = winner.estimator

    def track(self, on_progress: Callable[[float], None]) -> Track:
        kernels: Spool[Kernel] = Spool()
        try:
            estimator = self._prepared()
            estimator.keep_trail(kernels)
            self._go_over(estimator, lambda share: on_progress(_FORWARD_SHARE * share))
            return estimator.smoothed(
                self.stamps, lambda share: on_progress(_FORWARD_SHARE + (1 - _FORWARD_SHARE) * share)
            )
        finally:
            kernels.close()

    def _prepared(self) -> Estimator:
        """The calibration may have drifted between the start and the end, so it is taken as that old."""
        age = (self.stamps[-1] - self.stamps[0]) / SECOND
        calibration = {
            name: {key: Prior(value, deviation, age) for key, (value, deviation) in learned.items()}
            for name, learned in self._live.insight().calibration.items()
        }
        estimator = self._another(frozenset(signal for signal, since in self._excluded.items() if not since))
        estimator.know(without_origins(calibration))
        estimator.know_noise(self._live.learned_noise())
        return estimator

    def _go_over(self, estimator: Estimator, on_progress: Callable[[float], None]) -> None:
        """In the batches in which they came, so that what was too late is so again."""
        for done, given in enumerate(self._given):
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
            on_progress(done / len(self._given))

    def _admits(self, measurement: Measurement) -> bool:
        stamp = measurement.stamp
        excluded = [signal for signal, since in self._excluded.items() if since <= stamp]
        excluded += [signal for signal, stamps in self._readmitted if stamp in stamps]
        return not (excluded and is_among(signal_of(measurement), excluded))
