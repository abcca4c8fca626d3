"""Connects a bag's topics to the filter, as the node's subscriptions would."""

from collections.abc import Callable, Collection, Iterator

from rolf_ros.config import Loaded
from rolf_ros.errors import InputError
from rolf_ros.messages.types import SENSOR_TYPES
from rolf_ros.offline.bags.reader import TF_TYPE, Bag
from rolf_ros.offline.replay import COMMAND, END, SET_POSE, TF, TF_STATIC, Event
from rolf_ros.schema import Settings

TRUTH, RECORDED = '/truth', '/recorded'  # channels for onlookers: the replay loop passes them over

_POSE_TYPES = (*SENSOR_TYPES['odometry'], *SENSOR_TYPES['pose'])
_TWIST, _STAMPED_TWIST = 'geometry_msgs/msg/Twist', 'geometry_msgs/msg/TwistStamped'
_COMMAND_TYPES = {None: (_TWIST, _STAMPED_TWIST), False: (_TWIST,), True: (_STAMPED_TWIST,)}
_MOST_TOPICS_LISTED = 40


def resolve(topic: str, namespace: str = '', node: str = 'rolf') -> str:
    """The absolute name of `topic` for a node in `namespace`."""
    if topic.startswith('~'):
        topic = f'{node}/{topic[1:]}'
    full = topic if topic.startswith('/') else f'{namespace}/{topic}'
    return '/' + '/'.join(filter(None, full.split('/')))


class Wiring:
    """Which topics of an open bag feed which channels. `source` names the parameter file in messages."""

    def __init__(
        self, bag: Bag, settings: Settings, namespace: str = '', node: str = 'rolf', source: str = 'the parameters'
    ) -> None:
        self.bag = bag
        self.namespace = namespace
        self.node = node
        self.channels: dict[str, list[str]] = {}  # by topic
        self.warnings: list[str] = []
        self._connect_inputs(settings, source)
        self._connect_the_rest(settings)

    @classmethod
    def for_file(cls, bag: Bag, loaded: Loaded, source: str, namespace: str | None = None) -> 'Wiring':
        """The wiring of a loaded parameter file. `namespace` replaces the one that its section gives."""
        node = loaded.node.rpartition('/')[2].strip('*-') or 'rolf'
        return cls(bag, loaded.settings, loaded.namespace if namespace is None else namespace, node, source)

    def add_truth(self, topic: str) -> str:
        """Deliver `topic` on the channel TRUTH, and return its absolute name."""
        name = resolve(topic, self.namespace, self.node)
        if name not in self.bag.topics and resolve(topic) in self.bag.topics:
            name = resolve(topic)
        self._require(name, topic, _POSE_TYPES, '--truth')
        if name in self.channels:
            raise InputError(
                f'--truth: {name} also feeds the filter, as {self.channels[name][0]}. The truth must not be an input.'
            )
        self.channels[name] = [TRUTH]
        return name

    def add_recorded_estimate(self, world_is_map: bool) -> str | None:
        """Deliver the estimate that the robot recorded, if there is one, on the channel RECORDED."""
        usual = ('odometry/global', 'odometry/filtered/global') if world_is_map else ('odometry/filtered/local',)
        for topic in (*usual, 'odometry/filtered'):
            name = resolve(topic, self.namespace)
            if name not in self.channels and self._connect_if_present(name, RECORDED, SENSOR_TYPES['odometry']):
                return name
        return None

    def events(self, wanted_frames: Callable[[], frozenset[str] | None] | None = None) -> Iterator[Event]:
        """The whole bag as events, streamed. Pass a pipeline's `wanted_frames` to skip the TF that it does not need."""
        channels = self.channels
        arrival = 0
        for arrival, topic, message in self.bag.messages(channels, wanted_frames):
            for channel in channels[topic]:
                yield arrival, channel, message
        yield max(arrival, self.bag.end), END, None

    def _connect_inputs(self, settings: Settings, source: str) -> None:
        if not settings.sensors:
            raise InputError(f'{source}: no inputs are configured, so there is nothing to replay.')
        for name, sensor in settings.sensors.items():
            topic = resolve(sensor.topic, self.namespace, self.node)
            if not sensor.enabled:
                self._connect_if_present(topic, name, SENSOR_TYPES[sensor.type])
                continue
            self._require(topic, sensor.topic, SENSOR_TYPES[sensor.type], f'input {name} of {source}')
            self.channels.setdefault(topic, []).append(name)
            if not self.bag.topics[topic].messages:
                self.warnings.append(f'{self.bag.path}: {topic} has no messages, so input {name} goes unused.')

    def _connect_the_rest(self, settings: Settings) -> None:
        for channel in (TF, TF_STATIC):  # a robot in a namespace often has its TF remapped into it
            if not self._connect_if_present(resolve(channel[1:], self.namespace), channel, (TF_TYPE,)):
                self._connect_if_present(channel, channel, (TF_TYPE,))
        for topic in ('set_pose', 'initialpose') if settings.world == settings.map_frame else ('set_pose',):
            self._connect_if_present(resolve(topic, self.namespace), SET_POSE, SENSOR_TYPES['pose'][:1])
        topic, types = resolve('cmd_vel', self.namespace), _COMMAND_TYPES[settings.control.stamped]
        if settings.control.axes and not self._connect_if_present(topic, COMMAND, types):
            self.warnings.append(f'{self.bag.path}: there is no {topic} of type {types[0]}, so control adds nothing.')

    def _connect_if_present(self, topic: str, channel: str, types: Collection[str]) -> bool:
        present = topic in self.bag.topics and self.bag.topics[topic].type in types
        if present:
            self.channels.setdefault(topic, []).append(channel)
        return present

    def _require(self, topic: str, as_written: str, types: Collection[str], user: str) -> None:
        found = self.bag.topics.get(topic)
        if found is None:
            raise InputError(
                f'{self.bag.path}: the bag has no topic {topic}, which {user} asks for. '
                f'{self._namespace_hint(as_written)}It has: {self._listing(types)}.'
                + ''.join(f' {warning}' for warning in self.bag.warnings[:1])  # a cut may be the cause
            )
        if found.type not in types:
            raise InputError(f'{self.bag.path}: {topic} is a {found.type}, but {user} needs {" or ".join(types)}.')

    def _namespace_hint(self, topic: str) -> str:
        spaces = [name[: -len(topic) - 1] or '/' for name in self.bag.topics if name.endswith(f'/{topic}')]
        return f'If the node ran in a namespace, add --namespace {spaces[0]}. ' if spaces else ''

    def _listing(self, types: Collection[str]) -> str:
        """The bag's topics, those of a fitting type first."""
        topics = sorted(self.bag.topics.items(), key=lambda item: item[1].type not in types)
        shown = [f'{name} ({topic.type.rpartition("/")[2]})' for name, topic in topics[:_MOST_TOPICS_LISTED]]
        return ', '.join(shown) + (f' and {len(topics) - len(shown)} more' if len(topics) > len(shown) else '')
