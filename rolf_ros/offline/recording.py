"""Writes what the node would have published, as a ROS 2 bag in MCAP."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from rolf_ros.core.records import SECOND
from rolf_ros.files import PathLike, atomic_directory
from rolf_ros.fusion.records import Output
from rolf_ros.messages import cdr
from rolf_ros.offline.session import Observer, Reports
from rolf_ros.offline.wiring import Wiring, resolve

_MARK = 'rolf_replay_output'  # in the metadata: only a bag that has it is ever replaced
_ODOMETRY = 'nav_msgs/msg/Odometry'
_FOREVER = QosTime(0, 0)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_FOREVER,
    lifespan=_FOREVER,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_FOREVER,
    avoid_ros_namespace_conventions=False,
)


@contextmanager
def output_bag(path: PathLike, inputs: Iterable[PathLike], wiring: Wiring) -> Iterator[Observer]:
    """An observer that records the node's topics. The bag appears at `path` when the block ends normally."""
    with atomic_directory(path, inputs, _is_earlier_output) as draft:
        writer = Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP)  # 9 changed QoS to a form new to Humble
        writer.set_custom_data(_MARK, 'true')
        with writer:
            yield _Recorder(writer, wiring.namespace, wiring.node)


def _is_earlier_output(folder: Path) -> bool:
    names = {entry.name for entry in folder.iterdir()}
    if names != {'metadata.yaml', f'{folder.name}.mcap'}:
        return False
    return f'{_MARK}:'.encode() in (folder / 'metadata.yaml').read_bytes()


class _Recorder(Observer):
    def __init__(self, writer: Writer, namespace: str, node: str) -> None:
        self._writer, self._namespace, self._node = writer, namespace, node
        self._store = get_typestore(Stores.ROS2_HUMBLE)
        self._connections: dict[str, Any] = {}
        self._status = ''

    def on_output(self, now: int, output: Output) -> None:
        if output.transforms:
            self._write('/tf', 'tf2_msgs/msg/TFMessage', now, cdr.encode_transforms(output.transforms))
        self._write('odometry/filtered', _ODOMETRY, now, cdr.encode_odometry(output.odometry))
        if output.local_odometry is not None:
            self._write('odometry/local', _ODOMETRY, now, cdr.encode_odometry(output.local_odometry))
        if output.acceleration is not None:
            data = cdr.encode_accel(output.acceleration)
            self._write('accel/filtered', 'geometry_msgs/msg/AccelWithCovarianceStamped', now, data)
        if output.fix is not None:
            self._write('gps/filtered', 'sensor_msgs/msg/NavSatFix', now, cdr.encode_fix(output.fix))
        self._write_status(now, output.status)

    def on_second(self, now: int, pipeline: Reports) -> None:
        self._write_status(now, pipeline.status(now))
        types = self._store.types
        statuses = [
            types['diagnostic_msgs/msg/DiagnosticStatus'](
                level=diagnostic.level,
                name=f'{self._node}: {diagnostic.name}',
                message=diagnostic.message,
                hardware_id=self._node,
                values=[types['diagnostic_msgs/msg/KeyValue'](*pair) for pair in diagnostic.values.items()],
            )
            for diagnostic in pipeline.diagnostics(now)
        ]
        header = types['std_msgs/msg/Header'](types['builtin_interfaces/msg/Time'](*divmod(now, SECOND)), '')
        name = 'diagnostic_msgs/msg/DiagnosticArray'
        self._write('/diagnostics', name, now, self._store.serialize_cdr(types[name](header, statuses), name))

    def _write_status(self, now: int, status: str) -> None:
        if status != self._status:
            self._status = status
            self._write('status', 'std_msgs/msg/String', now, cdr.encode_string(status), _LATCHED)

    def _write(self, topic: str, type_name: str, now: int, data: bytes | memoryview, *qos: Qos) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                resolve(topic, self._namespace), type_name, typestore=self._store, offered_qos_profiles=qos
            )
        self._writer.write(self._connections[topic], now, data)
