"""The text around the robot, in the view frame: the status and the episodes above it, and the legend below."""

import math
import textwrap
from collections.abc import Sequence

from rolf_ros.core.records import Episode, Estimate
from rolf_ros.messages.drawings import Colour, Shape
from rolf_ros.schema import Settings
from rolf_ros.view import style
from rolf_ros.view.pen import Pen

TOP, BOTTOM = 34.0, -33.0  # the middle of the first line, and of the legend
LIFT = 10.0  # over all that is drawn on the ground
LINE_SPACING = 2.6
LONGEST_LINE = 100  # characters
MOST_EPISODES = 3
LEGEND_SPACING = 10.5


def draw_status(pen: Pen, status: str, estimate: Estimate | None, settings: Settings) -> None:
    _caption(pen, TOP, status, style.OF_STATUS[status], 3.4)
    _caption(pen, TOP - 3.4, _bounds(estimate, settings), style.BLACK)


def draw_episodes(pen: Pen, ongoing: Sequence[Episode], ended: Sequence[Episode]) -> None:
    """What goes on comes first, then what has just ended; of each, the newest first."""
    lines = [(each.text, style.RED) for each in sorted(ongoing, key=lambda each: -each.start)]
    lines += [(each.text, style.GREY) for each in sorted(ended, key=lambda each: -each.end)]
    if len(ongoing) > MOST_EPISODES:
        lines[MOST_EPISODES - 1] = f'and {len(ongoing) - MOST_EPISODES + 1} more, in the diagnostics', style.RED
    height = TOP - 3.4
    for text, colour in lines[:MOST_EPISODES]:
        for line in textwrap.wrap(text, LONGEST_LINE, max_lines=2):
            height -= LINE_SPACING
            _caption(pen, height, line, colour)


def draw_legend(pen: Pen, tracks: Sequence[style.Track], has_fixes: bool, has_landmarks: bool) -> None:
    """A sample over each name. A landmark that is seen has its state in its label."""
    entries = [(track.name, Shape.LINE_STRIP, track.width, track.colour) for track in tracks]
    entries.append(('bound', Shape.LINE_STRIP, 0.2, style.BLACK))
    entries.append((f'{style.ELLIPSE_DEVIATIONS} sigma', Shape.SPHERE, 2.0, style.ELLIPSE))
    if has_fixes:
        entries.append(('fix used', Shape.SPHERE, 1.0, style.of_weight(1.0)))
        entries.append(('fix ignored', Shape.SPHERE, 1.0, style.of_weight(0.0)))
    if has_landmarks:
        entries.append(('unseen', Shape.CUBE, 1.4, style.GREY))
    spacing = min(LEGEND_SPACING, 96 / len(entries))
    _backdrop(pen, BOTTOM, spacing * len(entries), 6.0)
    for column, (name, shape, size, colour) in enumerate(entries):
        x, y = (column - (len(entries) - 1) / 2) * spacing, BOTTOM + 1.3
        if shape == Shape.LINE_STRIP:
            pen.line([pen.at(x - 3, y, LIFT), pen.at(x + 3, y, LIFT)], max(size, 0.4), colour)
        else:
            pen.solid(shape, pen.at(x, y, LIFT), (size, size, size), colour)
        pen.text(pen.at(x, BOTTOM - 1.3, LIFT), name, style.BLACK)


def _bounds(estimate: Estimate | None, settings: Settings) -> str:
    """rviz2's font has no degree sign."""
    if estimate is None:
        return 'no estimate'
    metres, degrees = estimate.position_bound, math.degrees(estimate.heading_bound)
    parts = [f'position within {metres:.2f} m' if math.isfinite(metres) else 'no bound on the position']
    if settings.motion_model != 'point':
        parts.append(f'heading within {degrees:.1f} deg' if math.isfinite(degrees) else 'no bound on the heading')
    return ', '.join(parts)


def _caption(pen: Pen, y: float, text: str, colour: Colour, height: float = style.TEXT_HEIGHT) -> None:
    _backdrop(pen, y, height * (0.5 * len(text) + 1), height + LINE_SPACING - style.TEXT_HEIGHT)
    pen.text(pen.at(0, y, LIFT), text, colour, height)


def _backdrop(pen: Pen, y: float, width: float, height: float) -> None:
    """A wide line, since rviz2 would shade a solid."""
    pen.line([pen.at(-width / 2, y, LIFT - 2), pen.at(width / 2, y, LIFT - 2)], height, style.WHITE)
