"""Connects a bag's topics to the filter, as the node's subscriptions would.

An enabled input whose topic is absent or of the wrong type stops the replay. `NS/tf` and `NS/tf_static` take the place
of `/tf` and `/tf_static` where the bag has them. Recorded transforms that the node would broadcast itself are ignored.
"""

from collections.abc import Callable, Collection, Iterator

from rolf_ros.config import Loaded
from rolf_ros.core.records import SECOND
from rolf_ros.errors import InputError
from rolf_ros.messages.types import SENSOR_TYPES, Whole
from rolf_ros.offline.bags.decoders import TRANSFORM_TYPE
from rolf_ros.offline.bags.reader import TF_TYPE, Bag
from rolf_ros.offline.bags.timeline import longest_delay
from rolf_ros.offline.replay import COMMAND, END, SET_POSE, TF, TF_STATIC, Event
from rolf_ros.offline.truth import FrameTrack, Links, is_static
from rolf_ros.plugins.adapter import message_types
from rolf_ros.plugins.registry import type_of
from rolf_ros.schema import Settings

TRUTH, RECORDED = '/truth', '/recorded'  # channels for onlookers: the replay loop passes them over

_TRUTH_TYPES = (*SENSOR_TYPES['odometry'], *SENSOR_TYPES['pose'], TRANSFORM_TYPE)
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
        self._settings = settings
        self._track: FrameTrack | None = None  # of a truth that is a frame
        self._track_topics: list[str] = []
        self._connect_transforms()  # first: a message with a sighting may also hold the camera's mount
        self._connect_inputs(settings, source)
        self._connect_the_rest(settings)

    @classmethod
    def for_file(cls, bag: Bag, loaded: Loaded, source: str, namespace: str | None = None) -> 'Wiring':
        """The wiring of a loaded parameter file. `namespace` replaces the one that its section gives."""
        node = loaded.node.rpartition('/')[2].strip('*-') or 'rolf'
        return cls(bag, loaded.settings, loaded.namespace if namespace is None else namespace, node, source)

    def add_truth(self, truth: str) -> str:
        """Deliver poses on the channel TRUTH, and return the absolute name of their topic.

        `truth` is a topic, a frame on /tf, or TOPIC:FRAME. A frame may be written PARENT.FRAME.
        """
        topic, _, frame = truth.partition(':')
        name = resolve(topic, self.namespace, self.node)
        if name not in self.bag.topics and resolve(topic) in self.bag.topics:
            name = resolve(topic)
        found = self.bag.topics.get(name)
        if frame or (found and found.type == TF_TYPE):
            self._require(name, topic, (TF_TYPE,), '--truth')
            return self._add_true_frame(name, frame)
        if not found and (tf := self._topics_of(TF)):
            return self._add_true_frame(tf[0], truth, self._absence(name, topic, _TRUTH_TYPES, '--truth'))
        self._require(name, topic, _TRUTH_TYPES, '--truth')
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
        channels, track = self.channels, self._track
        if track or any(topic.endswith('/tf') and channels[topic] != [TF] for topic in channels):
            wanted_frames = None  # the filter's frames do not include the truth's, nor tags that the file lacks
        arrival = 0
        for arrival, topic, message in self.bag.messages({*channels, *self._track_topics}, wanted_frames):
            for channel in channels.get(topic, ()):
                is_for_others = type(message) is Whole and channel not in self._settings.sensors
                yield arrival, channel, message.usual if is_for_others else message
            if track and topic in self._track_topics and isinstance(message, list):
                yield from ((arrival, TRUTH, pose) for pose in track.poses(message, is_static(topic)))
        yield max(arrival, self.bag.last), END, None

    def _add_true_frame(self, topic: str, name: str, no_topic: str = '') -> str:
        """With no `name`, the topic must move only one frame. `no_topic` says that no topic has the name either."""
        self._track_topics = [topic, *self._topics_of(TF_STATIC)]
        links = Links(self.bag, self._track_topics)
        if not name and len(links.moving) != 1:
            raise InputError(f'--truth: name a frame, as in {topic}:FRAME. Frames that move: {links.listing()}.')
        try:
            self._track = FrameTrack(links, name or min(links.moving), self._settings.world)
        except InputError as error:
            raise InputError(f'{no_topic or f"{self.bag.path}: --truth:"} {error}') from None
        if self._track.frame in self._settings.landmarks:
            raise InputError(f'--truth: {self._track.frame} is a landmark. The truth must not be an input.')
        return topic

    def _topics_of(self, channel: str) -> list[str]:
        return [topic for topic, channels in self.channels.items() if channel in channels]

    def _connect_transforms(self) -> None:
        for channel in (TF, TF_STATIC):  # a robot in a namespace often has its TF remapped into it
            if not self._connect_if_present(resolve(channel[1:], self.namespace), channel, (TF_TYPE,)):
                self._connect_if_present(channel, channel, (TF_TYPE,))

    def _connect_inputs(self, settings: Settings, source: str) -> None:
        if not settings.sensors:
            raise InputError(f'{source}: no inputs are configured, so there is nothing to replay.')
        delays: dict[str, int] = {}
        for name, sensor in settings.sensors.items():
            topic = resolve(sensor.topic, self.namespace, self.node)
            if topic == TF:  # the remapping of TF applies to an input too
                topic = next(iter(self._topics_of(TF)), topic)
            types = message_types(sensor)
            if (plugin := type_of(sensor)) and topic in self.bag.topics and self.bag.topics[topic].type in types:
                self.bag.whole[topic] = plugin.definition
            if not (sensor.enabled and types):
                self._connect_if_present(topic, name, types)
                continue
            self._require(topic, sensor.topic, types, f'input {name} of {source}')
            self.channels.setdefault(topic, []).append(name)
            if not self.bag.topics[topic].messages:
                self.warnings.append(f'{self.bag.path}: {topic} has no messages, so input {name} goes unused.')
            delays[topic] = max(longest_delay(sensor.type), round((settings.history_length or 0.0) * SECOND))
        self.bag.set_inputs(delays, settings.landmarks)

    def _connect_the_rest(self, settings: Settings) -> None:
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
            raise InputError(self._absence(topic, as_written, types, user))
        if found.type not in types:
            raise InputError(f'{self.bag.path}: {topic} is a {found.type}, but {user} needs {" or ".join(types)}.')

    def _absence(self, topic: str, as_written: str, types: Collection[str], user: str) -> str:
        return (
            f'{self.bag.path}: the bag has no topic {topic}, which {user} asks for. '
            f'{self._namespace_hint(as_written)}It has: {self._listing(types)}.'
            + ''.join(f' {warning}' for warning in self.bag.warnings[:1])  # a cut may be the cause
        )

    def _namespace_hint(self, topic: str) -> str:
        spaces = [name[: -len(topic) - 1] or '/' for name in self.bag.topics if name.endswith(f'/{topic}')]
        return f'If the node ran in a namespace, add --namespace {spaces[0]}. ' if spaces else ''

    def _listing(self, types: Collection[str]) -> str:
        """The bag's topics, those of a fitting type first."""
        topics = sorted(self.bag.topics.items(), key=lambda item: item[1].type not in types)
        shown = [f'{name} ({topic.type.rpartition("/")[2]})' for name, topic in topics[:_MOST_TOPICS_LISTED]]
        return ', '.join(shown) + (f' and {len(topics) - len(shown)} more' if len(topics) > len(shown) else '')
