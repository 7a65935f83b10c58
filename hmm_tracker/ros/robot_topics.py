"""For robots: the cameras' poses, and live tracks with uncertainty, as a grid and as points."""

import array
import functools
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, TransformStamped, Vector3
from nav_msgs.msg import OccupancyGrid
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Float32, String

from hmm_tracker.calibration.camera_model import Perspective
from hmm_tracker.errors import InputError
from hmm_tracker.msg import EstimateArray
from hmm_tracker.records import Belief, Track, TrackFrame
from hmm_tracker.ros.calibration_input import listen_to_tf
from hmm_tracker.ros.convert import make, message_type
from hmm_tracker.ros.footprints import Body, GroundGrid, outlines
from hmm_tracker.ros.node import SIGHT_QOS, SiteNode
from hmm_tracker.ros.own_robots import OwnRobots
from hmm_tracker.ros.standing import Standing
from hmm_tracker.site import Camera
from hmm_tracker.sources.messages import transforms
from hmm_tracker.sources.messages.tracks import Encoder

WHOLE = 0.99
"""The coverage from which no ground counts as lost."""
_XYZ = [
    PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
    for index, name in enumerate("xyz")
]


class RobotTopics:
    """Builds each kind only while it has a subscriber."""

    def __init__(self, node: SiteNode) -> None:
        self._node = node
        self._resolution = node.setting("resolution", 0.1, "m; the side of a cell of `occupancy`")
        if not 0.01 <= self._resolution <= 10:
            raise InputError("parameter resolution: use 0.01 to 10 m")
        self._grid: GroundGrid | None = None
        # Nav2's static layer asks for a latched map. The lifespan keeps an old one from it.
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        latched.lifespan = Duration(seconds=node.site.live.max_gap)
        self._estimates = node.publisher(EstimateArray, "estimates", 10)
        self._occupancy = node.publisher(OccupancyGrid, "occupancy", latched)
        self._obstacles = node.publisher(PointCloud2, "obstacles", 5)
        kind = message_type("vision_msgs/msg/Detection3DArray")
        self._detections = kind and node.publisher(kind, "detections", 10)
        self._coverage = node.publisher(Float32, "coverage", 10)
        self._poor_sight: dict[str, str] = {}
        for name in node.site.cameras:
            note = functools.partial(self._on_sight, name)
            node.create_subscription(String, f"{name}/poor_sight", note, SIGHT_QOS)
        self.standing = Standing(node.site, (store := node.store()) and store / "standing.json")
        self._robots = OwnRobots(node.site)
        if node.site.robots:
            listen_to_tf(node, "`robots`", self._robots.add)
            node.checks.append(self._robots.problems)

    @property
    def wanted(self) -> bool:
        grounded = self._occupancy, self._obstacles, self._coverage
        return any(map(_heard, (self._estimates, self._detections, *grounded)))

    def commit(self, frame: TrackFrame, encoder: Encoder) -> None:
        """Take every final frame, whether anyone listens or not."""
        bodies = [(track, encoder.size(frame, track)) for track in frame.tracks]
        self.standing.step(frame.time, self._robots.split(frame.time, bodies, False)[0])

    def publish(self, frame: TrackFrame, header: Any, encoder: Encoder) -> None:
        """An empty message would say that all is clear, so none is sent where that is not known."""
        if not self.wanted:
            return
        bodies = [(track, encoder.size(frame, track)) for track in frame.tracks]
        seeing = [name for name in frame.cameras if not self._poor_sight.get(name)]
        if _heard(self._estimates) and (seeing or bodies):
            estimates = encoder.estimates(frame)
            estimates.header = header
            self._estimates.publish(estimates)
        if _heard(self._detections) and (seeing or bodies):
            found = [_detection(header, body, frame.beliefs.get(body[0].id)) for body in bodies]
            kind = "vision_msgs/msg/Detection3DArray"
            self._detections.publish(make(kind, header=header, detections=found))
        if any(map(_heard, (self._occupancy, self._obstacles, self._coverage))):
            others, robots = self._robots.split(frame.time, bodies)
            self._publish_ground(header, others + self.standing.held, robots, seeing)

    def publish_blind(self, header: Any) -> None:
        """While no frames come."""
        if _heard(self._occupancy) or _heard(self._coverage):
            self._publish_ground(header, self.standing.held, [], [])

    def _on_sight(self, camera: str, message: Any) -> None:
        self._poor_sight[camera] = message.data

    def _publish_ground(
        self, header: Any, bodies: list[Body], robots: list[Body], cameras: list[str]
    ) -> None:
        if self._grid is None or self._grid.site.cameras is not self._node.site.cameras:
            self._grid = GroundGrid(self._node.site, self._resolution)
        self._coverage.publish(Float32(data=(coverage := self._grid.coverage(cameras))))
        if _heard(self._obstacles) and coverage >= WHOLE:
            self._obstacles.publish(_cloud(header, bodies))
        if _heard(self._occupancy):
            cells = self._grid.cells(bodies, cameras, robots)
            self._occupancy.publish(self._grid_message(header, self._grid, cells))

    @staticmethod
    def _grid_message(header: Any, grid: GroundGrid, cells: Any) -> Any:
        message = OccupancyGrid(header=header)
        message.info.map_load_time, message.info.resolution = header.stamp, grid.resolution
        message.info.height, message.info.width = cells.shape
        message.info.origin.position = Point(x=float(grid.origin[0]), y=float(grid.origin[1]))
        message.data = array.array("b", cells.tobytes())
        return message


def cuboid_pose(track: Track, height: float) -> Any:
    """The pose of the centre of a track's cuboid."""
    centre = Point(x=float(track.x), y=float(track.y), z=height / 2)
    turn = Quaternion(z=math.sin(track.heading / 2), w=math.cos(track.heading / 2))
    return Pose(position=centre, orientation=turn)


def _heard(publisher: Any) -> bool:
    return bool(publisher and publisher.get_subscription_count())


def _cloud(header: Any, bodies: list[Body]) -> Any:
    points = outlines(bodies)
    cloud = PointCloud2(header=header, height=1, width=len(points), fields=_XYZ, is_dense=True)
    cloud.point_step, cloud.row_step = 12, points.nbytes
    cloud.data = array.array("B", points.tobytes())
    return cloud


def _detection(header: Any, body: Body, belief: Belief | None) -> Any:
    track, (length, width, height) = body
    result = make("vision_msgs/msg/ObjectHypothesisWithPose")
    result.hypothesis.class_id, result.hypothesis.score = track.class_name, 1.0
    if belief:
        covariance = np.zeros((6, 6))
        covariance[:2, :2] = belief.covariance[:2, :2]
        result.hypothesis.score = float(belief.existence)
        result.pose.covariance = covariance.ravel()
    detection = make("vision_msgs/msg/Detection3D", header=header, id=str(track.id))
    result.pose.pose = detection.bbox.center = cuboid_pose(track, height)
    detection.results, detection.bbox.size = [result], Vector3(x=length, y=width, z=height)
    return detection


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
    x, y, z, w = transforms.Pose((left @ right).T, model.position).quaternion.tolist()
    link.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
    return link
