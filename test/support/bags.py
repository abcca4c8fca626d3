"""Small bags in every storage form, and `rolf` run in this process."""

import contextlib
import io
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.checkout import CHECKOUT

from rolf_ros.cli.main import main
from rolf_ros.messages import cdr
from rolf_ros.messages.types import Odometry, Pose

INTERFACES = CHECKOUT / 'scripts/environment/interfaces'
SECOND = 10**9
T0 = 1000 * SECOND

PARAMS = """
rolf:
  ros__parameters:
    frequency: 10.0
    world_frame: map
    publish_tf: false
    sensors:
      wheels: {type: odometry, topic: odom, fuse: [linear_velocity, angular_velocity.z]}
      tags: {type: pose, topic: pose, fuse: [position, orientation]}
"""


@cache
def typestore(ros=2):
    store = get_typestore(Stores.ROS2_HUMBLE if ros == 2 else Stores.ROS1_NOETIC)
    if ros == 1:
        store.register(get_types_from_msg('geometry_msgs/TransformStamped[] transforms', 'tf2_msgs/msg/TFMessage'))
    else:
        for path in INTERFACES.glob('[mn]*/msg/*.msg'):  # those that plug-ins read
            store.register(get_types_from_msg(path.read_text(), f'{path.parents[1].name}/msg/{path.stem}'))
    return store


def to_ros1(data, name):
    if name == 'sensor_msgs/msg/Range' and cdr.decode_range(data).variance:  # which ROS 1 lacks
        data = data[:-4]
    return bytes(typestore().cdr_to_ros1(data, name))


def diagonal(variance, size=6):
    return tuple(variance if i % (size + 1) == 0 else 0.0 for i in range(size * size))


def at(seconds):
    return T0 + round(seconds * SECOND)


def pose(seconds, x, y=0.0, frame='map'):
    return Pose(at(seconds), frame, (x, y, 0.0, 0.0, 0.0, 0.0, 1.0), diagonal(0.01))


def wheels(seconds, speed=1.0, frame='base_link'):
    twist = (speed, 0.0, 0.0, 0.0, 0.0, 0.0)
    return Odometry(at(seconds), 'odom', frame, (0.0,) * 6 + (1.0,), diagonal(1.0), twist, diagonal(0.001))


def straight_drive(seconds=5.0, prefix='', fix=pose):
    """(receive time, topic, message) of a robot that drives along x at 1 m/s: wheels at 20 Hz, fixes at 5 Hz."""
    entries = []
    for k in range(round(seconds * 20) + 1):
        t = k / 20
        entries.append((at(t), f'{prefix}/odom', wheels(t)))
        if k % 4 == 0:
            entries += [(at(t), f'{prefix}/pose', fix(t, t)), (at(t), f'{prefix}/truth', pose(t, t))]
    return [entry for entry in entries if entry[2] is not None]


def write_bag(path, entries, storage='mcap', compression=None):
    """A message may also be a plain (type name, bytes) pair. `storage` is mcap, sqlite3 or ros1."""
    ros1 = storage == 'ros1'
    if ros1:
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression.upper()], rosbag2.CompressionFormat.ZSTD)
    store, connections = typestore(1 if ros1 else 2), {}
    with writer:
        for arrival, topic, message in sorted(entries, key=lambda entry: entry[0]):
            name, data = message if type(message) is tuple else cdr.encode(message)
            if (topic, name) not in connections:
                known = {'typestore': store} if name in store.types else {'msgdef': 'int8 a', 'rihs01': 'RIHS01_0'}
                connections[topic, name] = writer.add_connection(topic, name, **known)
            writer.write(connections[topic, name], arrival, to_ros1(data, name) if ros1 else data)
    return path


def recorded(path):
    """A bag's messages, by topic."""
    messages = {}
    with AnyReader([Path(path)]) as reader:
        for connection, _, data in reader.messages():
            messages.setdefault(connection.topic, []).append(reader.deserialize(data, connection.msgtype))
    return messages


def rolf(*arguments):
    """Runs the command, and returns its `status`, `out` and `err`."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue())
