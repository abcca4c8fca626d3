"""The bags that `replay.py` measures: simulated ones, and any bag made longer."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from rolf_ros.config import to_yaml
from rolf_ros.messages.cdr import encode
from rolf_ros.messages.types import Odometry
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.wiring import resolve
from rolf_ros.schema import Place
from rolf_ros.sim.robot import Scenario, simulate
from rolf_ros.sim.robot.scenario import Camera, Drive, Inertial

Entry = tuple[int, str, Any]  # receive time, topic, message

FACING_THE_START = (math.pi / 2, 0.0, -math.pi / 2)
WALL_OF_TAGS = {
    f'tag36h11:{4 * row + column}': Place((8.0, column - 1.5, float(row)), FACING_THE_START)
    for row in range(3)
    for column in range(4)
}
SCENARIOS = {
    'planar': Scenario(duration=120.0),
    'tags': Scenario(
        duration=30.0,
        drive=Drive(kind='flying', speed=0.5, turn_rate=0.02),  # so slowly that the whole wall stays in view
        wheels=None,
        imu=Inertial(rate=200.0, fuse_acceleration=True),
        fixes=(),
        camera=Camera(tags=WALL_OF_TAGS, rate=5.0, reach=20.0),
    ),
}


def write_bag(path: Path, entries: Iterable[Entry]) -> None:
    store, connections = get_typestore(Stores.ROS2_HUMBLE), {}
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        for arrival, topic, message in entries:
            type_name, data = encode(message)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            writer.write(connections[topic], arrival, data)


def write_simulated(name: str, bag: Path, params: Path) -> None:
    run = simulate(SCENARIOS[name], seed=0)
    entries: list[Entry] = [(at, resolve(run.settings.sensors[name].topic), sent) for at, name, sent in run.messages]
    for (time, *pose), twist in zip(run.truth[::20], run.twist[::20], strict=True):
        stamp = round(time * 1e9)
        entries.append((stamp, '/truth', Odometry(stamp, 'map', 'base_link', pose, [0.0] * 36, twist, [0.0] * 36)))
    write_bag(bag, sorted(entries, key=lambda entry: entry[0]))
    params.write_text(to_yaml(run.settings, 'rolf'), encoding='utf-8')


def repeated(path: Path, times: int) -> Iterator[Entry]:
    """The bag played again and again, on a clock that runs on."""

    def shifted(message: Any, shift: int) -> Any:
        if isinstance(message, list):
            return [shifted(transform, shift) for transform in message]
        return message._replace(stamp=message.stamp + shift) if message.stamp else message

    with Bag(path) as bag:
        length = bag.end - bag.start + 10_000_000
        for shift in range(0, times * length, length):
            for arrival, topic, message in bag.messages(bag.topics):
                if not isinstance(message, Exception):
                    yield arrival + shift, topic, shifted(message, shift)
