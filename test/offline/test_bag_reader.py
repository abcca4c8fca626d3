import contextlib
import shutil
import sqlite3
from struct import pack

import pytest
import yaml
from support.bags import at, pose, straight_drive, to_ros1, write_bag

from rolf_ros.errors import InputError
from rolf_ros.maths.geometry import Transform
from rolf_ros.messages import cdr
from rolf_ros.messages.cdr import MalformedMessage
from rolf_ros.messages.types import StampedTransform
from rolf_ros.offline.bags.mcap_scan import MAGIC
from rolf_ros.offline.bags.reader import Bag

# Distinct receive times, since the formats break ties differently.
DRIVE = [(arrival + i, topic, message) for i, (arrival, topic, message) in enumerate(straight_drive(3.0))]


def read(path):
    with Bag(path) as bag:
        return list(bag.messages(bag.topics)), ' '.join(bag.warnings)


def split_bag(folder, parts, storage='mcap'):
    folder.mkdir()
    names = []
    for index, entries in enumerate(parts):
        part = write_bag(folder.with_name(f'part_{index}'), entries, storage)
        (file,) = part.glob('part_*')
        names.append(file.rename(folder / file.name).name)
    (folder / 'metadata.yaml').write_text(yaml.dump({'rosbag2_bagfile_information': {'relative_file_paths': names}}))
    return folder


@pytest.mark.parametrize(
    ('storage', 'compression'),
    [
        *(('mcap', mode) for mode in (None, 'storage', 'file', 'message')),
        *(('sqlite3', mode) for mode in (None, 'file', 'message')),
        *(('ros1', mode) for mode in (None, 'bz2', 'lz4')),
    ],
)
def test_every_storage_form_gives_the_same_messages(tmp_path, storage, compression):
    assert read(write_bag(tmp_path / 'bag', DRIVE, storage, compression)) == (DRIVE, '')


@pytest.mark.parametrize(('storage', 'name'), [('mcap', 'bag.mcap'), ('sqlite3', 'bag.db3'), ('mcap', 'metadata.yaml')])
def test_a_file_of_the_bag_may_be_named(tmp_path, storage, name):
    assert read(write_bag(tmp_path / 'bag', DRIVE, storage) / name) == (DRIVE, '')


def test_a_humble_bag_needs_no_type_definitions(tmp_path):
    bag = write_bag(tmp_path / 'bag', DRIVE, 'sqlite3')
    with contextlib.closing(sqlite3.connect(bag / 'bag.db3')) as database:
        database.executescript('DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;')
    assert read(bag) == (DRIVE, '')


@pytest.mark.parametrize(('storage', 'size'), [('mcap', 2), ('sqlite3', 100)])
def test_split_files_are_merged_by_time_even_where_they_overlap(tmp_path, storage, size):
    parts = [
        DRIVE[:8] + DRIVE[9:10],
        DRIVE[8:9] + DRIVE[10:12],
        *(DRIVE[i : i + size] for i in range(12, len(DRIVE), size)),
    ]
    assert read(split_bag(tmp_path / 'bag', parts, storage)) == (DRIVE, '')


def test_a_missing_or_empty_part_is_named_and_the_rest_is_read(tmp_path):
    bag = split_bag(tmp_path / 'bag', [DRIVE[:20], DRIVE[20:40], DRIVE[40:60], DRIVE[60:]])
    (bag / 'part_1.mcap').unlink()
    (bag / 'part_3.mcap').write_bytes(b'')
    messages, warnings = read(bag)
    assert messages == DRIVE[:20] + DRIVE[40:60]
    assert 'part_1.mcap: this part of the bag is missing' in warnings and 'part_3.mcap: the file is empty' in warnings


@pytest.mark.parametrize('zeros', [0, 100_000])
@pytest.mark.parametrize('share', [0.2, 0.5, 0.77, 0.999])
def test_a_cut_off_mcap_gives_its_start_and_no_invented_numbers(tmp_path, share, zeros):
    bag = write_bag(tmp_path / 'bag', DRIVE)
    (bag / 'metadata.yaml').unlink()
    data = (bag / 'bag.mcap').read_bytes()
    (bag / 'bag.mcap').write_bytes(data[: int(share * len(data))] + bytes(zeros))
    messages, warnings = read(bag)
    assert messages == DRIVE[: len(messages)] and len(messages) > (share - 0.2) * len(DRIVE)
    assert 'cut off' in warnings and 'ros2 bag reindex' in warnings


