"""influence_node scoring a simulated planar quadrotor as it flies."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

PACKAGE = "stochlqr_if_ros"
ARGUMENTS = {
    "flights": ("40", "How many flights to fly."),
    "faulty": ("4", "How many of them carry a fault."),
    "speed": ("4.0", "Simulated seconds per second."),
}


def generate_launch_description() -> LaunchDescription:
    config = PathJoinSubstitution([FindPackageShare(PACKAGE), "config", "quadrotor.yaml"])
    flying = {name: LaunchConfiguration(name) for name in ARGUMENTS}
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in ARGUMENTS.items()
            ),
            Node(
                package=PACKAGE, executable="influence_node", parameters=[config], output="screen"
            ),
            Node(package=PACKAGE, executable="quadrotor_sim", parameters=[flying], output="screen"),
        ]
    )
