"""The parts of one pipeline, how they are wired, and which of them a reset renews."""

from collections.abc import Callable

from rolf_ros.core.hooks import Hooks
from rolf_ros.core.records import Insight, Update
from rolf_ros.fusion.checks.crosscheck import CrossCheck
from rolf_ros.fusion.estimators import Estimators
from rolf_ros.fusion.frames.broadcast import Broadcaster
from rolf_ros.fusion.frames.gnss import Globe
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.fusion.inputs.backlog import Backlog
from rolf_ros.fusion.inputs.hillside import Hillside
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.fusion.integrity.signals import Signals
from rolf_ros.fusion.outputs.cadence import Cadence
from rolf_ros.fusion.outputs.publisher import Publisher
from rolf_ros.fusion.problems.log import Log
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.fusion.runtime.memory import Recall
from rolf_ros.fusion.status.episodes import EpisodeHistory
from rolf_ros.fusion.status.monitor import Monitor
from rolf_ros.fusion.transcript import OnLine
from rolf_ros.schema import Settings


class State:
    def __init__(
        self,
        settings: Settings,
        hooks: Hooks,
        on_update: Callable[[Update], None] | None,
        on_line: OnLine | None,
    ) -> None:
        self.settings = settings
        self.hooks = hooks
        self.on_update, self._on_line = on_update, on_line
        self.log = Log()
        self.problems = ProblemTracker(self.log)
        self.episodes = EpisodeHistory(self.log)
        self.tree = TransformTree()
        self.broadcaster = Broadcaster(settings, self.tree, self.problems)
        self.globe = Globe(settings, self.problems)
        self.offsets: dict[str, int] = {}
        self.inputs = {
            name: Input(settings, name, self.log, self.tree, self.globe, self.offsets) for name in settings.sensors
        }
        self.cadence = Cadence(settings)
        self.enabled = not settings.disabled_at_startup
        self.on = True
        self.now = 0
        self.began: int | None = None
        self.told_excluded: Signals = frozenset()
        self.recall: Recall | None = None  # None unless the caller keeps a memory
        self.restart()

    def insight(self) -> Insight:
        return self.hillside.with_tilts(self.estimators.world.insight())

    def restart(self) -> None:
        """All that a reset renews."""
        self.estimators = Estimators(self.settings, self.hooks, self._on_line)
        if self.recall:
            self.estimators.know(self.recall.priors)
            self.recall.own_poses.clear()
        self.backlog = Backlog()
        self.hillside = Hillside(self.settings, self.inputs, self.tree)
        if self.recall:
            self.hillside.know(self.recall.priors)
        self.checks = CrossCheck(self.settings, self.inputs, self.tree)
        self.monitor = Monitor(self.settings, self.inputs, self.problems)
        self.publisher = Publisher(self.estimators, self.monitor, self.broadcaster, self.globe, self.problems)
        self.first_fused_at: int | None = None
        self.pose_set_at: int | None = None
        self.next_watch = 0
        self.next_guard = 0
        self.offsets.clear()
        for source in self.inputs.values():
            source.restart()
        for condition in ('lost', 'heading_unknown', 'no_heading', 'position_only', 'rate_unmeasured', 'stored_pose'):
            self.problems.clear(condition)
