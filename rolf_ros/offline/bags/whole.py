"""Messages of any type, decoded field by field for a plug-in. The definition is the bag's, or else the plug-in's."""

from collections.abc import Callable
from functools import cache
from typing import Any

from rolf_ros.errors import InputError
from rolf_ros.messages.cdr import MalformedMessage
from rolf_ros.messages.types import Whole, whole


def decoder(
    connection: Any, is_ros1: bool, definition: str, usual: Callable[[bytes], Any] | None
) -> Callable[[bytes], Whole]:
    """`usual` is our own decoder of that type, for any other input on the topic."""
    name, recorded = connection.msgtype, connection.msgdef.data
    store = _store(name, recorded or definition, bool(recorded) and connection.msgdef.format.name == 'IDL', is_ros1)
    if name not in store.types:
        raise InputError(
            f'the bag has no definition of {name}, which {connection.topic} carries. Give the plug-in a `definition`, '
            'or record with --storage mcap.'
        )
    deserialise = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr

    def decode(data: bytes) -> Whole:
        try:
            fields = deserialise(data, name)
        except Exception:  # on damaged bytes `rosbags` raises more than its own error
            raise MalformedMessage(f'its {len(data)} bytes are not a {name}') from None
        return whole(fields, usual(data) if usual else None)

    return decode


@cache
def _store(name: str, definition: str, is_idl: bool, is_ros1: bool) -> Any:
    """A standard type that the definition leaves out is Humble's, since later releases record all definitions."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    standard = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    if not definition:
        return standard
    try:
        types = {}
        for part in definition.split('=' * 80 + '\n') if is_idl else ():
            types.update(get_types_from_idl(part.partition('\n')[2]) if part.strip() else {})
        store = get_typestore(Stores.EMPTY)
        store.register({**standard.fielddefs, **(types or get_types_from_msg(definition, name))})
    except Exception as error:
        raise InputError(f'the definition of {name} cannot be read: {" ".join(str(error).split())[:200]}') from None
    return store
