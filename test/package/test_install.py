"""pip and colcon give installs that work away from the checkout, with a compiler or none. Nothing is downloaded."""

import importlib.metadata
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import venv
from pathlib import Path
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement
from support.bags import straight_drive, write_bag
from support.checkout import CHECKOUT, outside_environment
from support.compiling import needs_compiler, quick_environment

from rolf_ros.compiled.build import binary_names
from rolf_ros.compiled.sources import STORE, build_name, read_sources

OFFLINE = ('--no-index', '--no-deps', '--no-build-isolation', '--no-cache-dir', '--quiet')
NO_ROS = {'PATH': os.environ['PATH'], 'LANG': 'C.UTF-8'}
RUN_TIME = ('depend', 'exec_depend', 'test_depend')
SOURCED = ('sh', '-c', '. install/setup.sh && exec "$@"', 'sh')
QUICK = {**NO_ROS, 'CFLAGS': '-O0'}
SAME_TOOLS = {**NO_ROS, **{name: os.environ.get(name, '') for name in ('CC', 'CFLAGS', 'LDFLAGS')}}
WHICH = 'import rolf_ros.tiny as tiny; print(tiny.answer, tiny.__file__[-2:])'
PARAMETERS = """
rolf:
  ros__parameters:
    world_frame: map
    sensors:
      wheels: {type: odometry, topic: odom, fuse: [linear_velocity, angular_velocity.z]}
      fixes: {type: pose, topic: pose, fuse: [position, orientation]}
"""


