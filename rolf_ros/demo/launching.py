"""Which nodes a launch starts, and how. It imports no launch library, so scripts/demo and the tests use it too."""

import atexit
import json
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from rolf_ros import config
from rolf_ros.config.loading import load_section
from rolf_ros.config.names import defaults
from rolf_ros.config.sections import ParameterFile
from rolf_ros.config.values import as_bool, shown
from rolf_ros.demo.options import Options
from rolf_ros.errors import InputError
from rolf_ros.schema import Settings
from rolf_ros.view import style
from rolf_ros.view.layout import layout

ARGUMENTS = {
    'params_file': 'A parameter file, native or from robot_localization, or a shipped one by name. Default: the demo.',
    'filter': 'Start the filter. With false, rviz2 watches one that runs elsewhere. Default: true.',
    'sim': 'Start the simulator. Default: true without params_file, false with it.',
    'rviz': 'Start rviz2, if it is installed and there is a display. Default: true.',
    'compare': 'Also run ekf, wolf and rolf_paper, each in a namespace of that name, with no TF. Default: false.',
    'namespace': "The namespace of every node. Default: the one in the parameter file's top key, if any.",
    'remap_tf': "Use the namespace's own tf and tf_static, as Nav2's launch files do. Default: false.",
    'use_sim_time': 'Follow /clock. Default: as the parameter file says.',
}
"""Each is empty unless given, since a launch argument that is passed on overrides the file."""

BASELINES = tuple(track.name for track in style.BASELINES)
FILTER, SIMULATOR = 'rolf', 'rolf_sim'
FRAMES = ('map_frame', 'odom_frame', 'base_link_frame')
NAME = re.compile(r'[A-Za-z_]\w*', re.ASCII)


@dataclass(frozen=True)
class NodePlan:
    executable: str
    name: str
    namespace: str  # absolute, or empty
    parameters: Mapping[str, Any]
    remappings: Mapping[str, str] = field(default_factory=dict)
    package: str = 'rolf_ros'
    arguments: tuple[str, ...] = ()

    def ros_arguments(self) -> list[str]:
        """The same node from a command line: what follows `--ros-args`."""
        arguments = []
        for name, value in self.parameters.items():
            arguments += ['-p', f'{name}:={json.dumps(value, ensure_ascii=False)}']
        for old, new in {'__node': self.name, '__ns': self.namespace or '/', **self.remappings}.items():
            arguments += ['-r', f'{old}:={new}']
        return arguments


class Plan(NamedTuple):
    nodes: list[NodePlan]  # the filter comes first, if it is started
    notes: list[str]
    settings: Settings  # the filter's


def plan(arguments: Mapping[str, str], share: Path) -> Plan:
    """`share` holds the shipped `config` folder."""
    own_file = arguments.get('params_file', '')
    file = ParameterFile(find_file(own_file, share) if own_file else share / 'config/rolf.yaml')
    namespace = _namespace(arguments.get('namespace', ''))
    loaded = _load_filter(file, namespace)
    namespace = namespace or loaded.namespace
    name = last if NAME.fullmatch(last := loaded.node.rpartition('/')[2]) else FILTER

    frames: dict[str, Any] = {}
    if namespace and not own_file:  # demos in several namespaces share /tf, so each has frames of its own
        frames = {key: f'{namespace[1:]}/{getattr(loaded.settings, key)}' for key in (*FRAMES, 'world_frame')}
    settings = replace(loaded.settings, **frames)

    # The node reads the file itself: ROS would skip a section whose key lacks the namespace, and refuses some files.
    main = NodePlan('rolf_node', name, namespace, {'params_file': file.path, **frames})
    nodes, notes = [main] if _flag(arguments, 'filter', True) else [], []
    if _flag(arguments, 'compare', False):
        nodes += [_baseline(method, main, settings) for method in BASELINES]
    if _flag(arguments, 'sim', not own_file):
        nodes.append(_simulator(file, main, settings))
    if _flag(arguments, 'rviz', True):
        if obstacle := _why_no_rviz():
            notes.append(f'Carrying on without rviz2: {obstacle}.')
        else:
            nodes.append(_rviz(main, settings))

    use_sim_time = _flag(arguments, 'use_sim_time', _flag(loaded.ros_parameters, 'use_sim_time', False))
    nodes = [replace(node, parameters={**node.parameters, 'use_sim_time': use_sim_time}) for node in nodes]
    if _flag(arguments, 'remap_tf', False):  # by full name, since the other methods have namespaces of their own
        own_tf = {topic: f'{namespace}{topic}' for topic in ('/tf', '/tf_static')}
        nodes = [replace(node, remappings={**node.remappings, **own_tf}) for node in nodes]
    return Plan(nodes, notes, settings)


