import itertools

import pytest

from rolf_ros import config
from rolf_ros.errors import InputError


@pytest.fixture
def write(tmp_path):
    """Saves text or bytes as a new file, and returns its path."""
    paths = (tmp_path / f'params{n}.yaml' for n in itertools.count())

    def write(content):
        path = next(paths)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load(write):
    return lambda content, **options: config.load(write(content), **options)


@pytest.fixture
def refusal(write):
    """The message with which a file is refused."""

    def refusal(content, **options):
        path = write(content)
        with pytest.raises(InputError) as error:
            config.load(path, **options)
        assert str(error.value).startswith(str(path))
        return str(error.value).removeprefix(str(path))

    return refusal
