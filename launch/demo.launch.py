"""Plays a synthetic junction, seen by two cameras, through the nodes, and then stops."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

HERE = Path(__file__).parent
SITE = str(HERE.parent / "config" / "demo.yaml")
ARGUMENTS = {
    "out": ("out/demo", str, "the folder for tracks, events and a picture"),
    "duration": ("45", float, "s of traffic"),
    "speed": ("3", float, "the most that time is sped up by"),
}


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, _, description) in ARGUMENTS.items()
    ]
    given = {
        name: ParameterValue(LaunchConfiguration(name), value_type=kind)
        for name, (_, kind, _) in ARGUMENTS.items()
    }
    declared += [
        DeclareLaunchArgument("store", default_value="none", description="as for the tracker"),
        DeclareLaunchArgument("nodes", default_value="camera,fusion,event", description="likewise"),
    ]
    # The nodes would warn of each other's silence while the kernels are compiled.
    tracker = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(HERE / "tracker.launch.py")),
        launch_arguments=[("site", SITE), ("use_sim_time", "true"), ("log_level", "fatal")],
    )
    player = Node(
        package="hmm_tracker",
        executable="demo_player",
        namespace=LaunchConfiguration("namespace"),
        parameters=[{"site": SITE, **given}],
        output="screen",
        on_exit=Shutdown(reason="the demo has ended"),
    )
    return LaunchDescription([*declared, tracker, player])
