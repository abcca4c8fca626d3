"""Prints docs/parameters.md from the schema: `python -m rolf_ros.config.reference > docs/parameters.md`."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

from rolf_ros.config import reading, sections
from rolf_ros.config.names import Parameter, defaults
from rolf_ros.config.values import range_text
from rolf_ros.plugins.registry import OURS
from rolf_ros.schema import QUANTITIES, SENSOR_QUANTITIES, PerQuantity, Place, Sensor, Settings

_INTRODUCTION = """\
# Parameters

<!-- Made from rolf_ros/schema.py by: python -m rolf_ros.config.reference > docs/parameters.md -->

```yaml
rolf:
  ros__parameters:
    motion_model: planar
    world_frame: map
    sensors:
      wheels: {{type: odometry, topic: odom, fuse: [linear_velocity, angular_velocity.z]}}
      gyro: {{type: imu, topic: imu/data, fuse: [angular_velocity.z]}}
      tags: {{type: pose, topic: tag_pose, fuse: [position, orientation], variance: {{position: 0.04}}}}
```

A dotted name is a path through nested keys. A *live* parameter can be changed with `ros2 param set`; the rest are
read at start. `QUANTITY` stands for any of {quantities}.
Each takes `[x, y, z]`, or one number for all three, in SI units or their squares. The x, y and z of an orientation
are roll, pitch and yaw. robot_localization's keys are in [migration.md](migration.md).
"""

_LANDMARKS = """\
The surveyed anchors and tags of `range` and `landmark` inputs. `NAME` is the name of the frame in the messages, such as
`anchor_1` or `tag36h11:0`. Each needs a `position`. [recipes.md](recipes.md) has whole files."""

_FILES = f"""\
## Checking a file

| Command | Result |
| --- | --- |
| `rolf check FILE` | What is fused and broadcast, then warnings and notes. Exit status 2 if the file is refused. |
| `rolf check FILE --node KEY` | The same for one of several filters. `KEY` is a section's key or a node's full name. |
| `rolf check FILE --json` | `topics` (the fused inputs), `world_frame`, `inputs`, `transforms`, `warnings`, `notes`. |
| `rolf check FILE --convert` | The native form, which ROS can load, on standard output. |

An unknown key is reported with the nearest valid one. ROS's own, such as `use_sim_time` and `qos_overrides`, pass.

| The unknown key is | Result |
| --- | --- |
| In the node's own section of a native file, or in `--set` | An error |
| In a robot_localization file | A warning, except inside a native group such as `robust` |
| In a `/**` beside other sections, or from `-p` or a whole launch | A warning, except under the name of an input |

The warnings also cover settings that are valid but will not work: an axis with no source, an absolute fix in the odom
frame, a map frame with no fix, a heading that nothing can give, data fused twice, AMCL's pose with no `localiser`, and
`stf` or `rolf_paper` with several sensors. They go by the file alone, so a sensor mounted on its side can make a
warning about axes wrong. An option on an input that it cannot apply to, such as `fluid` on an IMU, is an error.

## How files are read

| In the file | Offline commands | The node, for which ROS reads the file |
| --- | --- | --- |
| BOM, CRLF, `1e-9`, an integer for a decimal, a tab after a value | Read | Read |
| A repeated key or section | The last value wins, with a warning | The last value wins |
| Keys `name`, `/ns/name`, `/**`, `/**/name`, or nested | Matching sections merge in order | The same |
| A mixed list such as `[0.05, 0]`, a list of rows, an alias, a key with no value | Read | Refused, with the mend |
| A key that is no node's name, such as `my-ekf` | Read | Refused, with the mend |
| A nested group with a dot in its name | Read | ROS misreads the keys after it; `rolf check` warns |
| What `ros2 param dump` prints | Read | Read |
| A choice in another letter case, such as `PLANAR` | Read | Read |
| A ROS 1 file, with no `ros__parameters` | Read | Refused, with the mend |
| A bare `y`, `n`, `on` or `off` as a name | Read | Refused: put it in quotes |
| An encoding other than UTF-8 | Refused by line | Refused |
| A tab as indent, invalid YAML, text or NaN for a number | Refused by line or key | Refused |

