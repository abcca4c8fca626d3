"""The node: its parameters, publishers and clock, which last, and the run that it has while it is configured."""

import time
from collections.abc import Sequence

from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter

from rolf_ros import config
from rolf_ros.compiled.loading import slowness
from rolf_ros.errors import InputError
from rolf_ros.fusion.records import ERROR, OK, WARN
from rolf_ros.node.bond import Bond
from rolf_ros.node.clock import Clock, SimulatedClock, SystemClock
from rolf_ros.node.inbox import open_inbox
from rolf_ros.node.lifecycle import ManageableNode
from rolf_ros.node.outputs import Outputs, log
from rolf_ros.node.parameters import Parameters
from rolf_ros.node.run import Run
from rolf_ros.node.spin import Running
from rolf_ros.node.startup import read_settings
from rolf_ros.node.topic import with_resolved_topics
from rolf_ros.node.view import View
from rolf_ros.schema import Settings

IDLE_PERIOD = 0.1  # s between two looks for a transition


class RolfNode(ManageableNode):
    def __init__(self, parameter_files: Sequence[str] = ()) -> None:
        super().__init__('rolf')
        loaded = read_settings(self, parameter_files)
        self._settings = settings = loaded.settings
        self._run: Run | None = None
        self._inbox = open_inbox(self)
        simulated = self.get_parameter('use_sim_time').value is True
        self._time: Clock = SimulatedClock(self, self._inbox) if simulated else SystemClock()
        self._view = View(self, settings)
        self._outputs = Outputs(self, settings)
        self._bond = Bond(self) if settings.lifecycle_managed_node else None
        if not settings.lifecycle_managed_node:
            self.configure()
            self.activate()
        self._live_settings = Parameters(self, settings, self._reconfigure)
        self._introduce(settings, loaded.warnings)
        if settings.lifecycle_managed_node:
            self.offer_lifecycle()
            log(self, OK, 'Waiting for the lifecycle transitions configure and activate.')

    def turn(self, running: Running) -> None:
        """Fuse what has arrived, and publish whatever is due."""

        def go_on() -> bool:
            self._beat()  # a long turn is still alive
            return running()

        self.make_transitions()
        self._beat()
        if self._run:
            self._run.turn(go_on)
            self._outputs.stop.beat()  # a change does not wait for the next turn

    def rest(self) -> None:
        """Sleep until the next turn has something to do."""
        longest = self._outputs.stop.longest_rest
        if self._run and self._run.started:
            self._run.rest(longest)
        else:
            time.sleep(min(longest, IDLE_PERIOD))

    def configure(self) -> None:
        subscriptions = set(self.subscriptions)
        try:
            self._run = Run(self, self._settings, self._inbox, self._time, self._outputs, self._view)
        except InputError:
            for subscription in set(self.subscriptions) - subscriptions:
                self.destroy_subscription(subscription)
            raise

    def activate(self) -> None:
        assert self._run is not None
        self._run.activate()
        if self._bond:
            self._bond.offer()

    def deactivate(self) -> None:
        assert self._run is not None
        self._run.pause()
        if self._bond:
            self._bond.withdraw()

    def clean_up(self) -> None:
        if self._bond:
            self._bond.withdraw()
        run, self._run = self._run, None
        if run:
            run.close()

    def destroy_node(self) -> None:
        self._outputs.stop.end()  # first, since saving the state may take a while
        self.clean_up()
        super().destroy_node()

    def set_parameters_atomically(self, parameter_list: Sequence[Parameter]) -> SetParametersResult:
        """The parameter services call this. rclpy alone would refuse a read-only parameter even its present value."""
        changes = self._live_settings.real_changes(parameter_list)
        return super().set_parameters_atomically(changes) if changes else SetParametersResult(successful=True)

    def _beat(self) -> None:
        self._outputs.stop.beat()
        if self._bond:
            self._bond.beat()

    def _reconfigure(self, settings: Settings) -> None:
        if self._run:
            self._run.reconfigure(settings)
        before, self._settings = config.doubts(self._settings), settings
        for doubt in config.doubts(settings):
            if doubt not in before:
                log(self, WARN, doubt)

    def _introduce(self, settings: Settings, warnings: Sequence[str]) -> None:
        rate = f'at {settings.frequency:g} Hz' if settings.frequency else 'after each input'
        log(
            self,
            OK,
            f'Estimating {settings.base_link_frame} in {settings.world} with the {settings.motion_model} model and '
            f'the {settings.robust.method} method, on {self.resolve_topic_name("odometry/filtered")} {rate}.',
        )
        resolved = with_resolved_topics(self, settings)
        for line in config.describe(resolved):
            log(self, OK, line)
        if slowness():
            log(self, WARN, f'This node is {slowness()}')
        for warning in warnings:
            log(self, WARN, warning)
        for name, sensor in resolved.sensors.items():
            if sensor.topic in self._outputs.topics():
                log(
                    self,
                    ERROR,
                    f"Input {name}: {sensor.topic} is this node's own output, so the estimate confirms itself. "
                    'Give the two different names. A remapping applies to both.',
                )
