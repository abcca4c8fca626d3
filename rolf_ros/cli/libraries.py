"""How to get a library that a command lacks, in a way that this Python allows."""

import shlex
import sys
from importlib.util import find_spec

ROSBAGS = 'rosbags>=0.11.7'  # earlier ones bring another zstd
_REQUIREMENTS = {'yaml': 'PyYAML', 'rosbags': ROSBAGS, 'backports': ROSBAGS, 'lz4': ROSBAGS}
_OPTIONAL = ('rosbags', 'plotly', 'scipy', 'matplotlib', 'tqdm')
_VENV = '~/rolf'


def advice(library: str, arguments: list[str]) -> str:
    """It names all that are lacking, so that one install does. Debian and Ubuntu refuse pip outside a venv."""
    lacking = [library, *(name for name in _OPTIONAL if name != library and find_spec(name) is None)]
    wanted = shlex.join(dict.fromkeys(_REQUIREMENTS.get(name, name) for name in lacking))
    python, need = shlex.quote(sys.executable), f'this needs the Python library {_REQUIREMENTS.get(library, library)}'
    if sys.prefix != sys.base_prefix:
        return f'{need}: {python} -m pip install {wanted}'
    steps = [
        f'{python} -m venv --system-site-packages {_VENV}',
        f'{_VENV}/bin/pip install {wanted}',
        f'{_VENV}/bin/python -m rolf_ros.cli.main {shlex.join(arguments)}',
    ]
    return '\n    '.join([f'{need}. With this workspace sourced, run:', *steps])
