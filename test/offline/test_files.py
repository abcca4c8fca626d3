import os
import stat

import pytest

from rolf_ros.errors import InputError
from rolf_ros.files import atomic_directory, atomic_file, check_output, write_text


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'logs' / 'bag').mkdir(parents=True)
    (tmp_path / 'logs' / 'bag' / 'bag.mcap').write_text('bag')
    (tmp_path / 'params.yaml').write_text('params')
    (tmp_path / 'soft').symlink_to('params.yaml')
    (tmp_path / 'door').symlink_to('logs/bag')
    os.link('params.yaml', 'hard')
    os.link('logs/bag/bag.mcap', 'hard.mcap')
    return ['params.yaml', 'logs/bag']


@pytest.mark.parametrize(
    'path', ['params.yaml', 'logs/../params.yaml', 'soft', 'hard', 'hard.mcap', 'logs/bag/new', 'door/new', 'logs', '.']
)
@pytest.mark.parametrize('directory', [False, True])
def test_an_input_is_refused_under_every_name(inputs, path, directory):
    with pytest.raises(InputError, match='the input'):
        check_output(path, inputs, directory=directory)


def test_a_missing_folder_and_the_wrong_kind_are_named(tmp_path):
    with pytest.raises(InputError, match='does not exist'):
        write_text(tmp_path / 'no' / 'file', '')
    with pytest.raises(InputError, match='this is a folder'):
        write_text(tmp_path, '')


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    target = tmp_path / 'out'
    target.write_text('old')
    target.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), atomic_file(target) as draft:
        draft.write_text('half')
        raise KeyboardInterrupt
    assert target.read_text() == 'old'
    write_text(target, 'new')
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ('new', 0o640)
    assert list(tmp_path.iterdir()) == [target]


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / 'pipe')
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(pipe, 'through')
        assert reader.read() == 'through'
    assert pipe.is_fifo()


def test_a_folder_is_replaced_only_if_it_is_ours(tmp_path):
    target = tmp_path / 'out'

    def write(name, fail=False, **options):
        with atomic_directory(target, **options) as draft:
            draft.mkdir()
            (draft / name).touch()
            if fail:
                raise KeyboardInterrupt

    write('first')
    with pytest.raises(InputError, match='holds other files'):
        write('second')
    with pytest.raises(KeyboardInterrupt):
        write('third', fail=True, replaceable=lambda folder: True)
    assert [path.name for path in tmp_path.rglob('*')] == ['out', 'first']
    write('fourth', replaceable=lambda folder: True)
    assert [path.name for path in tmp_path.rglob('*')] == ['out', 'fourth']


def test_a_write_protected_file_is_kept(tmp_path, monkeypatch):
    (target := tmp_path / 'out').write_text('old')
    target.chmod(0o444)
    if os.geteuid() == 0:  # root may write anything
        monkeypatch.setattr(os, 'access', lambda path, mode: bool(path.stat().st_mode & stat.S_IWUSR))
    with pytest.raises(InputError, match='write-protected'):
        write_text(target, 'new')
    assert target.read_text() == 'old'


def test_an_empty_name_is_refused():
    with pytest.raises(InputError, match='is empty'):
        write_text('', 'text')
