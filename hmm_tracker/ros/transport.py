"""Does without Fast DDS's shared memory, through which nothing reaches another user's nodes."""

import os
from pathlib import Path

TRANSPORTS, UDP = "FASTDDS_BUILTIN_TRANSPORTS", "UDPv4"
PUBLISHERS = "fusion_node", "event_node", "monitor_node"
"""These take no pictures as a rule, so they use UDP even when launch has not said so."""
_RANGE, _PROFILE = "ROS_AUTOMATIC_DISCOVERY_RANGE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_USERS_OWN = _PROFILE, "FASTDDS_DEFAULT_PROFILES_FILE", "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"
_LOOPBACK = Path(__file__).with_name("loopback.xml")


def choose_transport(executable: str, middleware: str) -> None:
    """Call this before ROS is initialised."""
    env = os.environ
    if executable in PUBLISHERS:
        env.setdefault(TRANSPORTS, UDP)
    # Keeping to this host turns shared memory on again, so a profile does that in its place. A
    # middleware that did not read it would be open to the network, so only the tried one gets it.
    tried = middleware == "rmw_fastrtps_cpp" and env.get("ROS_DISTRO", "jazzy") == "jazzy"
    local = env.get(TRANSPORTS) == UDP and env.get(_RANGE) == "LOCALHOST"
    if local and tried and _LOOPBACK.is_file() and not any(map(env.get, _USERS_OWN)):
        env.update({_RANGE: "SYSTEM_DEFAULT", _PROFILE: str(_LOOPBACK)})
