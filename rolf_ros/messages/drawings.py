"""The markers and paths that viewers draw, and their CDR wire format."""

from collections.abc import Sequence
from enum import IntEnum
from struct import pack
from typing import NamedTuple

from rolf_ros.core.records import SECOND
from rolf_ros.maths.geometry import NO_ROTATION, ZERO, Quaternion, Transform
from rolf_ros.messages.cdr import LITTLE_ENDIAN, put_doubles, put_header, put_string
from rolf_ros.schema import Vector

Colour = tuple[float, float, float, float]  # red, green, blue and opacity, each from 0 to 1

_ADD, _DELETE, _DELETE_ALL = 0, 2, 3


class Shape(IntEnum):
    """As visualization_msgs numbers them."""

    ARROW = 0
    CUBE = 1
    SPHERE = 2
    LINE_STRIP = 4
    SPHERE_LIST = 7
    POINTS = 8
    TEXT = 9


class Marker(NamedTuple):
    """It replaces the one with the same group and number. With no shape, it only removes that one."""

    group: str
    number: int
    frame: str
    shape: Shape | None = None
    scale: Vector = ZERO
    colour: Colour = (0.0, 0.0, 0.0, 1.0)
    position: Vector = ZERO
    rotation: Quaternion = NO_ROTATION
    points: Sequence[Vector] = ()
    colours: Sequence[Colour] = ()  # of the points
    text: str = ''
    follows_frame: bool = False  # the viewer moves it with the frame, between two messages
    lifetime: int = 0  # ns; 0 is for ever


def encode_marker(stamp: int, marker: Marker) -> bytes:
    out = bytearray(LITTLE_ENDIAN)
    _put_marker(out, stamp, marker, _DELETE if marker.shape is None else _ADD)
    return bytes(out)


def encode_markers(stamp: int, markers: Sequence[Marker]) -> bytes:
    """A MarkerArray that replaces all earlier ones, so that a viewer may miss some, or a player jump."""
    out = bytearray(LITTLE_ENDIAN)
    _put_words(out, 'I', 1 + len(markers))
    _put_marker(out, stamp, Marker('', 0, markers[0].frame), _DELETE_ALL)
    for marker in markers:
        _put_marker(out, stamp, marker, _ADD)
    return bytes(out)


def encode_path(frame: str, poses: Sequence[tuple[int, Transform]]) -> bytes:
    """Each pose comes with its stamp, and the path has that of the last."""
    out = put_header(bytearray(LITTLE_ENDIAN), poses[-1][0], frame)
    _put_words(out, 'I', len(poses))
    for stamp, (translation, rotation) in poses:
        put_header(out, stamp, frame)
        put_doubles(out, *translation, *rotation)
    return bytes(out)


def _put_words(out: bytearray, codes: str, *values: float) -> None:
    """Fields of four bytes each."""
    out += bytes(-len(out) % 4) + pack(f'<{codes}', *values)


def _put_marker(out: bytearray, stamp: int, marker: Marker, action: int) -> None:
    out += bytes(-len(out) % 4)
    put_header(out, stamp, marker.frame)
    put_string(out, marker.group)
    _put_words(out, '3i', marker.number, marker.shape or 0, action)
    put_doubles(out, *marker.position, *marker.rotation)
    put_doubles(out, *marker.scale)
    _put_words(out, '4fiI', *marker.colour, *divmod(marker.lifetime, SECOND))
    out.append(marker.follows_frame)
    _put_words(out, 'I', len(marker.points))
    for point in marker.points:
        put_doubles(out, *point)
    _put_words(out, 'I', len(marker.colours))
    for colour in marker.colours:
        _put_words(out, '4f', *colour)
    _put_no_texture(out)
    put_string(out, marker.text)
    _put_no_mesh(out)


def _put_no_texture(out: bytearray) -> None:
    put_string(out, '')  # the resource
    out += bytes(-len(out) % 4)
    put_header(out, 0, '')  # of the image
    put_string(out, '')  # its format
    _put_words(out, '2I', 0, 0)  # the lengths of its data and of the coordinates


def _put_no_mesh(out: bytearray) -> None:
    put_string(out, '')  # the resource
    put_string(out, '')  # the file's name
    _put_words(out, 'I', 0)  # the length of its data
    out.append(False)  # whether to use its materials
