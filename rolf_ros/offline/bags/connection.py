"""What our own readers of storage files share with those of `rosbags`."""

from typing import NamedTuple


class Connection(NamedTuple):
    """The fields of a `rosbags` connection that we use, and the wire format of its messages."""

    id: int
    topic: str
    msgtype: str
    msgcount: int
    encoding: str = 'cdr'
