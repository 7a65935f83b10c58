"""Tracks in standard messages: markers for RViz and Foxglove, and vision_msgs detections."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from rclpy.duration import Duration
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from hmm_tracker.display import drawing
from hmm_tracker.io.messages import decode_tracks
from hmm_tracker.ros.node import SiteNode

try:
    from vision_msgs.msg import Detection3D, Detection3DArray, ObjectHypothesisWithPose
except ImportError:
    Detection3DArray = None


class Displays:
    """Builds each kind only while it has a subscriber."""

    def __init__(self, node: SiteNode) -> None:
        self._node = node
        self._markers = node.publisher(MarkerArray, "markers", 5)
        self._detections = Detection3DArray and node.publisher(Detection3DArray, "detections", 10)
        self._colours = drawing.class_colours(kind.name for kind in node.site.classes)
        self._trails = drawing.Trails()
        self._shown: set[tuple[str, int]] = set()
        node.every(1.0, self._publish_places)

    @property
    def wanted(self) -> bool:
        return any(p and p.get_subscription_count() for p in (self._markers, self._detections))

    def publish(self, live: Any) -> None:
        """Show a TrackArray."""
        if self._markers.get_subscription_count():
            self._trails.step(decode_tracks(live))
            markers = [m for track in live.tracks for m in self._track_markers(track)]
            before, self._shown = self._shown, {(marker.ns, marker.id) for marker in markers}
            markers += [Marker(ns=ns, id=i, action=Marker.DELETE) for ns, i in before - self._shown]
            for marker in markers:
                marker.header = live.header
                marker.lifetime = Duration(seconds=self._node.site.live.max_gap).to_msg()
            self._markers.publish(MarkerArray(markers=markers))
        if self._detections and self._detections.get_subscription_count():
            found = [_detection(live.header, track) for track in live.tracks]
            self._detections.publish(Detection3DArray(header=live.header, detections=found))

    def _track_markers(self, track: Any) -> list[Any]:
        colour, number = self._colours[track.class_name], track.id % 2**31
        box = _marker("tracks", number, Marker.CUBE, colour, alpha=0.8)
        box.pose, box.scale = _pose(track), track.size
        above = track.position.x, track.position.y, track.size.z + 0.6
        markers = [box, _text("labels", number, f"{track.class_name} {track.id}", above, colour)]
        if len(trail := self._trails.points[track.id]) > 1:
            markers.append(_line("trails", number, [point[1:] for point in trail], colour))
        return markers

    def _publish_places(self) -> None:
        if not self._markers.get_subscription_count():
            return
        site, markers = self._node.site, []
        groups: list[tuple[str, drawing.Colour, dict[str, Any]]] = [
            ("area", drawing.AREA, {"": site.area.array} if site.area else {}),
            ("gates", drawing.GATE, {name: gate.array for name, gate in site.gates.items()}),
            ("zones", drawing.ZONE, {name: z.polygon.array for name, z in site.zones.items()}),
            ("lines", drawing.LINE, site.lines),
        ]
        for group, colour, places in groups:
            for index, (name, corners) in enumerate(places.items()):
                markers.append(_line(group, 2 * index, [*corners, corners[0]], colour))
                x, y = (sum(values) / len(corners) for values in zip(*corners, strict=True))
                if name:
                    markers.append(_text(group, 2 * index + 1, name, (x, y, 0.5), colour))
        for marker in markers:
            marker.header.frame_id = site.frame_id
        self._markers.publish(MarkerArray(markers=markers))


def _pose(track: Any) -> Any:
    """The centre of the track's cuboid."""
    centre = Point(x=track.position.x, y=track.position.y, z=track.size.z / 2)
    turn = Quaternion(z=math.sin(track.heading / 2), w=math.cos(track.heading / 2))
    return Pose(position=centre, orientation=turn)


def _detection(header: Any, track: Any) -> Any:
    result = ObjectHypothesisWithPose()
    result.hypothesis.class_id, result.hypothesis.score = track.class_name, 1.0
    detection = Detection3D(header=header, id=str(track.id), results=[result])
    result.pose.pose = detection.bbox.center = _pose(track)
    detection.bbox.size = track.size
    return detection


def _marker(group: str, number: int, kind: int, colour: drawing.Colour, alpha: float = 1.0) -> Any:
    blue, green, red = (value / 255 for value in colour)
    return Marker(ns=group, id=number, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=alpha))


def _line(group: str, number: int, points: Iterable[Any], colour: drawing.Colour) -> Any:
    marker = _marker(group, number, Marker.LINE_STRIP, colour)
    marker.scale = Vector3(x=0.12)
    marker.points = [Point(x=float(x), y=float(y)) for x, y in points]
    return marker


def _text(group: str, number: int, text: str, at: Sequence[float], colour: drawing.Colour) -> Any:
    marker = _marker(group, number, Marker.TEXT_VIEW_FACING, colour)
    marker.text, marker.scale = text, Vector3(z=0.8)
    marker.pose.position = Point(x=float(at[0]), y=float(at[1]), z=float(at[2]))
    return marker
