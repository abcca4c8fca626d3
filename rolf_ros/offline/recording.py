"""Writes what the node would have published, as a ROS 2 bag in MCAP, with an rviz2 layout beside it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from rolf_ros.core.records import SECOND, Episode, Estimate, Update
from rolf_ros.files import PathLike, atomic_directory
from rolf_ros.fusion.records import Output
from rolf_ros.messages import cdr, drawings
from rolf_ros.offline.session import Observer, Reports
from rolf_ros.offline.wiring import Wiring, resolve
from rolf_ros.schema import Settings
from rolf_ros.view.layout import layout
from rolf_ros.view.overlay import Overlay
from rolf_ros.view.trails import FixTrail, PathTrail

_MARK = 'rolf_replay_output'  # in the metadata: only a bag that has it is ever replaced
_LAYOUT = 'rolf.rviz'
_DRAWING_PERIOD = SECOND // 2  # each drawing repeats the trails, which makes up most of the bag
_ODOMETRY, _TF = 'nav_msgs/msg/Odometry', 'tf2_msgs/msg/TFMessage'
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
def output_bag(path: PathLike, inputs: Iterable[PathLike], wiring: Wiring, settings: Settings) -> Iterator[Observer]:
    """An observer that records the node's topics. The bag appears at `path` when the block ends normally."""
    with atomic_directory(path, inputs, _is_earlier_output) as draft:
        writer = Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP)  # 9 changed QoS to a form new to Humble
        writer.set_custom_data(_MARK, 'true')
        node = resolve(wiring.node, wiring.namespace)
        with writer:
            topics = _Topics(writer, wiring.namespace, wiring.node)
            view = _View(topics, settings, node)
            yield _Recorder(topics, view, wiring.node)
            view.finish()
        (draft / _LAYOUT).write_text(layout(settings, node, live=False), encoding='utf-8')


def _is_earlier_output(folder: Path) -> bool:
    names = {entry.name for entry in folder.iterdir()}
    if names - {_LAYOUT} != {'metadata.yaml', f'{folder.name}.mcap'}:
        return False
    return f'{_MARK}:'.encode() in (folder / 'metadata.yaml').read_bytes()


class _Topics:
    """Each is named as in the node, and enters the bag with its first message."""

    def __init__(self, writer: Writer, namespace: str, node: str) -> None:
        self._writer, self._namespace, self._node = writer, namespace, node
        self.store = get_typestore(Stores.ROS2_HUMBLE)
        self._connections: dict[str, Any] = {}

    def write(self, topic: str, type_name: str, now: int, data: bytes | memoryview, *qos: Qos) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                resolve(topic, self._namespace, self._node), type_name, typestore=self.store, offered_qos_profiles=qos
            )
        self._writer.write(self._connections[topic], now, data)


class _View:
    """The topics for a viewer. The markers have no lifetime, so that they stay while the player is paused."""

    def __init__(self, topics: _Topics, settings: Settings, node: str) -> None:
        self._write, self._world = topics.write, settings.world
        self._path, self._fixes, self._overlay = PathTrail(), FixTrail(settings), Overlay(settings, node)
        self.ongoing: tuple[Episode, ...] = ()
        self._last: tuple[int, Estimate, str] | None = None
        self._drawn_at, self._drawn_status = 0, ''

    def add_update(self, update: Update) -> None:
        self._fixes.add(update)
        self._overlay.add(update)

    def add_estimate(self, now: int, estimate: Estimate, status: str) -> None:
        if self._last and estimate.stamp < self._last[1].stamp:
            for part in (self._path, self._fixes, self._overlay):
                part.clear()
        self._last = now, estimate, status
        if estimate.position_known:
            self._path.add(estimate.stamp, estimate.pose)
        # A viewer takes the newest static transform, whatever its stamp, so the player may loop and seek. On /tf it
        # would refuse those from before a jump back.
        transforms = self._overlay.transforms(estimate.stamp, estimate)
        self._write('/tf_static', _TF, now, cdr.encode_transforms(transforms), _LATCHED)
        if status != self._drawn_status or not 0 <= now - self._drawn_at < _DRAWING_PERIOD:
            self._draw(*self._last)

    def add_status(self, now: int, status: str) -> None:
        """It may change while there is no output, and an `ok` must not stay on the screen then."""
        if self._last and status != self._drawn_status:
            self._last = now, self._last[1], status
            self._draw(*self._last)

    def finish(self) -> None:
        if self._last and self._last[0] != self._drawn_at:
            self._draw(*self._last)

    def _draw(self, now: int, estimate: Estimate, status: str) -> None:
        self._drawn_at, self._drawn_status, stamp = now, status, estimate.stamp
        if self._path.poses:
            self._write('~/path', 'nav_msgs/msg/Path', now, drawings.encode_path(self._world, self._path.poses))
        if fixes := self._fixes.marker(stamp):
            self._write('~/fixes', 'visualization_msgs/msg/Marker', now, drawings.encode_marker(stamp, fixes))
        markers = self._overlay.markers(stamp, estimate, status, self.ongoing)
        self._write('~/markers', 'visualization_msgs/msg/MarkerArray', now, drawings.encode_markers(stamp, markers))


class _Recorder(Observer):
    def __init__(self, topics: _Topics, view: _View, node: str) -> None:
        self._write, self._store, self._view, self._node = topics.write, topics.store, view, node
        self._status = ''

    def on_update(self, update: Update) -> None:
        self._view.add_update(update)

    def on_output(self, now: int, output: Output) -> None:
        if output.transforms:
            self._write('/tf', _TF, now, cdr.encode_transforms(output.transforms))
        self._write('odometry/filtered', _ODOMETRY, now, cdr.encode_odometry(output.odometry))
        if output.local_odometry is not None:
            self._write('odometry/local', _ODOMETRY, now, cdr.encode_odometry(output.local_odometry))
        if output.acceleration is not None:
            data = cdr.encode_accel(output.acceleration)
            self._write('accel/filtered', 'geometry_msgs/msg/AccelWithCovarianceStamped', now, data)
        if output.fix is not None:
            self._write('gps/filtered', 'sensor_msgs/msg/NavSatFix', now, cdr.encode_fix(output.fix))
        estimate = output.estimate
        self._write('~/position_bound', 'std_msgs/msg/Float64', now, cdr.encode_number(estimate.position_bound))
        self._write('~/heading_bound', 'std_msgs/msg/Float64', now, cdr.encode_number(estimate.heading_bound))
        self._write_status(now, output.status)
        self._view.add_estimate(now, estimate, output.status)

    def on_second(self, now: int, pipeline: Reports) -> None:
        self._write_status(now, status := pipeline.status(now))
        self._view.ongoing = pipeline.ongoing()
        self._view.add_status(now, status)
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
            for topic in ('status', '~/status'):
                self._write(topic, 'std_msgs/msg/String', now, cdr.encode_string(status), _LATCHED)
