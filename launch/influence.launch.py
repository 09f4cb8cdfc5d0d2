"""influence_node alone, with a config."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    config = ParameterValue(LaunchConfiguration("config"), value_type=str)
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="The parameter file."),
            Node(
                package="stochlqr_if_ros",
                executable="influence_node",
                parameters=[{"config": config}],
                output="screen",
            ),
        ]
    )
