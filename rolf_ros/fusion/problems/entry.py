"""The form in which a problem is written down."""

from typing import NamedTuple


class Entry(NamedTuple):
    level: int
    cause: str
    fix: str = ''
    once: bool = False  # logged only the first time
    routine: bool = False  # logged as information, whatever its level in the diagnostics
    burst: int = 1  # how many in quick succession are logged
    grace: float = 0.0  # seconds that it must last before it is logged, for races at start-up
