"""`/tf_static`: where the site file puts its cameras."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile

from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.ros.convert import message_type
from hmm_tracker.ros.node import SiteNode
from hmm_tracker.site import Camera
from hmm_tracker.sources.messages.transforms import Pose


def publish_camera_poses(node: SiteNode) -> None:
    """Each optical frame, under its camera's name. Those that came from TF are there already."""
    kind = message_type("tf2_msgs/msg/TFMessage")
    cameras = [camera for camera in node.site.cameras.values() if camera.calibration.pose is None]
    links = [link for camera in cameras if (link := _link(node, camera))]
    if kind and links:
        qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_publisher(kind, "/tf_static", qos).publish(kind(transforms=links))


def _link(node: SiteNode, camera: Camera) -> Any:
    """None for a picture that is the ground itself, or that is mirrored."""
    model = camera.fitted
    if not isinstance(model, Perspective) or np.linalg.det(model.rotation) <= 0:
        return None
    link = TransformStamped(child_frame_id=camera.name)
    link.header.frame_id, link.header.stamp = node.site.frame_id, node.get_clock().now().to_msg()
    x, y, z = map(float, model.position)
    link.transform.translation = Vector3(x=x, y=y, z=z)
    left, _, right = np.linalg.svd(model.rotation)  # a fit to points is only nearly a rotation
    x, y, z, w = Pose((left @ right).T, model.position).quaternion.tolist()
    link.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
    return link
