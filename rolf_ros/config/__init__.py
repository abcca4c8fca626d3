"""From a parameter file, or a node's parameters, to validated `Settings`, and back."""

from rolf_ros.config.description import describe
from rolf_ros.config.live import change
from rolf_ros.config.loading import Loaded, from_parameters, load
from rolf_ros.config.names import Parameter, parameters
from rolf_ros.config.review import doubts
from rolf_ros.config.sections import explain_file, shared_keys
from rolf_ros.config.writing import to_yaml

__all__ = [
    'Loaded',
    'Parameter',
    'change',
    'describe',
    'doubts',
    'explain_file',
    'from_parameters',
    'load',
    'parameters',
    'shared_keys',
    'to_yaml',
]