def find_file(name: str, share: Path) -> Path:
    """The file at that path, or else the shipped one whose path ends so, with or without `.yaml`."""
    path = Path(name).expanduser()
    if path.is_absolute() or path.is_file():
        return path.absolute()
    shipped = sorted((share / 'config').rglob('*.yaml'), key=lambda file: (len(file.parts), file))
    for file in shipped:
        if any(form.parts[-len(path.parts) :] == path.parts for form in (file, file.with_suffix(''))):
            return file
    names = ', '.join(str(file.relative_to(share / 'config').with_suffix('')) for file in shipped)
    raise InputError(f'{path.absolute()}: there is no such parameter file. The shipped ones are: {names}')


def _flag(arguments: Mapping[str, object], name: str, default: bool) -> bool:
    value = arguments.get(name, '')
    return default if value == '' else as_bool(name, value)


def _namespace(text: str) -> str:
    parts = [part for part in text.split('/') if part]
    if not all(map(NAME.fullmatch, parts)):
        raise InputError(f'namespace: {shown(text)} may hold only letters, digits and _, and no digit first')
    return ''.join(f'/{part}' for part in parts)


def _load_filter(file: ParameterFile, namespace: str) -> config.Loaded:
    """The file's only filter, or the only one in this namespace."""
    keys = [section.key for section in file.filters]
    here = [key for key in keys if f'/{key.strip("/")}'.rpartition('/')[0] == namespace]
    if len(keys) > 1 and len(here) != 1:
        raise InputError(
            f'{file.path}: has several filters ({", ".join(map(shown, keys))}), and this launch file starts one. '
            'Start each from your own launch file, or make them one with `rolf check --convert`'
        )
    return load_section(file, here[0] if len(keys) > 1 else None)


def _baseline(method: str, main: NodePlan, settings: Settings) -> NodePlan:
    """Another method on the same inputs. Its own namespace keeps its outputs and services apart."""

    def resolved(topic: str) -> str:
        return topic if topic.startswith('/') else f'{main.namespace}/{re.sub("^~", main.name, topic)}'

    settings = replace(
        settings,
        robust=replace(settings.robust, method=method),
        publish_tf=False,
        publish_odom_frame=False,
        sensors={name: replace(sensor, topic=resolved(sensor.topic)) for name, sensor in settings.sensors.items()},
    )
    unchanged = defaults(settings.sensors, settings.landmarks)
    parameters = {name: value for name, value, _, _ in config.parameters(settings) if value != unchanged[name].value}
    remappings = {f'rostopic://{topic}': resolved(topic) for topic in ('set_pose', 'initialpose', 'cmd_vel')}
    quiet = '--ros-args', '--log-level', 'error'  # it would repeat the filter's own log
    return NodePlan('rolf_node', FILTER, f'{main.namespace}/{method}', parameters, remappings, arguments=quiet)


def _simulator(file: ParameterFile, main: NodePlan, settings: Settings) -> NodePlan:
    """Its section is the one called `rolf_sim`, with or without the namespace. It speaks in the filter's frames."""
    values: dict[str, object] = {}
    for section in file.sections:
        applies = section.applies_to(SIMULATOR) or section.applies_to(f'{main.namespace}/{SIMULATOR}')
        if applies and section.key.endswith(SIMULATOR):
            values.update(section.values)
    frames = {key: getattr(settings, key) for key in FRAMES} | {'map_frame': settings.world}
    values = frames | {'view_width': settings.view_width} | values
    try:
        known = Options().with_values(values).parameters()
    except InputError as error:
        raise InputError(f'{file.path}: {SIMULATOR}: {error}') from None
    return NodePlan(SIMULATOR, SIMULATOR, main.namespace, {key: known[key].value for key in known if key in values})


def _why_no_rviz() -> str | None:
    if not shutil.which('rviz2'):
        return 'it is not installed (sudo apt install ros-$ROS_DISTRO-rviz2)'
    if not (os.environ.get('DISPLAY') or os.environ.get('WAYLAND_DISPLAY')):
        return 'there is no display'
    return None


def _rviz(main: NodePlan, settings: Settings) -> NodePlan:
    """Only a file can name the frame that the view follows, so one is written for as long as the launch runs."""
    folder = tempfile.mkdtemp(prefix='rolf_rviz_')
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    file = Path(folder, 'rolf.rviz')
    file.write_text(layout(settings, f'{main.namespace}/{main.name}'), encoding='utf-8')
    return NodePlan(
        'rviz2', 'rolf_rviz', main.namespace, {}, package='rviz2', arguments=('--display-config', str(file))
    )