@pytest.mark.parametrize('compression', ['storage', 'file'])
def test_a_cut_off_compressed_bag_gives_its_start(tmp_path, compression):
    drive = straight_drive(150.0)
    (file,) = write_bag(tmp_path / 'bag', drive, compression=compression).glob('bag.*')
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)])
    messages, warnings = read(tmp_path / 'bag')
    assert len(messages) > 2000 and messages == drive[: len(messages)] and 'cut off' in warnings


def test_damage_in_the_middle_ends_the_bag_there(tmp_path):
    drive = straight_drive(150.0)
    file = write_bag(tmp_path / 'bag', drive, compression='storage') / 'bag.mcap'
    head, magic, tail = file.read_bytes().rpartition(b'\x28\xb5\x2f\xfd')
    file.write_bytes(head + bytes(len(magic)) + tail)
    with Bag(file) as bag:
        messages = list(bag.messages(bag.topics))
        assert 2000 < len(messages) < len(drive) and bag.end == messages[-1][0]
        assert 'Only its first' in bag.warnings[0] and 'mcap recover' in bag.warnings[0]


@pytest.mark.parametrize(('storage', 'advice'), [('sqlite3', '.recover'), ('ros1', 'rosbag reindex')])
def test_other_cut_off_files_get_advice(tmp_path, storage, advice):
    bag = write_bag(tmp_path / 'bag', DRIVE, storage)
    file = bag / 'bag.db3' if storage == 'sqlite3' else bag
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(InputError, match=advice):
        read(bag)


def test_messages_left_in_a_write_ahead_log_are_pointed_out(tmp_path):
    bag = write_bag(tmp_path / 'bag', DRIVE, 'sqlite3')
    (bag / 'bag.db3-wal').write_bytes(b'pages')
    assert 'wal_checkpoint' in read(bag)[1]


def test_what_is_not_a_bag_is_named(tmp_path):
    shutil.copy(write_bag(tmp_path / 'bag', DRIVE) / 'bag.mcap', tmp_path / 'copy.bin')
    (tmp_path / 'notes.bag').write_text('notes')
    write_bag(tmp_path / 'empty', [])
    causes = {
        'absent': 'no such bag',
        'notes.bag': 'not a bag',
        '.': 'Did you mean .*bag',
        'empty': 'holds no messages',
        'copy.bin': 'must end in .mcap',
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)


def test_unknown_types_are_passed_over_and_bad_bytes_are_marked(tmp_path):
    entries = [
        (at(0), '/secret', ('acme/msg/Secret', b'\xff')),
        (at(1), '/pose', ('geometry_msgs/msg/PoseWithCovarianceStamped', b'\0\1\0\0short')),
        (at(2), '/pose', pose(2, 1.0)),
        (at(3), '/pose', pose(3, 1.0)._replace(covariance=None)),
    ]
    (bad, good), warnings = read(write_bag(tmp_path / 'bag', entries))
    assert isinstance(bad[2], MalformedMessage) and good == entries[2] and 'several types' in warnings


def test_unwanted_dynamic_transforms_are_skipped_but_static_ones_never(tmp_path):
    arm, base = ([StampedTransform(at(0), 'a', child, Transform())] for child in ('arm', 'base_link'))
    entries = [(at(0), '/tf_static', arm), (at(1), '/tf', arm), (at(2), '/tf', base)]
    with Bag(write_bag(tmp_path / 'bag', entries)) as bag:
        assert list(bag.messages(bag.topics, lambda: frozenset({'base_link'}))) == [entries[0], entries[2]]


@pytest.mark.parametrize('compression', [None, 'file'])
def test_a_sqlite_bag_may_have_any_name(tmp_path, compression):
    bag = write_bag(tmp_path / 'bag', DRIVE, 'sqlite3', compression).rename(tmp_path / 'run #2, 50%25?')
    assert read(bag) == (DRIVE, '') and list(tmp_path.iterdir()) == [bag]


def test_messages_lost_inside_a_chunk_are_counted(tmp_path):
    file = write_bag(tmp_path / 'bag', DRIVE) / 'bag.mcap'
    data = bytearray(file.read_bytes())
    data[data.index(DRIVE[40][0].to_bytes(8, 'little')) - 15] = 0  # the record's kind
    file.write_bytes(data)
    messages, warnings = read(file)
    assert len(messages) == len(DRIVE) - 1 and '1 messages that its index lists are lost' in warnings


