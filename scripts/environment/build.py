"""Build the virtual environment that scripts/env runs commands in. Standard library only.

Usage: build.py DIRECTORY wheels|sourced
"""

import os
import platform
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import tempfile
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parent.parent
COMMANDS = {'rolf': 'rolf_ros.cli.main', 'rolf_node': 'rolf_ros.node.main', 'rolf_sim': 'rolf_ros.demo.simulator'}

# The interface packages that have no wheel, in build order, with what each depends on. Their package.xml
# is written only in a temporary directory: in the checkout, a user's colcon could take it for the real package.
INTERFACES = {
    'tf2_msgs': ['geometry_msgs'],
    'geographic_msgs': ['geometry_msgs'],
    'robot_localization': ['geometry_msgs', 'geographic_msgs'],
    'marine_acoustic_msgs': ['std_msgs', 'geometry_msgs'],
    'nlink_parser_ros2_interfaces': ['std_msgs'],
}
CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators {dependencies})
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES {dependencies})
ament_package()
"""
PACKAGE_XML = """\
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>The part of {name} that rolf_ros uses.</description>
  <maintainer email="rolf_ros@example.invalid">rolf_ros</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def fail(message: str) -> None:
    sys.exit(f'scripts/env: {message}')


def run(step: str, *command: str | Path, hint: str = '', environment: dict[str, str] | None = None) -> str:
    """Run one step quietly and return its output, which is shown only if it fails."""
    done = subprocess.run(
        command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if done.returncode:
        print(done.stdout[-6000:], file=sys.stderr)
        fail(f'could not {step}. {hint}')
    return done.stdout


def check_machine(wheels: bool) -> None:
    """Say what is missing before anything is downloaded."""
    if sys.version_info < (3, 10):  # noqa: UP036
        fail(f'needs Python 3.10 or later, not {platform.python_version()}. Set ROLF_PYTHON to another interpreter.')
    if not wheels:
        return
    if (platform.system(), platform.machine()) != ('Linux', 'x86_64'):
        fail('the ROS 2 wheels exist only for Linux on x86_64. Install ROS 2, source it, and run this again.')
    missing = [tool for tool in ('cmake', 'make', 'g++') if not shutil.which(tool)]
    if not Path(sysconfig.get_paths()['include'], 'Python.h').exists():
        missing.append('python3-dev')
    if missing:
        fail(f'generating tf2_msgs needs more tools: sudo apt install {" ".join(missing)}')


def install(venv: Path, *requirements: str) -> None:
    """Make the environment and install exactly the pinned packages."""
    alone = {key: value for key, value in os.environ.items() if key != 'PYTHONPATH'}
    run('make a virtual environment', sys.executable, '-m', 'venv', venv, hint='Try: sudo apt install python3-venv')
    files = [f'--requirement={HERE / name}' for name in requirements]
    hint = 'The first run needs the package index; run it again once that can be reached.'
    pip = (venv / 'bin/python', '-m', 'pip', 'install', '--no-deps', '--progress-bar=off')
    run('install the pinned packages', *pip, *files, hint=hint, environment=alone)


def site_packages(venv: Path) -> Path:
    return next(venv.glob('lib/python3*/site-packages'))


def link_checkout(venv: Path) -> None:
    """Make the checkout importable and give it its commands, so that an edit needs no reinstall."""
    (site_packages(venv) / 'rolf_ros_checkout.pth').write_text(f'{CHECKOUT}\n')
    for name, module in COMMANDS.items():
        # The second line is a command to sh and a string to Python. Unlike a shebang, it allows spaces in the path.
        command = venv / 'bin' / name
        command.write_text(
            f'#!/bin/sh\n"exec" "${{0%/*}}/python" "$0" "$@"\nimport sys\nfrom {module} import main\nsys.exit(main())\n'
        )
        command.chmod(0o755)


def link_sourced_python(venv: Path) -> None:
    """Put the packages of the Python that ROS uses behind our own, even if it is itself a virtual environment."""
    lines = [f'import site; site.addsitedir({directory!r})\n' for directory in site.getsitepackages()]
    (site_packages(venv) / 'sourced_ros.pth').write_text(''.join(lines))


def mend_include_paths(venv: Path) -> None:
    """The wheels' CMake files name the Python and NumPy headers of the machine that built them."""
    numpy = run('find NumPy', venv / 'bin/python', '-c', 'import numpy; print(numpy.get_include())').strip()
    python = sysconfig.get_paths()['include']
    for path in venv.rglob('*.cmake'):
        text = path.read_text()
        if '/opt/python/' in text:
            path.write_text(re.sub(r'/opt/python/[^;"\s]*', lambda old: numpy if 'numpy' in old[0] else python, text))


def generate(venv: Path, name: str, dependencies: list[str]) -> None:
    """Compile one interface package from its definitions and install it into the environment."""
    environment = dict(os.environ, AMENT_PREFIX_PATH=str(venv), PATH=f'{venv}/bin:{os.environ["PATH"]}')
    with tempfile.TemporaryDirectory() as directory:
        source, build = Path(directory, name), Path(directory, 'build')
        shutil.copytree(HERE / 'interfaces' / name, source)
        files = ' '.join(sorted(str(path.relative_to(source)) for path in source.glob('*/*')))
        fields = {'name': name, 'files': files, 'dependencies': ' '.join(dependencies)}
        (source / 'CMakeLists.txt').write_text(CMAKE_LISTS.format(**fields))
        (source / 'package.xml').write_text(PACKAGE_XML.format(**fields))
        options = [
            f'-DCMAKE_PREFIX_PATH={venv}',
            f'-DCMAKE_INSTALL_PREFIX={venv}',
            f'-DPython3_EXECUTABLE={venv}/bin/python',
            '-DBUILD_TESTING=OFF',
        ]
        cmake = partial(run, f'generate {name}', 'cmake', environment=environment)
        cmake('-S', source, '-B', build, *options)
        cmake('--build', build, '--parallel', str(min(os.cpu_count() or 1, 8)))
        cmake('--install', build)


def build(venv: Path, wheels: bool) -> None:
    check_machine(wheels)
    shutil.rmtree(venv, ignore_errors=True)  # what an interrupted run left
    print(f'scripts/env: first run, installing {"ROS 2 and " if wheels else ""}the tools into {venv}', file=sys.stderr)
    if wheels:
        install(venv, 'tools.txt', 'ros.txt')
        mend_include_paths(venv)
        for name, dependencies in INTERFACES.items():
            print(f'scripts/env: generating {name}', file=sys.stderr)
            generate(venv, name, dependencies)
    else:
        install(venv, 'tools.txt')
        link_sourced_python(venv)
    link_checkout(venv)


if __name__ == '__main__':
    try:
        build(Path(sys.argv[1]), wheels=sys.argv[2] == 'wheels')
    except KeyboardInterrupt:
        fail('interrupted; the next run starts again.')
