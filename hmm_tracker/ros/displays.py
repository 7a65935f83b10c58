"""`markers`: the live tracks and the site's places, for RViz and Foxglove."""

from collections.abc import Iterable, Sequence
from typing import Any

from geometry_msgs.msg import Point, Vector3
from rclpy.duration import Duration
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from hmm_tracker.display import drawing
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.ros.node import SiteNode
from hmm_tracker.ros.robot_topics import cuboid_pose
from hmm_tracker.sources.messages.tracks import Encoder


class Displays:
    """Builds them only while they have a subscriber."""

    def __init__(self, node: SiteNode) -> None:
        self._node = node
        self._markers = node.publisher(MarkerArray, "markers", 5)
        self._colours = drawing.class_colours(node.site)
        self._trails = drawing.Trails()
        self._shown: set[tuple[str, int]] = set()
        self._places: set[tuple[str, int]] = set()
        node.every(1.0, self._publish_places)

    @property
    def wanted(self) -> bool:
        return bool(self._markers.get_subscription_count())

    def publish(self, frame: TrackFrame, header: Any, encoder: Encoder) -> None:
        if not self.wanted:
            return
        self._trails.step(frame)
        markers = [m for t in frame.tracks for m in self._track_markers(t, encoder.size(frame, t))]
        before, self._shown = self._shown, _keys(markers)
        markers += _deletions(before - self._shown)
        for marker in markers:
            marker.header = header
            marker.lifetime = Duration(seconds=self._node.site.live.max_gap).to_msg()
        self._markers.publish(MarkerArray(markers=markers))

    def _track_markers(self, track: Track, size: tuple[float, float, float]) -> list[Any]:
        colour, number = self._colours[track.class_name], int(track.id) % 2**31
        box = _marker("tracks", number, Marker.CUBE, colour, alpha=0.8)
        box.pose, box.scale = cuboid_pose(track, size[2]), Vector3(x=size[0], y=size[1], z=size[2])
        above = track.x, track.y, size[2] + 0.6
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
            ("crossings", drawing.CROSSING, site.crossings),
        ]
        for group, colour, places in groups:
            for index, (name, corners) in enumerate(places.items()):
                markers.append(_line(group, 2 * index, [*corners, corners[0]], colour))
                x, y = (sum(values) / len(corners) for values in zip(*corners, strict=True))
                if name:
                    markers.append(_text(group, 2 * index + 1, name, (x, y, 0.5), colour))
        before, self._places = self._places, _keys(markers)
        markers += _deletions(before - self._places)
        for marker in markers:
            marker.header.frame_id = site.frame_id
        self._markers.publish(MarkerArray(markers=markers))


def _keys(markers: list[Any]) -> set[tuple[str, int]]:
    return {(marker.ns, marker.id) for marker in markers}


def _deletions(keys: set[tuple[str, int]]) -> list[Any]:
    return [Marker(ns=group, id=number, action=Marker.DELETE) for group, number in keys]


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
