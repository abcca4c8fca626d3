"""Packaging, for both pip and colcon. The version and the description come from package.xml."""

import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Distribution, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.command.install_lib import install_lib

CHECKOUT = Path(__file__).resolve().parent
sys.path.insert(0, str(CHECKOUT))

from rolf_ros.compiled.build import IN_PLACE, build  # noqa: E402
from rolf_ros.compiled.compiler import CompileError, MissingTools  # noqa: E402
from rolf_ros.compiled.sources import STORE  # noqa: E402

NAME = 'rolf_ros'
MANIFEST = ElementTree.parse('package.xml')
UNDER_PIP = bool({'bdist_wheel', 'editable_wheel', 'dist_info'}.intersection(sys.argv))


def try_to_build(store: Path) -> Path | None:
    """A machine that cannot compile still gets an install that works."""
    try:
        return build(store)
    except MissingTools as lack:
        print(lack, file=sys.stderr)
    except CompileError as error:
        print(error, 'It will run from source, which is slow.', file=sys.stderr)
    return None


def forget_earlier_build(folder: Path) -> None:
    """setuptools never removes a file, and judges the others by their times. A module that has gone would live on."""
    if (folder / NAME).resolve() != (CHECKOUT / NAME).resolve():
        shutil.rmtree(folder / NAME, ignore_errors=True)


class BuildCopy(build_py):
    def run(self) -> None:
        if getattr(self, 'editable_mode', False):
            return
        forget_earlier_build(Path(self.build_lib))
        super().run()
        if binaries := try_to_build(Path(self.get_finalized_command('build').build_temp)):
            shutil.copytree(binaries, Path(self.build_lib, STORE, binaries.name), dirs_exist_ok=True)


class InstallCopy(install_lib):
    def install(self) -> list[str]:
        forget_earlier_build(Path(self.install_dir))
        return super().install()


class BuildInPlace(build_ext):
    """For `pip install --editable` and `colcon build --symlink-install`."""

    def run(self) -> None:
        if self.inplace:
            try_to_build(IN_PLACE)


class WithBinaries(Distribution):
    def has_ext_modules(self) -> bool:
        """A wheel is for one platform and interpreter. colcon looks for the package among the pure ones."""
        return UNDER_PIP


data_files = [
    ('share/ament_index/resource_index/packages', [f'resource/{NAME}']),
    (f'share/{NAME}', ['package.xml']),
    (f'share/{NAME}/launch', sorted(map(str, Path('launch').glob('*.launch.py')))),
]
for directory in sorted({path.parent for top in ('config', 'examples') for path in Path(top).rglob('*.yaml')}):
    data_files.append((f'share/{NAME}/{directory}', sorted(str(f) for f in directory.glob('*.*') if f.is_file())))

requirements = ['numpy>=1.21', 'PyYAML>=5.4']
if UNDER_PIP:
    # pip's users come for the offline tools. Under colcon these stay optional, since Plotly has no rosdep key,
    # and that of rosbags is one for pip, which no released package may use.
    requirements += ['matplotlib>=3.5', 'plotly>=5.0', 'rosbags>=0.11.7', 'scipy>=1.8', 'tqdm>=4.57']
else:
    # colcon puts the entry points in lib/rolf_ros, where `ros2 run` looks, and only bin on PATH.
    data_files.append(('bin', ['resource/rolf']))

setup(
    name=NAME,
    version=MANIFEST.findtext('version'),
    description=MANIFEST.findtext('description'),
    license=MANIFEST.findtext('license'),
    python_requires='>=3.10',
    packages=find_packages(include=[NAME, f'{NAME}.*']),
    package_data={'': ['py.typed', '*.pxd', '*.html', '*.css', '*.js']},
    data_files=data_files,
    install_requires=requirements,
    extras_require={'test': ['pytest']},
    zip_safe=False,
    distclass=WithBinaries,
    cmdclass={'build_py': BuildCopy, 'install_lib': InstallCopy, 'build_ext': BuildInPlace},
    entry_points={
        'console_scripts': [
            'rolf = rolf_ros.cli.main:main',
            'rolf_node = rolf_ros.node.main:main',
            'rolf_sim = rolf_ros.demo.simulator:main',
        ]
    },
)
