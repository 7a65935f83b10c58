"""Starts the nodes of a site that run on this host."""

import itertools
from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler
from launch.conditions import evaluate_condition_expression
from launch.event_handlers import OnProcessExit
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from hmm_tracker.errors import InputError
from hmm_tracker.ros.launching import launch_plan
from launch import Action, LaunchContext, LaunchDescription

ARGUMENTS = {
    "site": (None, "the site file"),
    "namespace": ("", "holds all of the site's nodes and topics"),
    "use_sim_time": ("false", "follow /clock"),
    "cameras": ("all", "whose camera nodes run on this host: all, none, or names between commas"),
    "nodes": ("all", "which nodes run on this host: all, or some of camera,fusion,event,monitor"),
    "single_process": ("false", "run all but the monitor in one process, to save memory"),
    "store": ("auto", "a folder for tracks, events and counts; auto is under ROS_HOME; or none"),
    "monitor_host": ("127.0.0.1", "the address of the operator's page; 0.0.0.0 is every one"),
    "monitor_port": ("8642", "its port"),
    "debug_pictures": ("false", "publish <camera>/debug for streams too, to the whole network"),
    "compressed_masks": ("false", "send masks as PNG, for cameras on other hosts"),
    "masks": ("true", "false tracks by a detector's boxes alone"),
    "restamp": (
        "false",
        "stamp frames with their time of arrival, if a driver's stamps are useless",
    ),
    "republish": (
        "false",
        "publish the pictures of streams and files, so that a bag can keep them",
    ),
    "publish_tf": ("true", "put the cameras that the site file calibrates on /tf_static"),
    "params_file": ("", "further parameters for every node, such as QoS overrides"),
    "log_level": ("info", "debug, info, warn or error"),
    "respawn": ("true", "restart a node that dies"),
    "replay": ("false", "cameras whose source is no topic listen to <camera>/image_raw"),
}
PASSED_ON = "use_sim_time", "compressed_masks", "masks", "restamp", "republish", "publish_tf"
PASSED_ON += ("debug_pictures",)
BAD_INPUT = 2
"""The exit status of a node that refuses its input."""


def stop_if_refused(node: Node) -> RegisterEventHandler:
    """Restarting cures no bad input. A node that has run before is left to try again, though."""
    exits = itertools.count()

    def on_exit(event: ProcessExited, context: LaunchContext) -> None:
        if next(exits) == 0 and event.returncode == BAD_INPUT and not context.is_shutdown:
            raise InputError(f"{event.process_name} refused its input; see its error above")

    return RegisterEventHandler(OnProcessExit(target_action=node, on_exit=on_exit))


def nodes(context: LaunchContext) -> list[Action]:
    text = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    flag = {
        name: evaluate_condition_expression(context, [LaunchConfiguration(name)])
        for name, (default, _) in ARGUMENTS.items()
        if default in ("true", "false")
    }
    if text["params_file"] and not Path(text["params_file"]).is_file():
        raise InputError(f"params_file:={text['params_file']}: no such file; check the path")
    shared, processes = launch_plan({**text, **flag})
    shared |= {key: flag[key] for key in PASSED_ON}
    started = [
        Node(
            package="hmm_tracker",
            executable=executable,
            name=name or None,  # a name would be given to every node in `pipeline`
            namespace=text["namespace"] or None,
            parameters=[
                # Stated types keep a camera named `on` from becoming a boolean.
                {k: ParameterValue(v, value_type=type(v)) for k, v in (shared | own).items()},
                *filter(None, [text["params_file"]]),
            ],
            ros_arguments=["--log-level", text["log_level"]],
            additional_env=env,
            respawn=flag["respawn"],
            respawn_delay=1.0,
            output="screen",
        )
        for (executable, name, own), env in processes
    ]
    return [*map(stop_if_refused, started), *started]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
