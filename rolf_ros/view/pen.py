"""Markers in the units of `style`."""

from collections.abc import Sequence

from rolf_ros.messages.drawings import Colour, Marker, Shape
from rolf_ros.schema import Vector
from rolf_ros.view import style


class Pen:
    """Draws one group of markers in one frame, and numbers them. Places are in metres, and sizes in `unit`."""

    def __init__(self, group: str, frame: str, view_width: float) -> None:
        self._group, self._frame = group, frame
        self.unit = view_width / 100  # m
        self.markers: list[Marker] = []

    def at(self, x: float, y: float, z: float) -> Vector:
        """So many units, in metres."""
        return x * self.unit, y * self.unit, z * self.unit

    def text(self, place: Vector, text: str, colour: Colour, height: float = style.TEXT_HEIGHT) -> None:
        """Centred on the place. rviz2 takes the width of a space from the scale's x."""
        self._add(Shape.TEXT, (0.6 * height, 0.0, height), colour, place, text=text)

    def solid(self, shape: Shape, place: Vector, size: Vector, colour: Colour) -> None:
        self._add(shape, size, colour, place)

    def line(self, points: Sequence[Vector], width: float, colour: Colour) -> None:
        self._add(Shape.LINE_STRIP, (width, 0.0, 0.0), colour, points=points)

    def squares(self, points: Sequence[Vector], size: float, colours: Sequence[Colour]) -> None:
        self._add(Shape.POINTS, (size, size, 0.0), style.BLACK, points=points, colours=colours)

    def arrow(self, lift: float, colour: Colour) -> None:
        """Along the frame's x axis."""
        self._add(Shape.ARROW, (0.6, 1.6, 1.6), colour, points=[self.at(0, 0, lift), self.at(4, 0, lift)])

    def _add(
        self,
        shape: Shape,
        size: Vector,
        colour: Colour,
        place: Vector = (0.0, 0.0, 0.0),
        points: Sequence[Vector] = (),
        colours: Sequence[Colour] = (),
        text: str = '',
    ) -> None:
        marker = Marker(self._group, len(self.markers), self._frame, shape, self.at(*size), colour, place)
        self.markers.append(marker._replace(points=points, colours=colours, text=text, follows_frame=True))
