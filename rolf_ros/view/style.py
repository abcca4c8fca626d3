"""The colours and sizes that the markers, their legend and the rviz2 layout share.

Sizes are in hundredths of `view_width`, so that a room and a motorway look alike on the screen.
"""

from typing import NamedTuple

from rolf_ros.messages.drawings import Colour


def _rgb(red: int, green: int, blue: int, opacity: float = 1.0) -> Colour:
    return red / 255, green / 255, blue / 255, opacity


BLACK, GREY, WHITE = _rgb(0, 0, 0), _rgb(120, 120, 120), _rgb(255, 255, 255)
GREEN, AMBER, RED, BLUE = _rgb(0, 150, 60), _rgb(215, 125, 0), _rgb(220, 0, 0), _rgb(0, 80, 208)
ELLIPSE = _rgb(0, 80, 208, 0.25)
ELLIPSE_DEVIATIONS = 3

OF_STATUS = {'initialising': GREY, 'ok': GREEN, 'in doubt': AMBER, 'dead reckoning': AMBER, 'lost': RED}
OF_LANDMARK = {'used': GREEN, 'ignored': RED, 'moved': AMBER, 'unseen': GREY}

FIX_DIAMETER = 0.6
TEXT_HEIGHT = 1.9


class Track(NamedTuple):
    """A path in the layout. Its topic is relative to the filter's namespace."""

    name: str
    topic: str
    colour: Colour
    width: float
    lift: float  # over the fixes and the other tracks, as seen from above


ESTIMATE = Track('estimate', '~/path', BLUE, 0.35, 1.0)
TRUTH = Track('truth', 'sim/path', _rgb(185, 185, 185), 0.9, -0.5)
BASELINES = (
    Track('ekf', 'ekf/rolf/path', _rgb(225, 0, 190), 0.22, 0.6),
    Track('wolf', 'wolf/rolf/path', _rgb(110, 55, 0), 0.22, 0.8),
    Track('rolf_paper', 'rolf_paper/rolf/path', _rgb(0, 195, 225), 0.22, 0.7),
)
TRUE_ARROW = 'sim/arrow'


def of_weight(weight: float) -> Colour:
    """Green at full weight, through yellow, to red for a fix that was ignored. The many green ones are faint."""
    weight = min(1.0, max(0.0, weight))
    return min(1.0, 2 - 2 * weight), 0.8 * min(1.0, 2 * weight), 0.1, 1 - 0.6 * weight
