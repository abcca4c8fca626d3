"""What is kept of each pair of signals: its windows, and the verdict that stands."""

from collections.abc import Callable

from rolf_ros.fusion.checks import verdicts
from rolf_ros.fusion.checks.fitting import Window, Windows
from rolf_ros.fusion.checks.signals import Signal
from rolf_ros.fusion.checks.verdicts import Verdict

LEAST_TURN, LEAST_WAY = 0.12, 0.2  # rad and m, in a window
SLOWEST_TURN, SHORTEST_TURN = 0.06, 0.3  # rad/s, which is three times a gyro's bias; s

Key = tuple[str, str]  # an input and one of its signals
Pair = tuple[Key, Key]  # the suspect and the reference
Finding = tuple[Pair, Verdict | None]  # None leaves the last verdict standing

GRAVITY = '', 'gravity'
SURVEY = '', 'survey'  # the landmarks' places, or what else is known of the world


class Pairs:
    def __init__(self) -> None:
        self.windows: dict[tuple[Key, Key, str], Windows] = {}
        self.verdicts: dict[Pair, Verdict] = {}

    def cut(
        self, pair: Pair, suspect: Signal, reference: Signal, least: float, way: str = '', yaw: Signal | None = None
    ) -> Windows | None:
        """The pair's windows, if there are new ones. `yaw` has given one of the two its directions."""
        windows = self.windows.get((*pair, way)) or self.windows.setdefault(
            (*pair, way), Windows(least, SLOWEST_TURN, SHORTEST_TURN) if least == LEAST_TURN else Windows(least)
        )
        before = windows.one_sided[-1] if windows.one_sided else None
        cut = windows.advance(suspect, reference)
        for window in cut:
            if yaw and _rests_on_a_placeholder(window, yaw):
                windows.discard(window)
        is_new = cut or (windows.one_sided and windows.one_sided[-1] is not before)
        return windows if is_new else None

    def judged(self, pair: Pair, windows: Windows, judge: Callable[[Windows], Verdict | None]) -> Verdict | None:
        """A conflict may have led to a correction, so it ends as soon as the latest windows agree."""
        standing = self.verdicts.get(pair)
        may_be_corrected = standing and (standing.gain != 1 or standing.angle or standing.mends)
        if may_be_corrected and judge(latest := windows.latest()) is verdicts.AGREE:
            windows.both = latest.both
        return judge(windows)

    def forget(self, pair: Pair) -> None:
        self.verdicts.pop(pair, None)
        self.windows.pop((*pair, ''), None)

    def allies(self, key: Key) -> list[Key]:
        """The signals that agree with this one."""
        agreeing = (pair for pair, verdict in self.verdicts.items() if verdict is verdicts.AGREE)
        return [pair[pair[0] == key] for pair in agreeing if key in pair]


def _rests_on_a_placeholder(window: Window, yaw: Signal) -> bool:
    """The yaw has a gap there. Or it is constant, and so no evidence that the two directions differ."""
    if not yaw.covers(window.start, window.end):
        return True
    return yaw.is_constant(window.start, window.end) and verdicts.is_askew(window)
