"""Whatever users stored with a release still opens; and the version is one number."""

import json
import shutil
from xml.etree import ElementTree

import pytest
from support.checkout import CHECKOUT
from support.drive import WHEELS, Drive, native

from rolf_ros import config
from rolf_ros.cli.main import main
from rolf_ros.compiled.loading import slowness
from rolf_ros.node.state_format import from_text


def test_every_released_file_opens(shared, tmp_path):
    from rolf_ros.offline.bags.reader import Bag

    paths = sorted((shared / 'released').glob('*/*'))
    assert len(paths) >= 4
    for path in paths:
        if path.is_dir():
            with Bag(shutil.copytree(path, tmp_path / path.parent.name / path.name)) as bag:
                assert bag.topics['/odometry/filtered'].messages and bag.end > bag.start
        elif path.suffix == '.json':
            settings = native({'wheels': WHEELS}, **json.loads(path.read_bytes())['for'])
            assert from_text(path.read_bytes(), settings).memory.stamp
        else:
            loaded = config.load(path, recorded=True)
            assert loaded.settings.sensors and not loaded.warnings


def test_the_command_and_the_diagnostics_show_the_version_of_package_xml(capsys):
    version = ElementTree.parse(CHECKOUT / 'package.xml').findtext('version')
    with pytest.raises(SystemExit, match='0'):
        main(['--version'])
    assert capsys.readouterr().out == f'rolf {version}\n' + (slowness() and f'{slowness()}\n')
    assert Drive(native({'wheels': WHEELS})).diagnostic().values['version'] == version
