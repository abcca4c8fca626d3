"""What every step of one filter may read, and none changes: the settings, and what follows from them."""

from functools import lru_cache
from typing import NamedTuple

from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.hooks import Hooks, Losses
from rolf_ros.core.motion.control import Controller
from rolf_ros.core.motion.models import Model
from rolf_ros.core.motion.prediction import Motion
from rolf_ros.core.motion.sigma_points import SigmaPoints
from rolf_ros.core.priors import Priors, merged
from rolf_ros.core.records import SECOND
from rolf_ros.maths.arrays import Array
from rolf_ros.schema import PerQuantity, Settings

_LONGEST_COASTING = 1e9  # s; a stamp must fit in 64 bits


class Listed(NamedTuple):
    """What the file promises, before any sensor has spoken."""

    travel: bool  # something tells how the robot travels
    position: bool  # something gives x in the world
    compass: bool  # something gives the heading alone
    checks_a_compass: bool  # the fixes show the heading in some other way
    needs_course: bool  # nothing but the course can give the heading
    start_variances: Array  # of the robot's own states


class Context:
    def __init__(self, settings: Settings, hooks: Hooks, model: Model, listed: Listed) -> None:
        self.hooks = hooks
        self.has_hooks = any(hooks)
        self.points = None
        if settings.filter != 'ekf':
            self.points = SigmaPoints(settings, model.size, model.layout.indices('orientation'))
        self.priors: Priors = merged(settings, {})
        self.configure(settings, listed)

    def configure(self, settings: Settings, listed: Listed) -> None:
        """Take the settings that may change while running."""
        self.settings = settings
        self.listed = listed
        self.patience = settings.robust.patience
        self.coasting_limit = round(min(settings.coasting_limit, _LONGEST_COASTING) * SECOND)
        self.process_noise_is_stated = settings.process_noise != PerQuantity()
        self.controller = Controller(settings)
        self.motion = lru_cache(maxsize=8)(self._motion)
        self.losses = lru_cache(maxsize=8)(self._losses)

    def _motion(self, structure: Structure) -> Motion:
        return Motion(structure, self.settings, self.points)

    def _losses(self, structure: Structure) -> Losses:
        return Losses(structure.model, self.settings.robust, self.hooks)