def run(*command, status=0, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr if status else done.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of what a commit of the checkout would hold."""
    if not (CHECKOUT / '.git').exists():
        pytest.skip('needs a git checkout')
    copy = tmp_path / 'src/rolf_ros'
    for name in run('git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard', cwd=CHECKOUT).split('\0'):
        if (CHECKOUT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, copy / name)
    return copy


@pytest.fixture
def tiny_source(source):
    """With one tiny module to compile, in place of the core."""
    for declarations in list(source.rglob('*.pxd')):
        declarations.unlink()
    (source / 'rolf_ros/tiny.py').write_text('answer = 42\n')
    (source / 'rolf_ros/tiny.pxd').touch()
    return source


@pytest.fixture
def built_source(source, request):
    """With the checkout's binaries, which a build takes over. If it could not, the core would take minutes."""
    sources = read_sources()
    binaries = Path(STORE, build_name(sources))
    names = binary_names(sources)
    if not names or not all((CHECKOUT / binaries / name).exists() for name in names):
        return request.getfixturevalue('tiny_source')
    shutil.copytree(CHECKOUT / binaries, source / binaries)
    return source


class Venv:
    """An empty environment, which is lent pip and then just the libraries that our package asks for."""

    def __init__(self, folder, tools=('Cython',)):
        venv.create(folder, symlinks=True)
        self.folder, self.site = folder, next(folder.glob('lib/python3*/site-packages'))
        self.lend(['pip', 'setuptools', 'wheel', *tools])

    def pip(self, *arguments, env=NO_ROS):
        return run(self.folder / 'bin/python', '-m', 'pip', *arguments, env=env, cwd=self.folder)

    def run(self, command, *arguments):
        return run(self.folder / 'bin' / command, *arguments, env=NO_ROS, cwd=self.folder)

    def install(self, *what):
        self.pip('install', *OFFLINE, '--no-compile', *what, env=QUICK)
        self.lend(importlib.metadata.PathDistribution(next(self.site.glob('rolf_ros-*.dist-info'))).requires)

    def lend(self, requirements):
        for requirement in map(Requirement, requirements or []):
            if requirement.marker and not requirement.marker.evaluate({'extra': ''}):
                continue
            library = importlib.metadata.distribution(requirement.name)
            assert library.version in requirement.specifier
            tops = {file.parts[0] for file in library.files} - {'..', '__pycache__'}
            new = [top for top in tops if not (self.site / top).exists()]
            for top in new:
                (self.site / top).symlink_to(library.locate_file(top))
            if new:
                self.lend(library.requires)


def assert_complete(source, package, share):
    def files(folder):
        found = {path.relative_to(folder) for path in folder.rglob('*') if path.is_file()}
        return {path for path in found if not {'__pycache__', '_binaries'}.intersection(path.parts)}

    assert files(package) == files(source / 'rolf_ros')
    assert files(share / 'config') == files(source / 'config')
    assert (share / 'examples/twist_mux.yaml').is_file()
    assert (share / 'launch/rolf.launch.py').is_file()
    assert (share / 'package.xml').is_file()
    assert (share.parent / 'ament_index/resource_index/packages/rolf_ros').is_file()


def assert_not_compiled_again(source, package):
    installed = {binary.name for binary in package.glob('_binaries/*/*.so')}
    assert installed and installed >= {binary.name for binary in source.glob(f'{STORE}/*/*.so')}


def assert_checks(rolf, share, **options):
    answer = json.loads(run(*rolf, 'check', share / 'config/rolf.yaml', '--json', **options))
    assert answer['world_frame'] == 'sim_map'


@needs_compiler
def test_a_wheel_replays_a_bag_into_a_report_with_no_ros(built_source, tmp_path):
    source, target = built_source, Venv(tmp_path / 'venv')
    target.pip('wheel', *OFFLINE, '--wheel-dir', tmp_path, source, env=SAME_TOOLS)
    target.install(next(tmp_path.glob('rolf_ros-*-cp3*.whl')))
    assert_complete(source, target.site / 'rolf_ros', target.folder / 'share/rolf_ros')
    assert_not_compiled_again(source, target.site / 'rolf_ros')
    shutil.rmtree(source)
    assert 'slow' not in target.run('rolf', '--version')

    write_bag(tmp_path / 'bag', straight_drive())
    (tmp_path / 'robot.yaml').write_text(PARAMETERS)
    outputs = ('--tum', 'track.tum', '--report', 'report.html')
    run(target.folder / 'bin/rolf', 'replay', 'bag', '--params', 'robot.yaml', *outputs, env=NO_ROS, cwd=tmp_path)
    assert float((tmp_path / 'track.tum').read_text().splitlines()[-1].split()[1]) == pytest.approx(5.0, abs=0.2)
    assert '<script' in (tmp_path / 'report.html').read_text(encoding='utf-8')
    for node in ('rolf_node', 'rolf_sim'):
        assert 'Source a ROS 2' in run(target.folder / 'bin' / node, status=2, env=NO_ROS, cwd=tmp_path)


@needs_compiler
def test_a_git_url_installs(tiny_source, tmp_path):
    source = tiny_source
    git = ('git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid')
    for arguments in (['init'], ['add', '.'], ['commit', '--message', 'Everything']):
        run(*git, *arguments, env=NO_ROS, cwd=source)
    target = Venv(tmp_path / 'venv')
    target.install(f'git+{source.as_uri()}')
    share = target.folder / 'share/rolf_ros'
    assert_complete(source, target.site / 'rolf_ros', share)
    assert_checks([target.folder / 'bin/rolf'], share, env=NO_ROS, cwd=tmp_path)
    assert target.run('python', '-c', WHICH) == '42 so\n'


def test_an_sdist_installs_with_no_cython_and_says_that_it_is_slow(tiny_source, tmp_path):
    source, target = tiny_source, Venv(tmp_path / 'venv', tools=())
    (source / STORE / 'earlier').mkdir(parents=True)
    (source / STORE / 'earlier/rolf_ros.tiny-0.so').touch()
    run(target.folder / 'bin/python', 'setup.py', 'sdist', '--dist-dir', tmp_path, env=NO_ROS, cwd=source)
    sdist = next(tmp_path.glob('rolf_ros-*.tar.gz'))
    with tarfile.open(sdist) as archive:
        assert not [name for name in archive.getnames() if name.endswith(('.so', '.c'))]
    target.install(sdist)
    share = target.folder / 'share/rolf_ros'
    assert_complete(source, target.site / 'rolf_ros', share)
    assert_checks([target.folder / 'bin/rolf'], share, env=NO_ROS, cwd=tmp_path)
    assert 'slow' in target.run('rolf', '--version')


@needs_compiler
def test_an_editable_install_is_compiled_until_it_is_edited(tiny_source, tmp_path):
    target = Venv(tmp_path / 'venv')
    target.install('--editable', tiny_source)
    assert target.run('python', '-c', WHICH) == '42 so\n'
    (tiny_source / 'rolf_ros/tiny.py').write_text('answer = 43\n')
    assert target.run('python', '-c', WHICH) == '43 py\n'


def test_the_tests_load_with_only_the_libraries_that_package_xml_declares(tmp_path):
    """As under `colcon test`. Those that need more are skipped."""
    keys = [entry.text for entry in ElementTree.parse(CHECKOUT / 'package.xml').getroot() if entry.tag in RUN_TIME]
    target = Venv(tmp_path / 'venv', tools=())
    target.lend(key.removeprefix('python3-').replace('yaml', 'PyYAML') for key in keys if key.startswith('python3-'))
    options = ('--collect-only', '--quiet', '--assert=plain', '-p', 'no:cacheprovider')
    found = run(target.folder / 'bin/python', '-m', 'pytest', *options, env=NO_ROS, cwd=CHECKOUT)
    assert 'test/fusion/test_set_up.py::' in found and 'needs rosbags' in found


needs_colcon = pytest.mark.skipif(not importlib.util.find_spec('colcon_ros'), reason='needs colcon')


@needs_colcon
@needs_compiler
def test_colcon_installs_the_nodes_and_puts_rolf_on_the_path(built_source, tmp_path):
    source, options = built_source, {'env': outside_environment(ROLF_FROM_SOURCE=''), 'cwd': tmp_path}
    python = f'python3.{sys.version_info.minor}'
    for earlier in ('build/rolf_ros/build/lib', f'install/rolf_ros/lib/{python}/site-packages'):
        (tmp_path / earlier / 'rolf_ros').mkdir(parents=True)
        for name in ('moved.py', 'moved.pxd', 'plain.py'):
            (tmp_path / earlier / 'rolf_ros' / name).touch()
    colcon = (sys.executable, '-m', 'colcon')
    run(*colcon, 'build', **options)
    assert [path.parent.name for path in tmp_path.glob('install/*/share')] == ['rolf_ros']
    prefix = tmp_path / 'install/rolf_ros'
    package = Path(run(*SOURCED, sys.executable, '-c', 'import rolf_ros; print(*rolf_ros.__path__)', **options).strip())
    assert prefix in package.parents
    assert_complete(source, package, prefix / 'share/rolf_ros')
    assert_not_compiled_again(source, package)
    shutil.rmtree(source)

    assert run(*SOURCED, 'sh', '-c', 'command -v rolf', **options).strip() == str(prefix / 'bin/rolf')
    assert 'slow' not in run(*SOURCED, 'rolf', '--version', **options)
    assert_checks([*SOURCED, 'rolf'], prefix / 'share/rolf_ros', **options)
    for node in ('rolf_node', 'rolf_sim'):
        refusal = run(*SOURCED, prefix / 'lib/rolf_ros' / node, '--ros-args', '-p', 'wrong:=1', status=2, **options)
        assert re.search('wrong: (ignored: )?unknown key', refusal)


@needs_colcon
@needs_compiler
def test_a_symlink_install_is_compiled_until_it_is_edited(tiny_source, tmp_path):
    options = {'env': quick_environment(), 'cwd': tmp_path}
    run(sys.executable, '-m', 'colcon', 'build', '--symlink-install', **options)
    assert run(*SOURCED, sys.executable, '-c', WHICH, **options) == '42 so\n'
    (tiny_source / 'rolf_ros/tiny.py').write_text('answer = 43\n')
    assert run(*SOURCED, sys.executable, '-c', WHICH, **options) == '43 py\n'
    assert 'slow' in run(*SOURCED, 'rolf', '--version', **options)
