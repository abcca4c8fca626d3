"""Only a sensor knows its own kind, and a fix can be followed through a few files."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.checkout import CHECKOUT
from support.circling import Circling
from support.measurements import at, feed

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.sensors.kinds import KINDS
from rolf_ros.schema import Settings

CORE = CHECKOUT / 'rolf_ros/core'
MOST_FILES = 15


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}


SENSORS = {kind for kind in descendants(Sensor) if kind.__module__.startswith('rolf_ros.')}
CLASSES = {kind.__name__ for kind in SENSORS}
MODULES = {kind.__module__ for kind in SENSORS}
NAMES = {kind.NAME for kind in SENSORS if kind.NAME}
FIELDS = {'kind', 'block', 'type', 'NAME', '__class__', '__name__'}
EPISODES = {'episode', 'spell', 'each', 'last'}  # in the episodes' own files, these have kinds of their own


def last_name(node):
    node = node.target if isinstance(node, ast.NamedExpr) else node
    return node.attr if isinstance(node, ast.Attribute) else getattr(node, 'id', '')


def says_the_kind(node, episodes):
    """Whether the value of an expression is a kind, or holds one."""
    if isinstance(node, ast.Tuple | ast.List | ast.Set):
        return any(says_the_kind(each, episodes) for each in node.elts)
    if isinstance(node, ast.Constant):
        return node.value in NAMES
    if isinstance(node, ast.Call):
        return last_name(node.func) == 'type' or says_the_kind(getattr(node.func, 'value', None), episodes)
    if isinstance(node, ast.Attribute) and node.attr in FIELDS:
        return not (node.attr == 'kind' and last_name(node.value) in episodes)
    return False


def looked_at(node):
    """The expressions on whose values a node decides."""
    if isinstance(node, ast.Compare):
        return [] if last_name(node.comparators[0]) == 'placed' else [node.left, *node.comparators]  # it holds axes
    if isinstance(node, ast.If | ast.IfExp | ast.While):
        return [node.test]
    if isinstance(node, ast.BoolOp):
        return node.values
    if isinstance(node, ast.UnaryOp):
        return [node.operand]
    if isinstance(node, ast.Match):
        return [node.subject]
    if isinstance(node, ast.Call) and last_name(node.func) in ('startswith', 'endswith'):
        return [node.func.value]
    return []


def names_a_sensor(node):
    if isinstance(node, ast.ImportFrom):
        names = {f'{node.module}.{alias.name}' for alias in node.names}
        return bool(MODULES & {node.module, *names}) or any(alias.name == 'KINDS' for alias in node.names)
    if isinstance(node, ast.Import):
        return any(alias.name in MODULES for alias in node.names)
    if isinstance(node, ast.Attribute):
        return node.attr in {*CLASSES, 'KINDS'}
    if isinstance(node, ast.Call) and last_name(node.func) in ('isinstance', 'issubclass'):
        return any(last_name(each) in CLASSES for each in ast.walk(node.args[1]))
    return False


def kind_tests(code, episodes=()):
    return [
        ast.unparse(node).splitlines()[0]
        for node in ast.walk(ast.parse(code))
        if names_a_sensor(node) or any(says_the_kind(each, episodes) for each in looked_at(node))
    ]


def test_nothing_outside_the_sensors_tests_a_sensors_kind():
    assert set(KINDS.values()) <= SENSORS
    paths = {path: () for path in CORE.rglob('*.py') if CORE / 'sensors' not in path.parents}
    paths |= dict.fromkeys((CHECKOUT / 'rolf_ros/episodes').rglob('*.py'), EPISODES)
    assert len(paths) > 40
    found = {path: kind_tests(path.read_text(encoding='utf-8'), episodes) for path, episodes in paths.items()}
    assert not {str(path.relative_to(CHECKOUT)): lines for path, lines in found.items() if lines}


@pytest.mark.parametrize(
    'code',
    [
        "name == 'gyro'",
        "name in ('fix', 'own map')",
        'source.kind != other',
        'reading.block in RATES',
        'settings.sensors[name].type == IMU',
        'sensor.NAME is name',
        'if reading.kind: pass',
        'a and not reading.kind',
        "source.kind.startswith('own')",
        'match reading.block:\n case _: pass',
        'type(sensor) is other',
        'isinstance(sensor, (Measurement, Gyro))',
        'issubclass(kind, Rate)',
        'from rolf_ros.core.sensors.pose import Fix',
        'from rolf_ros.core.sensors import gyro',
        'import rolf_ros.core.sensors.odometer',
        'sensor = kinds.Gyro',
        "sensor = kinds.KINDS['gyro']",
    ],
)
def test_such_a_test_would_be_found(code):
    assert kind_tests(code, EPISODES)


def files_of_each_fix():
    """With its prediction, on a planar robot with wheels and a gyro that has settled."""
    robot = Circling(3.0).wheels(50).gyro(200).fixes(rate=10)
    estimator, found = Estimator(Settings(world_frame='map', sensors=robot.sensors)), []
    # A fix that shared its stamp with a rate would have that fused again.
    readings = [each._replace(stamp=each.stamp + 1000 * (each.sensor == 'fixes')) for each in robot.measurements]
    for reading in sorted(readings):
        if reading.sensor != 'fixes' or reading.stamp < at(2.2):
            feed(estimator, [reading])
            continue
        files = set()
        sys.setprofile(lambda frame, *_, files=files: files.add(frame.f_code.co_filename))
        feed(estimator, [reading])
        sys.setprofile(None)
        paths = [Path(file).resolve() for file in files]
        found.append(sorted(path.relative_to(CORE).as_posix() for path in paths if CORE in path.parents))
    return found


def test_an_ordinary_fix_crosses_few_files_of_the_core():
    variables = {**os.environ, 'ROLF_FROM_SOURCE': '1', 'PYTHONPATH': f'{CHECKOUT}{os.pathsep}{CHECKOUT / "test"}'}
    fixes = json.loads(subprocess.check_output([sys.executable, __file__], env=variables, cwd=CHECKOUT))
    ordinary = sorted(fixes, key=len)[len(fixes) // 2]
    assert {'motion/prediction.py', 'bank/branching.py'} <= set(ordinary)
    assert len(ordinary) <= MOST_FILES, ordinary


if __name__ == '__main__':
    print(json.dumps(files_of_each_fix()))
