"""influence_node for a vehicle: stored, respawned, and optionally with its raw topics recorded."""

import os
from datetime import datetime
from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription
from stochlqr_if_ros.settings import Settings
from stochlqr_if_ros.settings.blocks import our_values
from stochlqr_if_ros.settings.files import read_config
from stochlqr_if_ros.timeline.intake import wanted_topics

ARGUMENTS = {
    "config": (None, "The parameter file."),
    "namespace": ("", "The node's namespace, which relative topics follow."),
    "store": ("", "The store. By default the config's, or ~/.ros/stochlqr_if/NAMESPACE.sqlite."),
    "use_sim_time": ("false", "Whether to follow /clock."),
    "log_level": ("info", "The node's log level."),
    "record": ("false", "Whether to record the raw topics in a bag."),
    "bag_folder": ("", "Where that bag goes, best on another disk. By default beside the store."),
}
BOOLEAN = ["true", "false", "True", "False"]


def disk_of(path: Path) -> int:
    """The file system that holds the path, or will."""
    path = path.resolve()
    return next(place for place in (path, *path.parents) if place.exists()).stat().st_dev


def actions(context: LaunchContext) -> list[Action]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    namespace, sim_time = given["namespace"].strip("/"), given["use_sim_time"].lower() == "true"
    prefix = f"/{namespace}/" if namespace else "/"
    # Checked here, so that a bad config stops the launch instead of respawning for ever.
    values = read_config(given["config"], f"{prefix}influence_node")
    settings = Settings().changed(our_values(values)).checked()
    default = f"~/.ros/stochlqr_if/{namespace.replace('/', '.') or 'vehicle'}.sqlite"
    store = Path(given["store"] or settings.store or default).expanduser()
    paths = {"config": given["config"], "store": str(store)}
    parameters = {name: ParameterValue(path, value_type=str) for name, path in paths.items()}
    node = Node(
        package="stochlqr_if_ros",
        executable="influence_node",
        namespace=namespace,
        parameters=[{**parameters, "use_sim_time": sim_time}],
        ros_arguments=["--log-level", given["log_level"]],
        respawn=True,
        respawn_delay=2.0,
        output="screen",
    )
    if given["record"].lower() != "true":
        return [node]
    topics = [name if name.startswith("/") else prefix + name for name in wanted_topics(settings)]
    folder = Path(given["bag_folder"] or store.parent).expanduser()
    bag = folder / f"{store.stem}-{datetime.now():%Y%m%d-%H%M%S}"
    # Jazzy brought this flag, and deprecated topics without it.
    flag = [] if os.environ.get("ROS_DISTRO") in ("humble", "iron") else ["--topics"]
    command = ["ros2", "bag", "record", "-o", str(bag), *flag, *topics, *["/clock"] * sim_time]
    recorder = ExecuteProcess(cmd=command, output="screen")
    if disk_of(bag) != disk_of(store):
        return [node, recorder]
    warning = (
        f"warning: the bag {bag} grows without bound, and shares the store's disk; once that is "
        "full, no trajectory can be saved. Give a bag_folder on another disk"
    )
    return [LogInfo(msg=warning), node, recorder]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(
            name,
            default_value=default,
            description=description,
            choices=BOOLEAN if default == "false" else None,
        )
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=actions)])