Leading slashes are removed from frame names. Offline commands refuse a file beyond any of these limits:

| Limit | Value |
| --- | --- |
| Size | {reading.MAX_BYTES >> 20} MiB |
| Nesting | {reading.MAX_DEPTH} levels |
| Values, with aliases expanded | {reading.MAX_VALUES} |
| Sections; parameters in each | {sections.MAX_SECTIONS}; {sections.MAX_PARAMETERS} |
| Length of a dotted name | {sections.MAX_NAME} characters |
"""


def page() -> str:
    schema = defaults(['NAME'], ['NAME'])
    rows = dict(_rows(Settings(), '', schema))
    groups = [member for member in fields(Settings) if is_dataclass(member.default) and member.type is not PerQuantity]
    types = SENSOR_QUANTITIES | {name: kind.quantities for name, kind in OURS.items()}
    parts = [
        _INTRODUCTION.format(quantities=', '.join(f'`{quantity}`' for quantity in QUANTITIES)),
        _table('Filter', '', [row for name, row in rows.items() if name.split('.')[0] not in {g.name for g in groups}]),
        _table('Inputs', '`NAME` is yours to choose.', [row for _, row in _rows(Sensor(), 'sensors.NAME.', schema)]),
        '| `type` | `fuse` takes |\n| --- | --- |\n'
        + ''.join(f'| `{kind}` | {", ".join(f"`{q}`" for q in offered)} |\n' for kind, offered in types.items()),
        _table('`landmarks`', _LANDMARKS, [row for _, row in _rows(Place(), 'landmarks.NAME.', schema)]),
    ]
    for group in groups:
        text = f'{group.metadata["spec"].help} {_docstring(group.default)}'.strip()
        parts.append(
            _table(f'`{group.name}`', text, [row for name, row in rows.items() if name.startswith(f'{group.name}.')])
        )
    return '\n'.join([*parts, _FILES])


def _docstring(group: Any) -> str:
    text = type(group).__doc__ or ''
    return '' if text.startswith(f'{type(group).__name__}(') else text  # a dataclass without one gets its signature


def _rows(group: Any, prefix: str, schema: dict[str, Parameter], context: str = '') -> Iterator[tuple[str, str]]:
    for member in (member for member in fields(group) if 'spec' in member.metadata):
        name, help = prefix + member.name, member.metadata['spec'].help
        if isinstance(member.default, PerQuantity):
            yield name, _row(f'{name}.QUANTITY', schema[f'{name}.position'], help)
            for extra in fields(member.default)[len(QUANTITIES) :]:
                yield name, _row(f'{name}.{extra.name}', schema[f'{name}.{extra.name}'], extra.metadata['spec'].help)
        elif is_dataclass(member.default):
            yield from _rows(member.default, f'{name}.', schema, f'{help} ' if prefix else '')
        elif name in schema:
            yield name, _row(name, schema[name], context + help)
            context = ''


def _row(name: str, parameter: Parameter, help: str) -> str:
    spec = parameter.spec
    kind = ', '.join(f'`{choice}`' for choice in spec.choices) or parameter.kind
    allowed = ', '.join(filter(None, (kind, spec.unit, range_text(spec))))
    return f'| `{name}` | {allowed} | {_default(parameter.value)} | {"yes" if spec.live else ""} | {help} |\n'


def _default(value: object) -> str:
    if value in (None, '', ()):
        return 'unset'
    return f'`{list(value) if isinstance(value, tuple) else str(value).lower()}`'


def _table(title: str, text: str, rows: list[str]) -> str:
    header = '| Name | Values | Default | Live | Meaning |\n| --- | --- | --- | --- | --- |\n'
    return f'## {title}\n\n' + (f'{text}\n\n' if text else '') + header + ''.join(rows)


if __name__ == '__main__':
    print(page(), end='')
