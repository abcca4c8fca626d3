"""RoLF state estimation for ROS 2. The names below are the public Python API, which docs/api.md introduces.

They are imported on first use, so that a command can set NumPy's threads before NumPy is loaded.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rolf_ros.compiled.loading import install_finder

if TYPE_CHECKING:
    from rolf_ros.api import Filter, Hooks, InputError, Outcome, State, Step, Trajectory, replay

__all__ = ['Filter', 'Hooks', 'InputError', 'Outcome', 'State', 'Step', 'Trajectory', 'replay']

install_finder()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
    return getattr(importlib.import_module('rolf_ros.api'), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
