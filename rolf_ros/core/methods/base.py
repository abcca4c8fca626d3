"""What every robust method offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from rolf_ros.core.geometry import Array
from rolf_ros.core.hooks import Prior
from rolf_ros.core.kalman import Observation
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.sensors import SensorModels
from rolf_ros.core.records import Insight, Measurement, Update
from rolf_ros.schema import PerQuantity, Settings


class Belief(NamedTuple):
    """The filter at one stamp. Nothing in it is ever changed in place, so keeping it is taking a snapshot."""

    stamp: int
    x: Array
    Sigma: Array
    memory: Any = None  # the method's own


class Evidence(NamedTuple):
    """One measurement, ready to be weighed."""

    measurement: Measurement
    observation: Observation
    first: bool  # it starts a state, so there is nothing to hold it against
    weight: float | None  # ω² from the caller's own W


class Doubt(NamedTuple):
    """The covariance to publish, and whether a rival explanation is part of it."""

    Sigma: Array
    in_doubt: bool = False


class Method(ABC):
    """A method holds settings only. All that it learns lives in `Belief.memory`, which a rewind restores."""

    PROCESS_NOISE: ClassVar[PerQuantity]  # where the file states none
    sensors: SensorModels

    def __init__(self, settings: Settings, model: Model) -> None:
        self.settings, self.model = settings, model

    @abstractmethod
    def fuse(self, belief: Belief, prior: Prior, evidence: Evidence) -> tuple[Belief, Update]:
        """One filter step: from the previous posterior, through the prediction, to the next."""

    def predict(self, belief: Belief, prior: Prior, stamp: int) -> Belief:
        """A step with no measurement."""
        return Belief(stamp, prior.x, prior.propagated + prior.Q, belief.memory)

    def restart(self, belief: Belief, trusted: bool) -> Belief:
        """The pose has been replaced: by the user if `trusted`, or else by a first measurement."""
        return belief

    def pools(self, measurement: Measurement) -> bool:
        """Whether calm readings of this kind may be averaged before they are fused."""
        return False

    def watch(self, belief: Belief, measurement: Measurement) -> Belief:
        """A look at the raw measurement, before the prediction that leads up to it."""
        return belief

    def still(self, belief: Belief) -> Sequence[int]:
        """The twist entries that are held at zero because the robot stands."""
        return ()

    def doubt(self, belief: Belief) -> Doubt:
        return Doubt(belief.Sigma)

    def insight(self, belief: Belief) -> Insight:
        return Insight({}, (), {})
