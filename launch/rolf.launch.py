"""The filter, and on request the simulator, other methods and rviz2. rolf_ros.demo.launching makes the choices."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch_ros.actions import Node

from rolf_ros.demo.launching import ARGUMENTS, plan


def start(context: LaunchContext) -> list[Action]:
    nodes, notes, _ = plan(context.launch_configurations, Path(get_package_share_directory('rolf_ros')))
    return [LogInfo(msg=note) for note in notes] + [
        Node(
            package=node.package,
            executable=node.executable,
            name=node.name,
            namespace=node.namespace or None,
            parameters=[dict(node.parameters)],
            arguments=list(node.arguments),
            remappings=list(node.remappings.items()),
            output='screen',
        )
        for node in nodes
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [DeclareLaunchArgument(name, default_value='', description=text) for name, text in ARGUMENTS.items()]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
