"""Packaging, for both pip and colcon. The version and the description come from package.xml."""

import sys
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = 'rolf_ros'
MANIFEST = ElementTree.parse('package.xml')

data_files = [
    ('share/ament_index/resource_index/packages', [f'resource/{NAME}']),
    (f'share/{NAME}', ['package.xml']),
    (f'share/{NAME}/launch', sorted(map(str, Path('launch').glob('*.launch.py')))),
]
for directory in sorted({path.parent for path in Path('config').rglob('*.*')}):
    data_files.append((f'share/{NAME}/{directory}', sorted(map(str, directory.glob('*.*')))))

requirements = ['numpy>=1.21', 'PyYAML>=5.4']
if {'bdist_wheel', 'editable_wheel', 'dist_info'}.intersection(sys.argv):
    # pip's users come for the offline tools. Under colcon these stay optional, since rosbags has no rosdep key.
    requirements += ['matplotlib>=3.5', 'plotly>=5.0', 'rosbags>=0.11', 'scipy>=1.8', 'tqdm>=4.57']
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
    package_data={'': ['py.typed', '*.html', '*.css', '*.js']},
    data_files=data_files,
    install_requires=requirements,
    extras_require={'test': ['pytest']},
    zip_safe=False,
    entry_points={
        'console_scripts': [
            'rolf = rolf_ros.cli.main:main',
            'rolf_node = rolf_ros.node.main:main',
            'rolf_sim = rolf_ros.demo.simulator:main',
        ]
    },
)
