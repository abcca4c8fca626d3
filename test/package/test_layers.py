"""Imports point one way, and each layer uses only the libraries that it may."""

import ast
import graphlib
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support.checkout import CHECKOUT

PACKAGE = CHECKOUT / 'rolf_ros'
LAYERS = ['compiled', 'version', 'errors', 'schema', 'files', 'maths', 'core', 'episodes', 'messages', 'plugins']
LAYERS += ['config', 'fusion', 'view', 'sim', 'offline', 'node', 'demo', 'api', '__init__', 'cli']
FUSION_LAYERS = ['__init__', 'limits', 'geodesy', 'records', 'problems', 'frames', 'inputs', 'checks', 'integrity']
FUSION_LAYERS += ['transcript', 'estimators', 'status', 'outputs', 'runtime', 'pipeline']
# The models say what a state is, so they lie under the bank. The rest of their folder drives it.
CORE_LAYERS = ['constants', 'records', 'layout', 'faults', 'priors', 'motion.models', 'hooks', 'smoothing', 'bank']
CORE_LAYERS += ['motion', 'scene', 'context', 'state', 'recovery', 'sensors', 'start', 'outputs', 'filter', 'exact']
CORE_LAYERS += ['rolf', 'estimator']

DEPENDENCIES = [entry.text for entry in ElementTree.parse(CHECKOUT / 'package.xml').iter('exec_depend')]
ROS = {name for name in DEPENDENCIES if not name.startswith('python3-')}
OPTIONAL_ROS = {'robot_localization', 'geographic_msgs', 'bond'}
BASIC = {'numpy', 'yaml'}


def imports(path):
    """Every name that a file imports, at its top or inside a function."""
    for node in ast.walk(ast.parse(path.read_text(encoding='utf-8'))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f'{path} has a relative import'
            yield from (f'{node.module}.{alias.name}' for alias in node.names)


def imports_of(layer):
    paths = [*PACKAGE.glob(f'{layer}.py'), *(PACKAGE / layer).rglob('*.py')]
    return [(str(path.relative_to(CHECKOUT)), name.split('.')) for path in paths for name in imports(path)]


def libraries_of(layer):
    return {name[0] for _, name in imports_of(layer)} - {'rolf_ros', *sys.stdlib_module_names}


def test_every_module_has_a_layer():
    assert {path.relative_to(PACKAGE).parts[0].removesuffix('.py') for path in PACKAGE.rglob('*.py')} <= set(LAYERS)


@pytest.mark.parametrize('layer', LAYERS)
def test_imports_point_one_way(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - ({'sim', 'offline'} if layer == 'node' else set())
    assert not [(path, name) for path, name in imports_of(layer) if name[0] == 'rolf_ros' and name[1] not in allowed]


def test_every_module_of_fusion_has_a_layer():
    fusion = PACKAGE / 'fusion'
    assert {path.relative_to(fusion).parts[0].removesuffix('.py') for path in fusion.rglob('*.py')} == {*FUSION_LAYERS}


@pytest.mark.parametrize('layer', FUSION_LAYERS)
def test_imports_point_one_way_within_fusion(layer):
    allowed = FUSION_LAYERS[: FUSION_LAYERS.index(layer) + 1]
    within = [(path, name) for path, name in imports_of(f'fusion/{layer}') if name[:2] == ['rolf_ros', 'fusion']]
    assert not [(path, name) for path, name in within if name[2] not in allowed]


@pytest.fixture(scope='module')
def core_imports():
    """For each module of the core, the others that it imports. A package's own file holds nothing."""
    core = PACKAGE / 'core'
    assert not [path for path in core.rglob('__init__.py') if any(imports(path))]
    paths = {'.'.join(path.relative_to(core).with_suffix('').parts): path for path in core.rglob('[!_]*.py')}
    found = {}
    for module, path in paths.items():
        names = [name.removeprefix('rolf_ros.core.') for name in imports(path) if name.startswith('rolf_ros.core.')]
        found[module] = {name if name in paths else name.rpartition('.')[0] for name in names}
    return found


def core_layer(module):
    return module if module in CORE_LAYERS else module.partition('.')[0]


def test_every_module_of_the_core_has_a_layer(core_imports):
    assert set(map(core_layer, core_imports)) == {*CORE_LAYERS}


def test_imports_point_one_way_within_the_core(core_imports):
    level = {module: CORE_LAYERS.index(core_layer(module)) for module in core_imports}
    assert not [
        (module, name) for module, names in core_imports.items() for name in names if level[name] > level[module]
    ]


def test_no_modules_of_the_core_import_each_other_in_a_circle(core_imports):
    graphlib.TopologicalSorter(core_imports).prepare()


def test_every_folder_of_modules_is_a_package_that_setup_py_finds():
    assert not [path for path in PACKAGE.rglob('*.py') if not path.with_name('__init__.py').exists()]


@pytest.mark.parametrize('layer', LAYERS[: LAYERS.index('offline')])
def test_the_layers_under_the_front_ends_need_only_numpy_and_yaml(layer):
    assert libraries_of(layer) <= (BASIC if layer in ('config', 'view') else {'numpy'})


def test_the_node_needs_only_what_package_xml_lists():
    assert 'rclpy' in libraries_of('node')
    assert libraries_of('node') <= BASIC | ROS | OPTIONAL_ROS
    assert {'python3-numpy', 'python3-yaml'} <= set(DEPENDENCIES)
    assert libraries_of('demo') <= BASIC | ROS | {'matplotlib', 'tqdm'}
    assert {name.partition('.')[0] for name in imports(CHECKOUT / 'launch/rolf.launch.py')} <= {
        *ROS,
        'rolf_ros',
        *sys.stdlib_module_names,
    }


def test_all_but_the_nodes_import_where_there_is_no_ros():
    for library in ('rosbags', 'plotly', 'matplotlib'):
        pytest.importorskip(library)
    modules = [
        '.'.join(path.relative_to(CHECKOUT).with_suffix('').parts).removesuffix('.__init__')
        for path in PACKAGE.rglob('*.py')
        if path.relative_to(PACKAGE).parts[0] not in ('node', 'demo')
    ]
    assert 'rolf_ros.core.estimator' in modules
    absent = f'import sys; sys.modules.update(dict.fromkeys({sorted(ROS | OPTIONAL_ROS)}))'
    subprocess.run([sys.executable, '-c', f'{absent}; import {", ".join(modules)}'], check=True, cwd=CHECKOUT)
