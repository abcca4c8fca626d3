"""What our own readers of storage files share with those of `rosbags`."""

from typing import NamedTuple

from rosbags.interfaces import MessageDefinition, MessageDefinitionFormat

NO_DEFINITION = MessageDefinition(MessageDefinitionFormat.NONE, '')
_FORMATS = {
    'ros1msg': MessageDefinitionFormat.MSG,
    'ros2msg': MessageDefinitionFormat.MSG,
    'ros2idl': MessageDefinitionFormat.IDL,
}


class Connection(NamedTuple):
    """The fields of a `rosbags` connection that we use, and the wire format of its messages."""

    id: int
    topic: str
    msgtype: str
    msgcount: int
    msgdef: MessageDefinition
    encoding: str = 'cdr'


def definition(encoding: str, text: str) -> MessageDefinition:
    """rosbag2 gives the encoding '' or 'unknown' where it has found none."""
    return MessageDefinition(_FORMATS[encoding], text) if encoding in _FORMATS else NO_DEFINITION
