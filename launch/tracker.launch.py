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
from hmm_tracker.ros.plan import NodePlan, plan
from hmm_tracker.site import load_site
from launch import Action, LaunchContext, LaunchDescription

ARGUMENTS = {
    "site": (None, "the site file"),
    "namespace": ("", "holds all of the site's nodes and topics"),
    "use_sim_time": ("false", "follow /clock"),
    "cameras": ("all", "whose camera nodes run on this host: all, none, or names between commas"),
    "nodes": ("all", "which nodes run on this host: all, or some of camera,fusion,event"),
    "single_process": ("false", "run them in one process, to save memory"),
    "store": ("", "a folder for tracks, events, counts and backgrounds; nothing is kept if empty"),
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
    site = load_site(Path(text["site"]).expanduser().absolute())
    plans = plan(site, text["cameras"], text["nodes"], flag["replay"], flag["masks"])
    if flag["single_process"]:
        choice = {key: text[key] for key in ("cameras", "nodes")} | {"replay": flag["replay"]}
        plans = [NodePlan("pipeline", "", choice)]
    if text["params_file"] and not Path(text["params_file"]).is_file():
        raise InputError(f"params_file:={text['params_file']}: no such file; check the path")
    shared = {key: flag[key] for key in PASSED_ON}
    shared |= {"site": str(site.path), "store": text["store"]}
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
            respawn=flag["respawn"],
            respawn_delay=1.0,
            output="screen",
        )
        for executable, name, own in plans
    ]
    return [*map(stop_if_refused, started), *started]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
