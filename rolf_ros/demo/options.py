"""The simulator node's parameters: its own few, and the target's."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

from rolf_ros.config import Parameter
from rolf_ros.config.loading import unknown_key
from rolf_ros.config.sections import Section
from rolf_ros.config.values import BadParameter
from rolf_ros.schema import Settings, parameter
from rolf_ros.sim.robot import SCENARIOS
from rolf_ros.sim.target import TargetSettings

TARGET = 'target'
KINDS: dict[object, str] = {int: 'integer', float: 'number', str: 'text'}
ROS_OWN = ('use_sim_time', 'qos_overrides', 'start_type_description_service')


@dataclass(frozen=True)
class Stage:
    scenario: str = parameter(
        TARGET, "What moves: the paper's target, or a robot of `rolf bench`.", choices=(TARGET, *SCENARIOS)
    )
    map_frame: str = parameter('sim_map', 'The frame of the fixes and of the truth.')
    odom_frame: str = parameter('sim_odom', 'The frame that the odometry names.')
    base_link_frame: str = parameter('sim_base', 'The frame of what moves.')
    view_width: float = parameter(Settings().view_width, "As the filter's: it sizes the arrow.", unit='m', above=0)


class Options(NamedTuple):
    """Of `target`, a robot scenario uses only the seed."""

    stage: Stage = Stage()
    target: TargetSettings = TargetSettings()

    def parameters(self) -> dict[str, Parameter]:
        return {
            member.name: Parameter(
                member.name, getattr(group, member.name), member.metadata['spec'], KINDS[member.type]
            )
            for group in (self.stage, self.target)
            for member in fields(group)
        }

    def applies(self, name: str) -> bool:
        """Whether this scenario uses the parameter."""
        return self.stage.scenario == TARGET or name == 'seed' or hasattr(self.stage, name)

    def with_values(self, values: Mapping[str, object]) -> 'Options':
        """A validated copy. ROS's own keys are passed over, and so are a filter's, which a `/**` section brings."""
        known = self.parameters()
        if not Section('', dict(values)).is_filter:
            for name in values:
                if name not in known and name.partition('.')[0] not in ROS_OWN:
                    raise BadParameter(name, unknown_key(name, known))
        read = {name: known[name].read(value) for name, value in values.items() if name in known}
        stage = {name: read.pop(name) for name in list(read) if hasattr(self.stage, name)}
        return Options(replace(self.stage, **stage), replace(self.target, **read))

    def changed_live(self, values: Mapping[str, object]) -> 'Options':
        """As `with_values`, while the simulator runs."""
        for name, known in self.parameters().items():
            if name in values and not self.applies(name):
                raise BadParameter(name, f'belongs to the target; the faults of {self.stage.scenario} are fixed')
            if name in values and not known.spec.live:
                raise BadParameter(name, 'cannot change while the simulator runs; set it at the start')
        return self.with_values(values)