def test_a_sqlite_file_that_lacks_its_last_bytes_is_pointed_out(tmp_path):
    file = write_bag(tmp_path / 'bag', DRIVE, 'sqlite3') / 'bag.db3'
    file.write_bytes(file.read_bytes()[:-10])
    assert 'cut off' in read(file)[1]


@pytest.mark.parametrize('kept', [100, -10])
def test_a_damaged_compressed_file_goes_by_its_own_name(tmp_path, kept):
    file = write_bag(tmp_path / 'bag', DRIVE, 'sqlite3', 'file') / 'bag.db3.zstd'
    file.write_bytes(file.read_bytes()[:kept])
    with pytest.raises(InputError, match='cut off') as error:
        read(tmp_path / 'bag')
    assert str(error.value).startswith(str(file)) and 'copy.db3' not in str(error.value)


@pytest.mark.parametrize('encoding', ['', 'unknown'])
def test_a_sqlite_bag_whose_recorder_found_no_definition_is_sound(tmp_path, encoding):
    bag = write_bag(tmp_path / 'bag', DRIVE, 'sqlite3')
    with contextlib.closing(sqlite3.connect(bag / 'bag.db3')) as database, database:
        database.execute("UPDATE message_definitions SET encoding = ?, encoded_message_definition = ''", [encoding])
    assert read(bag) == (DRIVE, '')


def mcap_file(path, profile='ros2', schemas='ros2msg', encoding='cdr'):
    """One chunk with a summary, and with no message indexes."""

    def record(kind, *fields):
        body = b''.join(pack('<I', len(each)) + each.encode() if isinstance(each, str) else each for each in fields)
        return pack('<BQ', kind, len(body)) + body

    keys, definitions, messages = {}, b'', b''
    for arrival, topic, message in DRIVE:
        name, data = cdr.encode(message)
        if encoding == 'ros1':
            name, data = name.replace('/msg', ''), to_ros1(data, name)
        if topic not in keys:
            key = keys[topic] = pack('<H', len(keys) + 1)
            definitions += record(3, key, name, schemas, '') + record(4, key, key, topic, encoding, '')
        messages += record(5, keys[topic], pack('<IQQ', 0, arrival, arrival), data)
    span, size = pack('<QQ', DRIVE[0][0], DRIVE[-1][0]), pack('<Q', len(definitions + messages))
    head = MAGIC + record(1, profile, '')
    chunk = record(6, span, size, bytes(4), '', size, definitions, messages)
    data = head + chunk + record(15, bytes(4))
    index = record(8, span, pack('<QQIQ', len(head), len(chunk), 0, 0), '', size, size)
    path.write_bytes(data + definitions + index + record(2, pack('<QQI', len(data), 0, 0)) + MAGIC)
    return path


@pytest.mark.parametrize(
    'form',
    [{}, {'schemas': 'unknown'}, {'profile': ''}, {'profile': 'ros1', 'schemas': 'ros1msg', 'encoding': 'ros1'}],
)
def test_a_sound_mcap_that_rosbags_cannot_read_is_not_called_damaged(tmp_path, form):
    assert read(mcap_file(tmp_path / 'bag.mcap', **form)) == (DRIVE, '')


def test_messages_in_another_wire_format_are_listed_and_not_decoded(tmp_path):
    with Bag(mcap_file(tmp_path / 'bag.mcap', '', 'jsonschema', 'json')) as bag:
        assert bag.topics['/odom'].type == 'nav_msgs/msg/Odometry in json'
        assert not list(bag.messages(bag.topics)) and not bag.warnings


def test_damage_to_such_an_mcap_is_still_named(tmp_path):
    file = mcap_file(tmp_path / 'bag.mcap', profile='')
    data = bytearray(file.read_bytes())
    data[data.index(DRIVE[40][0].to_bytes(8, 'little')) - 15] = 0  # the record's kind
    file.write_bytes(data)
    messages, warnings = read(file)
    assert messages == DRIVE[:40] and 'damaged' in warnings


@pytest.mark.parametrize(('storage', 'lost'), [('sqlite3', 0), ('mcap', 10)])
def test_a_plug_in_gets_the_bags_definition_from_our_own_readers(tmp_path, storage, lost):
    (file,) = write_bag(tmp_path / 'bag', [(at(0), '/a', ('acme/msg/A', b'\0\1\0\0\7'))], storage).glob('bag.*')
    file.write_bytes(file.read_bytes()[: file.stat().st_size - lost])
    with Bag(file) as bag:
        bag.whole = {'/a': ''}
        assert [message.fields.a for _, _, message in bag.messages(['/a'])] == [7]
