"""The public Python API: the filter on arrays, and bags into arrays. Import it from `rolf_ros`."""

from rolf_ros.api.bags import Trajectory, replay
from rolf_ros.api.stepping import Filter, Outcome, State
from rolf_ros.core.hooks import Hooks, Step
from rolf_ros.errors import InputError

__all__ = ['Filter', 'Hooks', 'InputError', 'Outcome', 'State', 'Step', 'Trajectory', 'replay']
