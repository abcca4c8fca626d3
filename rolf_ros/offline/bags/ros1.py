"""Messages in the ROS 1 wire format: `rosbags` turns them into CDR, which is then decoded as usual."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

from rolf_ros.messages.cdr import MalformedMessage

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore


def decoder(type_name: str, decode_cdr: Callable[[bytes], Any]) -> Callable[[bytes], Any]:
    return lambda data: decode_cdr(_to_cdr(data, type_name))


def _to_cdr(data: bytes, type_name: str) -> bytes:
    types = _types()
    try:
        return bytes(types.ros1_to_cdr(data, type_name))
    except Exception:  # on damaged bytes `rosbags` raises more than its own error
        raise MalformedMessage(f'its {len(data)} bytes are not a ROS 1 {type_name}') from None


@cache
def _types() -> Typestore:
    """Humble's types have the fields of ROS 1's. Later releases give a Range a variance."""
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_HUMBLE)
