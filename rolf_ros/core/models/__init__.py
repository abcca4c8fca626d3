"""Motion models: the robot's own states, and how they move."""

from functools import lru_cache

from rolf_ros.core.geometry import Transform, to_matrix
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.planar import Planar
from rolf_ros.core.models.point import Point
from rolf_ros.core.models.spatial import Spatial
from rolf_ros.schema import MEASURED

MODELS: dict[str, type[Model]] = {'point': Point, 'planar': Planar, 'spatial': Spatial}

_LEAST_SHARE = 0.25  # of a sensor axis that must lie in the model's space; the rest of it reads unmodelled motion


@lru_cache(maxsize=256)
def observable_axes(motion_model: str, block: str, axes: tuple[int, ...], mount: Transform) -> tuple[int, ...]:
    """Those of a sensor's axes that say something about the model's state."""
    if block == 'range':
        return axes
    rotation = to_matrix(mount.rotation if block in ('twist', 'acceleration') else Transform().rotation)

    def share(axis: int) -> float:
        kept = MODELS[motion_model].AXES.get(MEASURED[block][axis // 3], ())
        return float(sum(rotation[i, axis % 3] ** 2 for i in kept))

    return tuple(axis for axis in axes if share(axis) >= _LEAST_SHARE)
