"""Parameters from a file or from a dictionary."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rolf_ros import config
from rolf_ros.config.loading import flatten
from rolf_ros.errors import InputError
from rolf_ros.files import PathLike

Parameters = PathLike | Mapping[str, Any]


def load(params: Parameters, node: str | None, overrides: Sequence[str]) -> config.Loaded:
    """In a dictionary an input's topic may be left out, and is then its name. Warnings go to `warnings`."""
    if isinstance(overrides, str | Mapping):
        raise InputError("overrides: give a list such as ['robust.method=ekf']")
    if not isinstance(params, Mapping):
        loaded = config.load(params, node=node, overrides=overrides, recorded=True)
    elif node is not None or overrides:
        raise InputError('node and overrides apply to a parameter file, not to a dictionary')
    else:
        values = {
            key: np.asarray(value).tolist() if _is_array(value) else value for key, value in flatten(params).items()
        }
        typed = [key.split('.')[1] for key in values if key.startswith('sensors.') and key.endswith('.type')]
        loaded = config.from_parameters({**{f'sensors.{name}.topic': name for name in typed}, **values}, 'params')
    if not loaded.settings.sensors:
        raise InputError('params: no inputs are configured; list them under `sensors`')
    for warning in loaded.warnings:
        warnings.warn(warning, stacklevel=3)
    return loaded


def _is_array(value: object) -> bool:
    return isinstance(value, np.ndarray | np.generic | tuple)
