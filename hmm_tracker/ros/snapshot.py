"""`python -m hmm_tracker.ros.snapshot TOPIC` writes a picture of a topic to stdout, as PNG."""

import os
import sys
import time
from typing import Any

import cv2
import rclpy
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CompressedImage, Image

from hmm_tracker.errors import InputError
from hmm_tracker.sources.messages.images import read_message

DISCOVERY, PATIENCE = 4.0, 15.0
"""s in which a publisher must be found, and in which a picture must come."""
_KINDS = {"sensor_msgs/msg/Image": Image, "sensor_msgs/msg/CompressedImage": CompressedImage}


def snapshot(topic: str) -> bytes:
    node, began = rclpy.create_node(f"hmm_tracker_snapshot_{os.getpid()}"), time.monotonic()
    messages: list[Any] = []
    joined: set[str] = set()
    while not messages and time.monotonic() - began < (PATIENCE if joined else DISCOVERY):
        for name in {topic, f"{topic}/compressed"} - joined:
            for publisher in node.get_publishers_info_by_topic(name):
                if kind := _KINDS.get(publisher.topic_type):
                    qos = QoSProfile(depth=1, reliability=publisher.qos_profile.reliability)
                    node.create_subscription(kind, name, messages.append, qos)
                    joined.add(name)
        rclpy.spin_once(node, timeout_sec=0.1)
    if joined and not messages:
        raise InputError(f"no picture came on {topic} in {PATIENCE:g} s; check its publisher")
    if not messages:
        raise InputError(
            f"{topic}: no such file or folder, and nothing publishes pictures there; check the "
            "name, its namespace and ROS_DOMAIN_ID"
        )
    return cv2.imencode(".png", read_message(messages[0]))[1].tobytes()


if __name__ == "__main__":
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the middleware prints its errors to stdout
    rclpy.init(args=[])
    try:
        with output:
            output.write(snapshot(sys.argv[1]))
    except InputError as error:
        sys.exit(str(error))
