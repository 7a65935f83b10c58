"""Plays a bag through the nodes on sim time, and stops at its end."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from launch import LaunchDescription

ARGUMENTS = {
    "site": (None, "the site file"),
    "bag": (None, "a rosbag2 folder or file"),
    "rate": ("1.0", "playback speed; frames are shed if the nodes cannot keep up"),
    "delay": ("10.0", "s for the nodes to start; allow 60 while kernels are still to be compiled"),
}


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    site, bag, rate, delay = map(LaunchConfiguration, ARGUMENTS)
    tracker = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("tracker.launch.py"))),
        launch_arguments={"site": site, "use_sim_time": "true", "replay": "true"}.items(),
    )
    player = ExecuteProcess(
        cmd=["ros2", "bag", "play", bag, "--rate", rate, "--delay", delay, "--clock", "40"],
        output="screen",
        on_exit=Shutdown(reason="the bag has ended"),
    )
    return LaunchDescription([*declared, tracker, player])
