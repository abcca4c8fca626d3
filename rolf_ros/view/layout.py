"""The rviz2 layout for one filter: its frames, its topics and its scale."""

import math
from typing import Any

import yaml

from rolf_ros.messages.drawings import Colour
from rolf_ros.schema import Settings
from rolf_ros.view import style
from rolf_ros.view.robot import Frames

WINDOW = {'Width': 1280, 'Height': 800}
VIEW_PIXELS = 900  # across `view_width`; the window's panel takes the rest
GRID_CELLS = 400


def layout(settings: Settings, node: str, live: bool = True) -> str:
    """The text of an .rviz file. `node` is the filter's full name.

    A live one also has the pose tool, and the tracks of the simulator and of the methods to compare.
    """
    namespace, unit = node.rpartition('/')[0], settings.view_width / 100

    def topic(name: str, depth: int = 1) -> dict[str, Any]:
        full = node + name[1:] if name.startswith('~') else f'{namespace}/{name}'
        return {'Value': full, 'Depth': depth, 'Reliability Policy': 'Reliable', 'Durability Policy': 'Volatile'}

    displays = [
        _grid(settings.view_width),
        _display('MarkerArray', 'Markers', {'Topic': topic('~/markers')}),
        _display('Marker', 'Fixes by weight', {'Topic': topic('~/fixes')}),
        _ellipse(topic('odometry/filtered')),
        _path(style.ESTIMATE, topic(style.ESTIMATE.topic), unit),
    ]
    tools: list[dict[str, Any]] = [_of_class('Interact'), _of_class('MoveCamera')]
    if live:
        displays += [_path(track, topic(track.topic), unit) for track in (*style.BASELINES, style.TRUTH)]
        displays.append(_display('Marker', 'True heading', {'Topic': topic(style.TRUE_ARROW)}))
        # In the odom frame the tool's pose is of no use to a localiser.
        pose_topic = 'initialpose' if settings.world == settings.map_frame else 'set_pose'
        tools.append({**_of_class('SetInitialPose'), 'Topic': topic(pose_topic, depth=5)})
    view = {'Target Frame': Frames.of_node(node).view, 'Scale': _rounded(VIEW_PIXELS / settings.view_width)}
    manager = {
        'Global Options': {'Fixed Frame': settings.world, 'Background Color': _colour(style.WHITE), 'Frame Rate': 30},
        'Displays': displays,
        'Tools': tools,
        'Views': {'Current': {**_of_class('TopDownOrtho'), 'Name': 'Current View', **view}},
    }
    panels = [{'Class': 'rviz_common/Displays', 'Name': 'Displays'}]
    whole = {'Panels': panels, 'Visualization Manager': manager, 'Window Geometry': WINDOW}
    return yaml.safe_dump(whole, sort_keys=False)


def _of_class(name: str) -> dict[str, Any]:
    return {'Class': f'rviz_default_plugins/{name}'}


def _display(kind: str, name: str, properties: dict[str, Any]) -> dict[str, Any]:
    return {**_of_class(kind), 'Name': name, 'Enabled': True, 'Value': True, **properties}


def _grid(view_width: float) -> dict[str, Any]:
    """Its cells are a power of ten in size, and from 3 to 30 of them fit across the view."""
    cell = 10.0 ** math.ceil(math.log10(view_width / 30))
    properties = {'Plane Cell Count': GRID_CELLS, 'Cell Size': cell, 'Color': '215; 215; 215', 'Alpha': 0.5}
    return _display('Grid', f'Grid of {cell:g} m', {**properties, 'Offset': _offset(-view_width / 100)})


def _path(track: style.Track, topic: dict[str, Any], unit: float) -> dict[str, Any]:
    line = {'Color': _colour(track.colour), 'Line Style': 'Billboards', 'Line Width': _rounded(track.width * unit)}
    return _display('Path', track.name, {'Topic': topic, **line, 'Offset': _offset(track.lift * unit)})


def _ellipse(topic: dict[str, Any]) -> dict[str, Any]:
    """The display's own arrow is hidden, since it would show a heading that is unknown."""
    position = {'Color': _colour(style.ELLIPSE), 'Alpha': style.ELLIPSE[3], 'Scale': style.ELLIPSE_DEVIATIONS}
    properties = {
        'Topic': topic,
        'Keep': 1,
        'Position Tolerance': 0,
        'Angle Tolerance': 0,
        'Shape': {'Value': 'Arrow', 'Alpha': 0},
        'Covariance': {'Value': True, 'Position': {'Value': True, **position}, 'Orientation': {'Value': False}},
    }
    return _display('Odometry', 'Covariance', properties)


def _offset(height: float) -> dict[str, float]:
    """rviz2 ignores one that lacks an axis."""
    return {'X': 0, 'Y': 0, 'Z': _rounded(height)}


def _colour(colour: Colour) -> str:
    return '; '.join(str(round(255 * part)) for part in colour[:3])


def _rounded(value: float) -> float:
    return float(f'{value:.4g}')


def shipped() -> str:
    """config/rolf.rviz, which fits the demo."""
    head = '# Made by: python -m rolf_ros.view.layout > config/rolf.rviz\n'
    head += '# It fits the demo. For another filter called /rolf, give rviz2 its world frame: --fixed-frame map\n'
    return head + layout(Settings(map_frame='sim_map', world_frame='sim_map'), '/rolf')


if __name__ == '__main__':
    print(shipped(), end='')
