"""All that `rolf` remembers. Like the rest of a belief, it is replaced and never changed."""

from collections.abc import Mapping
from typing import NamedTuple

from rolf_ros.core.methods.rolf.fixes.doubt import Misgivings
from rolf_ros.core.methods.rolf.fixes.explanations import Explanation
from rolf_ros.core.methods.rolf.fixes.learning import Learner
from rolf_ros.core.methods.rolf.fixes.sources import Sources
from rolf_ros.core.methods.rolf.narration import Runs
from rolf_ros.core.methods.rolf.rates.channels import Channels
from rolf_ros.core.methods.rolf.rates.standstill import Rest
from rolf_ros.core.methods.rolf.rates.surprises import Surprise
from rolf_ros.core.methods.rolf.reckoning import Reckoning


class Fixes(NamedTuple):
    """The part that changes only at a fix."""

    explanations: tuple[Explanation, ...]  # the likeliest first
    learner: Learner
    sources: Sources
    support: int  # fixes since a start that rests on one unchecked fix; large after a trusted start
    misgivings: Misgivings = Misgivings()


class Memory(NamedTuple):
    channels: Channels
    rest: Rest
    surprises: Mapping[int, Surprise]  # by state
    runs: Runs
    compass: int | None  # stamp of the last heading that came without a position
    reckoning: Reckoning | None  # None, like `fixes`, when no input gives fixes
    fixes: Fixes | None
