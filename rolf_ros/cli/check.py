"""`rolf check`: validates a parameter file, says what it fuses, and converts it to the native form."""

import argparse
import json
import sys
import textwrap

from rolf_ros import config
from rolf_ros.config import conversion, review
from rolf_ros.config.loading import load_section
from rolf_ros.config.sections import ParameterFile
from rolf_ros.config.values import shown
from rolf_ros.plugins.registry import installed
from rolf_ros.schema import Settings

HELP = 'Validate a parameter file and say what is fused.'

_SHOWN_OBJECTIONS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('file', metavar='FILE', help="a parameter file, native or robot_localization's")
    parser.add_argument('--node', metavar='KEY', help='the section to read, when the file has several filters')
    parser.add_argument('--json', action='store_true', help='print the result as JSON')
    parser.add_argument(
        '--convert',
        action='store_true',
        help='print the file in the native form; two filters with a navsat block become one node',
    )


def run(args: argparse.Namespace) -> int:
    file = ParameterFile(args.file)
    merged = conversion.merge_dual(file) if args.convert and args.node is None else None
    loaded, remarks = merged or (load_section(file, args.node), [])
    warnings = [*loaded.warnings, *(f'{file.path}: {doubt}' for doubt in review.doubts(loaded.settings))]
    failures = installed().failures  # the node and a replay tell of these with the input
    unused = {name: each.plugin for name, each in loaded.settings.sensors.items() if each.plugin in failures}
    warnings += [f'{file.path}: {name} is unused: {failures[plugin]}' for name, plugin in unused.items()]
    if not args.convert:
        warnings += [
            f'{file.path}: {objection} (offline commands read this; the node cannot)'
            for objection in file.objections[:_SHOWN_OBJECTIONS]
        ]
    notes = review.notes(loaded.settings) + ([] if merged else _file_notes(file, loaded, args.convert))
    if args.convert:
        notes += _unused_heights(loaded.settings)
    converted = _converted(loaded, remarks) if args.convert else None

    if args.json:
        result = {**_facts(loaded), 'warnings': warnings, 'notes': notes + remarks}
        print(json.dumps(result if converted is None else {**result, 'converted': converted}, indent=2))
        return 0
    print(converted or _summary(loaded, not file.objections), end='', flush=True)
    for line in (*(f'warning: {text}' for text in warnings), *(f'note: {text}' for text in notes)):
        print(line, file=sys.stderr if args.convert else sys.stdout)
    return 0


def _file_notes(file: ParameterFile, loaded: config.Loaded, converting: bool) -> list[str]:
    notes = []
    if 'ukf' in loaded.node.lower() and loaded.robot_localization and loaded.settings.filter == 'ekf':
        notes.append('the node is named for the UKF, but runs an EKF unless the file says `filter: ukf`')
    if navsat := conversion.navsat_section(file):
        notes.append(
            f'{navsat.key} is left to navsat_transform_node, which an input of `type: gnss` can replace; the third '
            'entry of its datum is a yaw and ours is an altitude, so never copy it; to keep its map, set map_yaw to '
            'the sum of that yaw, yaw_offset and magnetic_declination_radians'
        )
    if converting and len(file.sections) > 1:
        notes.append(f'only what the file gives {loaded.node} is converted; keep the sections of other nodes')
    return notes


def _unused_heights(settings: Settings) -> list[str]:
    """The summary says what the model lacks, but a conversion prints no summary."""
    return [
        f'{name} selects position.z, which the {settings.motion_model} model drops; for height, use '
        '`motion_model: spatial`'
        for name, sensor in settings.sensors.items()
        if 'position.z' in review.beyond_model(sensor, settings.motion_model)
    ]


def _converted(loaded: config.Loaded, remarks: list[str]) -> str:
    header = '\n'.join(textwrap.fill(remark, 116, subsequent_indent='  ') for remark in remarks)
    return config.to_yaml(loaded.settings, loaded.node, ros_parameters=loaded.ros_parameters, comments={'': header})


def _facts(loaded: config.Loaded) -> dict[str, object]:
    settings = loaded.settings
    return {
        'node': loaded.node,
        'form': 'robot_localization' if loaded.robot_localization else 'native',
        'topics': list(dict.fromkeys(sensor.topic for sensor in settings.sensors.values() if sensor.enabled)),
        'world_frame': settings.world,
        'motion_model': settings.motion_model,
        'method': settings.robust.method,
        'transforms': _transforms(settings),
        'inputs': {
            name: {'type': sensor.stated_type, 'topic': sensor.topic, 'fuse': sensor.fuse, 'enabled': sensor.enabled}
            for name, sensor in settings.sensors.items()
        },
    }


def _summary(loaded: config.Loaded, ros_reads_it: bool) -> str:
    settings = loaded.settings
    form = 'robot_localization' if loaded.robot_localization else 'native'
    model = f'{settings.motion_model} model{", nonholonomic" * settings.nonholonomic}'
    rate = f'at {settings.frequency:g} Hz' if settings.frequency else 'after each input'
    broadcast = ' and '.join(f'{parent} -> {child}' for parent, child in _transforms(settings)) or 'no transform'
    lines = [
        f'{shown(loaded.node)}: {"valid" if ros_reads_it else "ROS cannot read it as written"}, in the {form} form',
        f'  {model}, method {settings.robust.method}, filter {settings.filter}',
        f'  publishes {settings.base_link_frame} in {settings.world} {rate}, and broadcasts {broadcast}',
        *(f'  {line}' for line in config.describe(settings)),
    ]
    return '\n'.join(lines) + '\n'


def _transforms(settings: Settings) -> list[tuple[str, str]]:
    local = settings.odom_frame, settings.base_link_frame_output or settings.base_link_frame
    if not settings.publish_tf:
        return []
    if settings.world == settings.odom_frame:
        return [local]
    return [(settings.map_frame, settings.odom_frame), *([local] if settings.publish_odom_frame else [])]
